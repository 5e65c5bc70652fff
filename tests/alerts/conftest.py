from contextlib import closing

import httpx
import pytest

from deploy.local_stack import Server, free_ports
from failtrack.store.connections.chdb import ChdbConnection
from failtrack.store.store import Store
from tests.support.cluster import installed
from tests.support.needs import ROOT
from tests.support.pager import Pager


class Alertmanager(Server):
    def __init__(self, directory):
        super().__init__(directory)
        (self.port,) = free_ports(1)
        self.url = f"http://127.0.0.1:{self.port}"
        self.command = [
            installed("prometheus-alertmanager"),
            f"--config.file={ROOT / 'deploy' / 'alertmanager.yml'}",
            "--storage.path=.",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def active(self):
        alerts = httpx.get(f"{self.url}/api/v2/alerts", trust_env=False).json()
        return {alert["labels"]["alertname"]: alert for alert in alerts}


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path / "alertmanager") as server:
        yield server


@pytest.fixture
def store(tmp_path):
    with closing(ChdbConnection(tmp_path)) as connection:
        yield Store(connection)


@pytest.fixture
def pager(store):
    pager = Pager(store)
    yield pager
    pager.notifier.close()
