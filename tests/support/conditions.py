"""Simulated logs under field conditions, as events from the tests' origin."""

import msgspec

from tests.support.events import micros

DAY = 24
OBJECTIVE = "objective = 0.01\n"
"""One failure an hour for the hundred units of a log."""


def arrived(log, until, after=-1, start=0):
    """The events that arrive by an hour, for a log that starts at the hour `start`."""
    return msgspec.to_builtins(list(log.events(micros(start), after, until)))
