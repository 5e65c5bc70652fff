"""Evaluating the alert rules as events arrive, and telling whether that is happening."""
