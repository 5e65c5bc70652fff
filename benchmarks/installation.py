"""failtrack running either way, behind one HTTP address, with parts that can be killed and started again."""

from contextlib import ExitStack, contextmanager
from itertools import count

from deploy.local_stack import ClickHouse, Kafka
from tests.support.processes import Running, eventually

MODES = ("embedded", "cluster")


class Installation:
    def __init__(self, folder, env, servers):
        self.folder, self.servers, self.commands = folder, servers, {}
        self._env, self._starts = env, count()

    @property
    def gateway(self):
        return self.commands["serve"]

    def start(self, name):
        log = self.folder / f"{name} {next(self._starts)}.log"
        running = self.commands[name] = Running(name.split()[:1], self.folder, self._env, log)
        try:
            running.wait()
        except BaseException:
            running.kill()
            raise

    def crash(self, name):
        if name in self.servers:
            self.servers[name].stop()
            self.servers[name].start()
        else:
            self.commands[name].kill()
            self.start(name)


@contextmanager
def installed(mode, folder, workers=1):
    with ExitStack() as stack:
        env, servers, names = {}, {}, ["serve"]
        if mode == "cluster":
            kafka = servers["Kafka"] = stack.enter_context(Kafka(folder / "kafka"))
            clickhouse = servers["ClickHouse"] = stack.enter_context(ClickHouse(folder / "clickhouse"))
            env = {"FAILTRACK_KAFKA": kafka.address, "FAILTRACK_CLICKHOUSE": clickhouse.address}
            names = [*(f"worker {n + 1}" for n in range(workers)), "serve"]
        installation = Installation(folder, env, servers)
        for name in names:
            installation.start(name)
            stack.callback(lambda name=name: installation.commands[name].kill())
        for running in installation.commands.values():
            eventually(lambda running=running: running.http.get("/readyz").status_code == 200)
        yield installation
