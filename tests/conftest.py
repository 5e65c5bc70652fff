import pytest

pytest.register_assert_rewrite("tests.support")

from tests.support.cluster import clickhouse, cluster, kafka  # noqa: E402, F401
from tests.support.inbox import inbox  # noqa: E402, F401
from tests.support.needs import browser, page, shared_data  # noqa: E402, F401
from tests.support.processes import cli, failtrack, start  # noqa: E402, F401
