"""Reading files as people really save them (docs/importing.md)."""
