"""Delivering alerts (docs/alerts.md)."""
