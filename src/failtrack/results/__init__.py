"""The frozen answers that the commands, the routes and the reports pass around."""
