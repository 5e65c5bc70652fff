"""Readers of what test runners and coverage tools write."""
