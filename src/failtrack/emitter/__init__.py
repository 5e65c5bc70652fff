"""`failtrack.Emitter`, for field systems (docs/emitter.md). It uses only the standard library and kafka-python."""
