"""How many seeds the slower property tests take: one in `make test`, and more in `make fuzz`."""

import os


def seeds(first, most):
    return range(first, first + (most if "FAILTRACK_TEST_ROUNDS" in os.environ else 1))
