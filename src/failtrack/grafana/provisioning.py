"""The files that provision Grafana, and its read-only ClickHouse user."""

import json
from urllib.parse import urlsplit

import yaml

from failtrack.grafana.dashboards import dashboards
from failtrack.grafana.parts import DATASOURCE, FOLDER, Json
from failtrack.grafana.rules import GROUP, alert_rules
from failtrack.servers import ClickHouseSettings

PASSWORD_VARIABLE = "FAILTRACK_GRAFANA_CLICKHOUSE_PASSWORD"
DEFAULT_CLICKHOUSE = "clickhouse://clickhouse:9000/failtrack"
USER = "grafana"
_NOTICE = "Written by `failtrack grafana write`."


def datasource(clickhouse: ClickHouseSettings, password: str) -> Json:
    parts = urlsplit(clickhouse.url)
    secure = parts.scheme == "clickhouses"
    return {
        "name": FOLDER,
        **DATASOURCE,
        "access": "proxy",
        "jsonData": {
            "host": parts.hostname,
            "port": parts.port or (9440 if secure else 9000),
            "protocol": "native",
            "secure": secure,
            "username": USER,
            "defaultDatabase": clickhouse.database,
        },
        "secureJsonData": {"password": password},
    }


def provisioning_files(clickhouse: ClickHouseSettings) -> dict[str, str]:
    """Each file's text, by its path. Grafana expects the directory at /etc/grafana."""
    provider = {
        "name": FOLDER,
        "type": "file",
        "folder": FOLDER,
        "folderUid": FOLDER,
        "options": {"path": "/etc/grafana/dashboards"},
    }
    group = {"orgId": 1, "name": GROUP, "folder": FOLDER, "interval": "30s", "rules": alert_rules()}
    documents = {
        "datasources": {"datasources": [datasource(clickhouse, f"${PASSWORD_VARIABLE}")]},
        "dashboards": {"providers": [provider]},
        "alerting": {"groups": [group]},
    }
    files = {
        f"dashboards/{board['uid']}.json": json.dumps(board, indent=2, ensure_ascii=False) + "\n"
        for board in dashboards()
    }
    for kind, document in documents.items():
        # Through JSON, so that shared parts are written out and not as YAML aliases.
        plain = json.loads(json.dumps({"apiVersion": 1, **document}))
        files[f"provisioning/{kind}/failtrack.yaml"] = (
            f"# {_NOTICE}\n{yaml.safe_dump(plain, sort_keys=False, width=116)}"
        )
    return files | {"clickhouse-user.xml": _user(clickhouse.database)}


def _user(database: str) -> str:
    return f"""<!-- {_NOTICE} It goes into ClickHouse's users.d directory. -->
<clickhouse>
  <profiles>
    <{USER}>
      <readonly>1</readonly>
      <max_execution_time>60</max_execution_time>
      <constraints>
        <max_execution_time><changeable_in_readonly/></max_execution_time>
      </constraints>
    </{USER}>
  </profiles>
  <users>
    <{USER}>
      <password from_env="{PASSWORD_VARIABLE}"/>
      <profile>{USER}</profile>
      <networks><ip>::/0</ip></networks>
      <grants><query>GRANT SELECT ON `{database}`.*</query></grants>
    </{USER}>
  </users>
</clickhouse>
"""
