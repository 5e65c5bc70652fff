"""The alert rules (docs/alerts.md). Each takes a series through a stretch of event time, from a saved state."""
