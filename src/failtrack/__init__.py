"""Live software reliability figures from failure and in-service-time events."""

__version__ = "0.1.0"
