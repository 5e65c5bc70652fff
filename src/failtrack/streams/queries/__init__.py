"""Questions that are answered from a snapshot. They may be asked from any thread."""
