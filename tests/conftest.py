import gc
import sys

import pytest

pytest.register_assert_rewrite("tests.support")

from tests.support.cluster import clickhouse, cluster, kafka  # noqa: E402, F401
from tests.support.inbox import inbox  # noqa: E402, F401
from tests.support.needs import browser, page, shared_data  # noqa: E402, F401
from tests.support.processes import cli, failtrack, start  # noqa: E402, F401


def pytest_collection_finish():
    """Tests that run failtrack in this process get the interpreter's settings that the command gives itself."""
    sys.setswitchinterval(0.0005)
    gc.freeze()
    gc.set_threshold(50_000)
