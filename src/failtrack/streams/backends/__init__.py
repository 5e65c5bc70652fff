"""What the commands and the web server run on: an embedded store, or a cluster."""
