"""One module for each command, with a function `run` or a group `app`."""
