"""Comparing a release with its baseline."""

from fastapi import APIRouter

router = APIRouter()
webhooks = APIRouter()
"""For callers that cannot send an Authorization header. Each route here checks access by itself."""
