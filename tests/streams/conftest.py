from contextlib import ExitStack

import pytest

from failtrack.config import parse_config
from failtrack.streams.backends.embedded import Embedded
from tests.support.events import Clock, micros, send


class Shop:
    """A tracked system called "shop", with a clock to turn."""

    def __init__(self, backend, clock):
        self.backend, self.clock = backend, clock

    def send(self, *events):
        send(self.backend, *events)
        return self

    def status(self, at=None, release=None):
        statuses = self.backend.status(None if at is None else micros(at))
        return next(status for status in statuses if (status.system, status.release) == ("shop", release))


@pytest.fixture
def shop(tmp_path):
    """Open the test's store with these settings for "shop", closing it first if it is open."""
    with ExitStack() as stack:

        def open_shop(settings="", now=100):
            stack.close()
            clock = Clock(now)
            config = parse_config(f"[systems.shop]\n{settings}")
            return Shop(stack.enter_context(Embedded(tmp_path, config, clock)), clock)

        yield open_shop
