"""`grafana push` against a local server that follows the documented routes. It is not Grafana."""

import copy
import json

from tests.support.inbox import http_server
from tests.support.needs import ROOT

COLLECTIONS = {"/api/folders": "/api/folders", "/api/datasources": "/api/datasources/uid"}
COLLECTIONS |= {"/api/v1/provisioning/alert-rules": "/api/v1/provisioning/alert-rules"}


class Api:
    def __init__(self):
        self.objects = {}

    def answer(self, request):
        path, body = request.path.partition("?")[0], json.loads(request.body or "{}")
        if request.headers.get("Authorization") != "Bearer token":
            return 401, {"message": "Unauthorized"}
        if (folder := body.get("folderUid") or body.get("folderUID")) and f"/api/folders/{folder}" not in self.objects:
            return 400, {"message": "folder not found"}
        if request.method == "POST":
            key = f"{COLLECTIONS[path]}/{body['uid']}" if path in COLLECTIONS else f"{path}/{body['dashboard']['uid']}"
            if key in self.objects and not body.get("overwrite"):
                return 409, {"message": "exists"}
        elif (key := path) not in self.objects:
            return 404, {"message": "not found"}
        self.objects[key] = body or self.objects[key]
        return 200, self.objects[key]


def test_pushing_twice_is_the_same_as_once(failtrack):
    api, env = Api(), {"FAILTRACK_GRAFANA_TOKEN": "token"}
    with http_server(api.answer) as url:
        assert "set FAILTRACK_GRAFANA_TOKEN" in failtrack("grafana", "push", url, code=1).stderr
        assert "has no data source" in failtrack("grafana", "push", url, env=env, code=2).stderr
        env |= {"FAILTRACK_GRAFANA_CLICKHOUSE_PASSWORD": "secret"}
        failtrack("grafana", "push", url, "--clickhouse", "clickhouses://db/figures", env=env)
        once = copy.deepcopy(api.objects)
        failtrack("grafana", "push", url, "--clickhouse", "clickhouses://db/figures", env=env)
    assert api.objects == once
    assert len(once) == 1 + 1 + 4 + 6
    assert once["/api/datasources/uid/failtrack"]["jsonData"]["port"] == 9440


def test_write_gives_the_files_in_deploy(failtrack, tmp_path):
    written = failtrack("grafana", "write", "out").stdout.split()
    assert len(written) == 8
    for name in written:
        assert (tmp_path / name).read_text() == (ROOT / "deploy" / name.replace("out", "grafana", 1)).read_text()
