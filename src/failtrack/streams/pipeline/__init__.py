"""From an acknowledged event to a snapshot that includes it, and to the stored results."""
