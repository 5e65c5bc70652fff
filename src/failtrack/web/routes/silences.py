"""The routes for silences."""

from fastapi import APIRouter

router = APIRouter()
