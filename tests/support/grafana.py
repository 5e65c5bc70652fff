"""Grafana's queries as ClickHouse gets them."""

import re

from failtrack.times import SECOND, system_clock


def expanded(sql, system, days=90):
    """Expand variables and macros as Grafana and the plugin are documented to."""
    end = system_clock() // SECOND
    start, end = f"toDateTime({end - days * 86400})", f"toDateTime({end})"
    sql = re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 >= {start} AND \1 <= {end}", sql)
    sql = re.sub(r"\$__timeInterval\((\w+)\)", r"toStartOfInterval(toDateTime(\1), INTERVAL 60 second)", sql)
    sql = sql.replace("$__fromTime", start).replace("$__toTime", end)
    assert "$" not in sql.replace("${system:singlequote}", "")
    return sql.replace("${system:singlequote}", "'" + system.replace("'", "\\'") + "'")
