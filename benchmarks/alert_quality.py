"""The alert rules and the intervals under field conditions, beside the multi-window burn-rate page on the same logs.

All logs are simulated and seeded, and go through the product's own engine with its default settings. Unless a line
says otherwise, a hundred units report hourly, and run at half of an objective of one failure an hour. The burn-rate
page is the usual one: 14.4 over an hour and five minutes, or 6 over six hours and thirty minutes.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.back_test import BackTest
from benchmarks.workload import verdict
from failtrack.config import parse_config
from failtrack.config.rule_names import ABOVE_OBJECTIVE, CRITICAL, NO_DATA, REGRESSION, RISING, SERVICE_LOST
from failtrack.ingest.simulator.conditions import Log, bad_days, bursts, daily_load, independent
from failtrack.streams.backends.embedded import Embedded
from tests.support.conditions import DAY, arrived
from tests.support.events import Clock, send

MONTH, YEAR = 30 * DAY, 365 * DAY
CLUSTERS = {
    "bursts of 3": bursts(3),
    "bursts of 10": bursts(10),
    "cascades of 5": bursts(5, 6),
    "bad days": bad_days(2),
    "bad days that begin at 09:00 UTC": bad_days(2, 9),
}


def judged(log, now, rate=1, only=None):
    """`rate` is the objective of the whole fleet."""
    return BackTest(log, now, rate / 100, (RISING,) if only == ABOVE_OBJECTIVE else ())


def delays(tests, start, *names):
    """The median hours from `start` to our first alert, and to the burn rate's."""
    ours, theirs = [], []
    for test in tests:
        ours.append(
            min((alert.start for alert in test.alerts(*names or [ABOVE_OBJECTIVE], after=start)), default=np.inf)
        )
        theirs.append(min(test.burn_rate_pages(after=start), default=np.inf))
    return np.median(ours) - start, np.median(theirs) - start


def line(name, ours, theirs, unit, **target):
    verdict(f"  {name} (burn rate: {'never' if theirs == np.inf else format(theirs, '.3g')})", ours, unit, **target)


def false_alarms(name, tests, after=0, at_most=1):
    counts = np.mean(
        [
            [*(len(t.alerts(rule, after=after)) for rule in (ABOVE_OBJECTIVE, RISING)), len(t.burn_rate_pages(after))]
            for t in tests
        ],
        axis=0,
    ) * (YEAR / (YEAR - after))
    line(f"{name}: false pages", counts[0], counts[2], "a year", at_most=at_most)
    verdict(f"  {name}: false {RISING}", counts[1], "a year", at_most=at_most)


def growing(hour):
    return 200 / 11 * (1 + 9 * hour / YEAR)


def independent_failures(runs):
    for rate, target in ((1 / DAY, 96), (1, 7), (100, 0.25)):
        years = runs // 10 if rate > 10 else runs
        print(f"\nIndependent failures, λF = {rate:.3g} an hour, {years} years")
        steady = (Log(seed).serve(0, YEAR).fail(0, YEAR, rate) for seed in range(years))
        false_alarms("at λF", (judged(log, YEAR, rate) for log in steady))

        def as_it_grows(random, rate, start, end):
            times = independent(random, rate * 20 / 11, start, end)
            return times[random.random(len(times)) * 2000 / 11 < growing(times // 1)]

        grown = (Log(seed).serve(0, YEAR, growing).fail(0, YEAR, rate, as_it_grows) for seed in range(years))
        false_alarms("fleet growing tenfold", (judged(log, YEAR, rate) for log in grown))
        back = MONTH + int(max(60 / rate, 24))
        end = 2 * back - MONTH
        logs = (
            Log(seed).serve(0, end).fail(0, end, rate / 2).fail(MONTH, back, 2.5 * rate) for seed in range(2 * runs)
        )
        tests = [judged(log, end, rate, ABOVE_OBJECTIVE) for log in logs]
        line("time to page at 3 λF", *delays(tests, MONTH), "hours", at_most=target)
        episodes = [test.alerts(ABOVE_OBJECTIVE, after=MONTH) for test in tests]
        resolved = np.median([own[-1].end for own in episodes if own]) - back
        print(f"  time to resolve {resolved:.3g} hours; {np.mean(list(map(len, episodes))):.2f} episodes an incident")


def storms(runs):
    print("\nTwo storms of 300, and 60 days later a tenfold rise or a storm of 40")
    start, end = 80 * DAY, 100 * DAY
    for rate in (1, 1 / DAY):

        def after(sizes, rise, hours, rate=rate):
            for seed in range(runs):
                log = Log(seed).serve(0, end).fail(0, end, rate / 2).fail(start, start + hours, rise)
                for n, size in enumerate(sizes):
                    log.fail(200 + 280 * n, 201 + 280 * n, size)
                yield judged(log, end, rate, ABOVE_OBJECTIVE)

        for kind, rise in (("rise", (4.5 * rate, end - start)), ("storm", (40, 1))):
            (clean, _), (ours, theirs) = (delays(after(sizes, *rise), start) for sizes in ((), (300, 300)))
            line(
                f"λF = {rate:.3g}, {kind}: time to page, {clean:.3g} without the storms",
                ours,
                theirs,
                "hours",
                at_most=1.5 * clean,
            )


def calm(seed, until=MONTH, every=1):
    return Log(seed).serve(0, until, every=every).fail(0, until, 0.5)


def outages(runs):
    print("\nThe whole fleet is down for three hours, as seen at their end")
    end = MONTH + 3
    kinds = {
        "reports stop": lambda log: log,
        "reports of 0 hours": lambda log: log.serve(MONTH, end, 0),
        "95% stop": lambda log: log.serve(MONTH, end, 5),
        "a probe sends thousands of failures": lambda log: log.fail(MONTH, end, 1000),
    }
    for kind, befall in kinds.items():
        line(
            f"{kind}: time to page",
            *delays((judged(befall(calm(seed)), end) for seed in range(runs // 4)), MONTH, *CRITICAL),
            "hours",
            at_most=2 + 1 / 6,
        )

    def office(hour):
        return 100.0 * (hour % 24 >= 8) * (hour % 24 < 18) * (hour // 24 % 7 < 5)

    idle = judged(Log(1).serve(0, YEAR, office), YEAR).alerts(NO_DATA, SERVICE_LOST, after=7 * DAY)
    verdict("  idle every night and weekend: alerts in a year, after the first week", len(idle), "", at_most=0)


def between_reports(runs):
    print("\nA storm of 110 λF between reports, as seen before the next")
    for every, start, now in ((1, MONTH + 0.25, MONTH + 0.75), (DAY, MONTH + 6, MONTH + 18)):
        logs = (calm(seed, every=every).fail(start, now, 110) for seed in range(runs))
        ours, theirs = delays((judged(log, now) for log in logs), start)
        line(f"reports every {every} h: time to page", 60 * ours, 60 * theirs, "minutes", at_most=5)


def late_events(runs):
    print("\nLate events, as seen each hour of the 12 that they go on")
    end, ours, theirs, warned = MONTH + 12, 0, 0, 0
    for seed in range(runs // 4):
        log = Log(seed).serve(0, end, 20).serve(0, end, 80).delay_reports(MONTH, end, 6).fail(0, end, 0.5)
        tests = [judged(log, now + 0.5) for now in range(MONTH, end)]
        ours += any(test.alerts(*CRITICAL, after=MONTH) for test in tests)
        theirs += any(test.burn_rate_pages(after=MONTH) for test in tests)
        warned += all(test.alerts(NO_DATA) for test in tests[3:])
    line(f"80% of reports 6 h late: runs of {runs // 4} that page", ours, theirs, "", at_most=0)
    verdict("    runs that warn", warned, "", at_least=runs // 4)
    ours = theirs = 0
    for seed in range(runs // 4):
        log = Log(seed).serve(0, end).fail(0, MONTH - 6, 0.5).fail(MONTH - 6, end, 10).delay_failures(MONTH, 6)
        tests = [judged(log, now) for now in range(MONTH, end)]
        ours += any(test.alerts(ABOVE_OBJECTIVE)[-1].end < np.inf for test in tests)
        theirs += any(not test.burn_rate_fires()[-1] for test in tests)
    line(f"an incident's failures 6 h late: runs of {runs // 4} that resolve", ours, theirs, "", at_most=0)


def clusters(runs):
    for rate in (1, 1 / DAY):
        print(f"\nClustered failures at λF = {rate:.3g} an hour, {runs} years each, from day 30")
        for kind, pattern in CLUSTERS.items():
            tests = [judged(Log(seed).serve(0, YEAR).fail(0, YEAR, rate, pattern), YEAR, rate) for seed in range(runs)]
            false_alarms(kind, tests, after=MONTH, at_most=2)
            early = np.mean(
                [len(test.alerts(ABOVE_OBJECTIVE)) - len(test.alerts(ABOVE_OBJECTIVE, after=MONTH)) for test in tests]
            )
            rows = [test.figures(np.arange(MONTH, YEAR, 23)) for test in tests]
            figures = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
            for name, truth in (("ratio", 1), ("intensity", rate / 100)):
                held = np.mean((figures[f"{name}_low"] <= truth) & (truth <= figures[f"{name}_high"]))
                verdict(f"    the interval of {name} holds the truth", 100 * held, "%", at_least=85, at_most=95)
            verdict("    a false trend", 100 * np.mean(np.abs(figures["laplace_adjusted"]) > 2), "%", at_most=10)
            print(f"    {early:.2g} pages in the first 30 days")
    start = 60 * DAY
    logs = (
        Log(seed).serve(0, start + 200).fail(0, start, 1, bursts(3)).fail(start, start + 200, 4, bursts(3))
        for seed in range(runs)
    )
    line(
        "bursts of 3, from λF = 1 an hour to 4 λF: time to page",
        *delays((judged(log, start + 200) for log in logs), start),
        "hours",
        at_most=30,
    )


def load(runs):
    print("\nλF = 100 an hour, at 0.7 λF with failures that follow the daily load")
    end = 35 * DAY
    for kind, pattern in (("every day alike", daily_load()), ("quiet weekends", daily_load(weekend=0.3))):
        counts, times = [], []
        for seed in range(runs // 4):
            rise = end + seed % 24
            log = Log(seed).serve(0, end + 2 * DAY).fail(0, rise, 70, pattern).fail(rise, end + 2 * DAY, 140, pattern)
            test = judged(log, end + 2 * DAY, 100)
            starts = (
                [alert.start for alert in test.alerts(ABOVE_OBJECTIVE, RISING, after=7 * DAY)],
                test.burn_rate_pages(7 * DAY),
            )
            counts.append([sum(start < end for start in own) for own in starts])
            times.append(delays([test], rise))
        line(f"{kind}: alerts in 28 days, after the first week", *np.mean(counts, axis=0), "", at_most=1)
        line(f"{kind}: time to page for a doubling", *np.median(times, axis=0), "hours", at_most=6)


def releases(runs):
    print("\nReleases called a regression")

    def flagged(logs, now, release):
        return 100 * np.mean(
            [bool(BackTest(log, now, disable=(RISING,)).alerts(REGRESSION, release=release)) for log in logs]
        )

    def in_turn(*stretches, pattern=independent):
        for seed in range(runs):
            log = Log(seed)
            for release, start, end, rate in stretches:
                log.serve(start, end, release=release).fail(start, end, rate, pattern, release=release)
            yield log

    def canary(ratio, incident, pattern=independent):
        for log in in_turn(("1", 0, MONTH, 0.5), pattern=pattern):
            for release, units, times in (("1", 90, 1), ("2", 10, ratio)):
                log.serve(MONTH, MONTH + 100, units, release=release)
                log.fail(MONTH, MONTH + 100, times * units / 200, pattern, release=release)
                log.fail(MONTH + 30, MONTH + 36, times * incident * units / 100, pattern, release=release)
            yield log

    for rate in (1 / DAY, 1):
        equal, worse = (
            flagged(in_turn(("1", 0, MONTH, rate), ("2", MONTH, 2 * MONTH, r * rate)), 2 * MONTH, "2") for r in (1, 2)
        )
        verdict(
            f"  {rate:.3g} an hour, 30 days each: equal ones ({worse:.0f}% of those twice as bad)",
            equal,
            "%",
            at_most=5,
        )
    rollback = in_turn(("1", 0, MONTH, 0.5), ("2", MONTH, 770, 5), ("1", 770, 800, 0.5), ("3", 800, 900, 1.5))
    verdict("  three times as bad, after a worse one was rolled back", flagged(rollback, 900, "3"), "%", at_least=95)
    for kind, pattern in (("", independent), (", in bursts of 3", bursts(3))):
        verdict(
            f"  an equal canary in an incident that hits both{kind}",
            flagged(canary(1, 100, pattern), MONTH + 100, "2"),
            "%",
            at_most=5,
        )
    found = flagged(canary(3, 0), MONTH + 100, "2")
    print(f"  a 10% canary three times as bad, within 100 hours and no incident: {found:.0f} %")


def evidence(runs):
    """These need the store."""
    print(f"\nWhat a page says, in {runs // 10} runs each")
    named, worst, quoted, timeouts = 0, 0, [], []
    for seed in range(runs // 10):
        looping, quiet, stray = (
            Log(seed, "looping").serve(0, 400),
            Log(seed, "quiet").serve(-2000, 400),
            Log(seed, "stray"),
        )
        for n in range(20):
            looping.fail(0, 400, 0.025, unit=f"web-{n}", component=f"part-{n % 3}")
        others = sum((group.times >= 376).sum() for group in looping.failures) / 24
        looping.fail(394, 400, 20, unit="db", component="part-0")
        quiet.fail(-2000, 400, 0.5 / DAY).fail(398.3, 400, 300)
        stray.serve(0, 396).serve(-490_000 if seed % 2 else -5000, 396 - seed, 1, every=1e6)
        settings = f"[systems.looping]\nobjective = 0.01\n[systems.quiet]\nobjective = {0.01 / DAY}"
        with tempfile.TemporaryDirectory() as name, Embedded(Path(name), parse_config(settings), Clock(400)) as backend:
            send(backend, *(event for log in (looping, quiet, stray) for event in arrived(log, 400, after=-1e6)))
            firing = {(a.system, a.name): a for a in backend.alerts() if a.release is None and a.ends_at is None}
            (shown,) = (
                status.ratio for status in backend.status() if (status.system, status.release) == ("quiet", None)
            )
        found = firing["looping", ABOVE_OBJECTIVE].evidence
        named, worst = named + (found.culprit == "db"), max(worst, abs(found.ratio_without - others))
        quoted.append(firing["quiet", ABOVE_OBJECTIVE].evidence.ratio / shown)
        found = firing["stray", NO_DATA]
        timeouts.append(
            (np.datetime64(found.starts_at[:-1]) - np.datetime64(found.evidence.since[:-1])) / np.timedelta64(1, "h")
        )
    verdict(
        f"  pages that name the crash-looping unit (λ/λF without it off by {worst:.2f} at worst)",
        named,
        "",
        at_least=runs // 10,
    )
    verdict(
        f"  the longest wait for {NO_DATA} beside a report from 1970 or a backfill",
        max(timeouts),
        "hours",
        at_most=2 + 1 / 6,
    )
    verdict(
        "  at one failure a day, the page's λ/λF over the dashboard's, at worst",
        max(quoted, key=lambda x: abs(x - 1)),
        "",
        at_least=0.9,
        at_most=1.1,
    )


SECTIONS = (independent_failures, storms, outages, between_reports, late_events, clusters, load, releases, evidence)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="of most lines; a quarter or a tenth as many of some")
    parser.add_argument("sections", nargs="*", help=", ".join(section.__name__ for section in SECTIONS))
    options = parser.parse_args()
    for section in SECTIONS:
        if section.__name__ in options.sections or not options.sections:
            section(options.runs)


if __name__ == "__main__":
    main()
