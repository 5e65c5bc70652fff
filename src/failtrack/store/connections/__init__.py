"""The two ways to reach a ClickHouse: chDB in this process, or a server."""
