"""The HTTP API, the built-in dashboard, and a client for commands that go through a server."""
