"""From events to figures: the engine, and the code that runs it against a store."""
