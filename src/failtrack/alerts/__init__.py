"""Delivering alerts (docs/delivery.md)."""
