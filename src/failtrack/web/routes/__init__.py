"""The routes under /v1, by subject (docs/http.md)."""
