"""The figures computed the slow, obvious way, sharing no code with the engine."""

import math
from collections import defaultdict
from datetime import datetime

from scipy.stats import chi2


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def clean_log(events):
    """The last event of each identity, less the retracted ones."""
    log = {(e["system"], e["id"], seconds(e["time"]) if e["type"] == "in_service" else None): e for e in events}
    gone = {(e["system"], e["target_id"]) for e in log.values() if e["type"] == "retract"}
    return [e for e in log.values() if e["type"] != "retract" and (e["system"], e["id"]) not in gone]


def reference_status(events, config, at):
    """{(system, release): figures} as of `at`, in seconds."""
    log = clean_log(events)
    series = {(name, None) for name in config.systems}
    for e in log:
        if e["type"] != "restore" and seconds(e.get("start", e["time"])) < at:
            series.add((e["system"], None))
            if not config.system(e["system"]).fleet_size:
                series.add((e["system"], e.get("release", "")))
    return {key: _figures(log, *key, config.system(key[0]), at) for key in series}


def _outages(log, failures, since, at):
    by_unit, restores = defaultdict(list), defaultdict(list)
    for e in log:
        if e["type"] == "restore":
            restores[e["system"], e["failure_id"]].append(seconds(e["time"]))
    for f in failures:
        ends = restores[f["system"], f["id"]]
        if not ends and "restored_at" in f:
            ends = [seconds(f["restored_at"])]
        if ends or f.get("down"):
            start = seconds(f["time"])
            end = max(min(ends, default=math.inf), start)
            if (start >= since or end > since) and max(start, since) < at:
                by_unit[f.get("unit", "")].append((max(start, since), min(end, at)))
    merged = []
    for intervals in by_unit.values():
        own = []
        for start, end in sorted(intervals):
            if own and start <= own[-1][1]:
                own[-1][1] = max(own[-1][1], end)
            else:
                own.append([start, end])
        merged += own
    return merged


def _spread(into, start, end, amount, width, at):
    if start == end:
        into[int(start // width)] += amount if start < at else 0
        return
    for k in range(int(start // width), math.ceil(min(end, at) / width)):
        into[k] += amount * max(min(end, at, (k + 1) * width) - max(start, k * width), 0) / (end - start)


def _laplace(buckets, counts, exposures):
    n, total = sum(counts[k] for k in buckets), sum(exposures[k] for k in buckets)
    if not n or sum(exposures[k] > 1e-12 for k in buckets) < 2:
        return None
    moment = passed = 0
    for k in buckets:
        moment += counts[k] * (passed + exposures[k] / 2)
        passed += exposures[k]
    return (moment - n * total / 2) / math.sqrt(n * (total**2 - sum(exposures[k] ** 3 for k in buckets) / total) / 12)


def _figures(log, system, release, settings, at):
    width = settings.resolution / 1e6
    since = settings.since / 1e6 if settings.fleet_size else -math.inf
    own = [e for e in log if e["system"] == system and release in (None, e.get("release", ""))]
    failures = [e for e in own if e["type"] == "failure" and seconds(e["time"]) < at]
    reports = [e for e in own if e["type"] == "in_service" and seconds(e["start"]) < at]
    outages = _outages(log, failures, since, at)

    counts, up, volume, down = (defaultdict(float) for _ in range(4))
    for f in failures:
        if seconds(f["time"]) >= since:
            counts[int(seconds(f["time"]) // width)] += f.get("count", 1)
    for r in reports:
        _spread(up, seconds(r["start"]), seconds(r["time"]), r["hours"], width, at)
        _spread(volume, seconds(r["start"]), seconds(r["time"]), r.get("volume", 0), width, at)
    for start, end in outages:
        _spread(down, start, end, (end - start) / 3600, width, at)
    known = bool(reports)
    if settings.fleet_size:
        up, known = defaultdict(float), since < at
        if known:
            _spread(up, since, at, settings.fleet_size * (at - since) / 3600, width, at)
        for k in up:
            up[k] = up[k] - down[k] if up[k] - down[k] > 1e-9 else 0
    sent = [e for e in log if e["system"] == system and e["type"] == "in_service"]
    inferred = settings.follows_reports and any(e.get("volume") for e in sent) and not any(e["hours"] for e in sent)
    by_volume = settings.exposure == "volume" or inferred
    exposures = volume if by_volume else up

    buckets = sorted({*counts, *up, *volume, *down})
    edge = int(at // width)
    first = edge - math.ceil((settings.window or 86_400e6) / settings.resolution)
    if settings.objective and settings.window is None:
        expected = sum(exposures[k] for k in buckets if first <= k < edge) * settings.objective
        while expected < 20 - 1e-7 and buckets and first > buckets[0]:
            first -= 1
            expected += exposures[first] * settings.objective
    window = [k for k in buckets if k >= first]

    def per(a, b):
        return a / b if b else None

    n, up_hours, down_hours = sum(counts.values()), sum(up.values()), sum(down.values())
    seen, recent = sum(counts[k] for k in window), sum(exposures[k] for k in window)
    expected = recent * (settings.objective or 0)
    untimed = by_volume and not up_hours
    known = known and not untimed
    return {
        "failures": n,
        "up_hours": up_hours,
        "exposure": sum(exposures.values()),
        "down_hours": down_hours,
        "outages": len(outages),
        "mean_outage_hours": per(down_hours, len(outages)),
        "intensity": per(n, sum(exposures.values())),
        "recent_failures": seen,
        "recent_down_hours": sum(down[k] for k in window),
        "recent_intensity": per(seen, recent),
        "ratio": per(seen, expected),
        "ratio_low": per(chi2.ppf(0.05, 2 * seen) / 2 if seen else 0, expected),
        "ratio_high": per(chi2.ppf(0.95, 2 * seen + 2) / 2, expected),
        "laplace": _laplace(buckets, counts, exposures),
        "recent_laplace": _laplace(window, counts, exposures),
        "mttf_hours": per(up_hours, n) if known else None,
        "mttr_hours": None if untimed and not outages else per(down_hours, n),
        "mtbf_hours": per(up_hours + down_hours, n) if known else None,
        "availability": per(up_hours, up_hours + down_hours) if known else None,
    }
