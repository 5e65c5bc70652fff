"""From the JSON text of events to checked rows for the log."""
