"""Whether the sources that failtrack pulls from are answering."""

from fastapi import APIRouter

router = APIRouter()
