"""False pages and time to page of the alert rules, beside the multi-window burn-rate page. Seeded simulation.

Failures are Poisson in five-minute buckets and go through the product's own rules with the default budget of one
false alarm a year. The burn-rate page is the usual one: 14.4 over an hour and five minutes, or 6 over six hours and
thirty minutes. Times to page follow 30 days at half the objective, and run to the end of the bucket that pages.
"""

import argparse
from collections import Counter
from statistics import median

import numpy as np

from benchmarks.workload import verdict
from failtrack.alert import ABOVE_OBJECTIVE, NO_DATA, REGRESSION, RISING
from failtrack.config import SystemConfig
from failtrack.store.tables import BUCKET_FIELDS
from failtrack.streams.engine import tally
from failtrack.streams.engine.rules.system import Observed, SystemState, advance
from failtrack.streams.engine.rules.track import Reporting, Strikes, Track
from failtrack.streams.engine.runs import Runs
from failtrack.times import MINUTE

WIDTH = 5 * MINUTE
HOUR, DAY, YEAR = 12, 288, 105_192
LEVELS = {"1 a day": (1 / 24, 96), "1 an hour": (1, 8), "100 an hour": (100, 0.25)}
"""Each objective per hour, with its target in hours for the time to page."""


def track(rng, counts, hours, first=0, now=None):
    """A series with these failures and hours in each bucket, from bucket `first`."""
    buckets = first + np.arange(len(counts))
    now = (first + len(counts)) * WIDTH if now is None else now
    values = np.zeros((len(counts), len(BUCKET_FIELDS)))
    values[:, tally.UP_HOURS] = values[:, tally.EXPOSURE] = hours
    values[:, tally.REPORTED] = 1
    n = counts[counts > 0]
    # The latest and the earliest of n uniform times.
    last = rng.random(len(n)) ** (1 / n)
    earliest = np.where(n > 1, last * (1 - rng.random(len(n)) ** (1 / np.maximum(n - 1, 1))), last)
    times = (buckets[counts > 0] * WIDTH + (share * (WIDTH - 1)).astype(np.int64) for share in (earliest, last))
    strikes = Strikes(*times, n.astype(float), np.zeros(len(n), dtype=bool))
    runs = Runs(np.zeros_like(buckets), buckets, buckets + 1, values)
    return Track(runs, np.zeros(tally.WIDTH), first * WIDTH, strikes, WIDTH, Reporting(now, WIDTH, 3 * WIDTH), now)


def episodes(tracks, objective, disable=()):
    """Each episode's rule, release, and first and last bucket."""
    now, settings = tracks[None].reporting.until, SystemConfig(objective, disable_alerts=(NO_DATA, *disable))
    state = SystemState()
    ended = advance(state, Observed(tracks, {}, None, now), settings, 0, now + 1)
    ended += [(key, rule.episode) for key, rule in state.rules if rule.episode]
    return [(key.name, key.release, e.start // WIDTH + 1, e.end and e.end // WIDTH + 1) for key, e in ended]


def burn_rate_pages(counts, expected):
    def burn(buckets):
        window = np.ones(buckets)
        return np.convolve(counts, window)[: len(counts)] / (buckets * expected)

    firing = ((burn(HOUR) > 14.4) & (burn(1) > 14.4)) | ((burn(6 * HOUR) > 6) & (burn(6) > 6))
    return np.flatnonzero(firing & ~np.roll(firing, 1)) + 1


def false_alarms(rng, objective, years, fleet=None, burst=1):
    """Alarms a year of each rule at λ = λF, for a fleet of one unit or of these units in each bucket of a year."""
    hours, found = np.ones(YEAR) / HOUR if fleet is None else fleet / HOUR, Counter()
    for _ in range(years):
        causes = rng.poisson(objective * hours / burst)
        counts = causes + (rng.negative_binomial(np.maximum(causes, 1), 1 / burst) * (causes > 0) if burst > 1 else 0)
        for name, _, start, _ in episodes({None: track(rng, counts, hours)}, objective):
            found[name] += 1
            found[name, "second half"] += 2 * (start > YEAR / 2)
        found["burn rate"] += len(burn_rate_pages(counts, objective * hours))
    return Counter({name: count / years for name, count in found.items()})


def step_response(rng, objective, trials, ratio=3):
    """Median hours to page, the same for the burn rate, median hours to resolve, and episodes per incident."""
    before, length = 30 * DAY, int(max(60 / objective, 24) * HOUR)
    rates = np.repeat([0.5, ratio, 0.5], [before, length, length]) * objective / HOUR
    ours, theirs, recoveries, counts_of_episodes = [], [], [], []
    for _ in range(trials):
        counts = rng.poisson(rates)
        found = episodes({None: track(rng, counts, 1 / HOUR)}, objective, [RISING])
        spans = [(start - before, end) for *_, start, end in found if start > before]
        pages = burn_rate_pages(counts, objective / HOUR) - before
        ours.append(spans[0][0] if spans else np.inf)
        theirs.append(min(pages[(pages > 0) & (pages <= length)], default=np.inf))
        recoveries.append((spans[-1][1] or np.inf) - before - length if spans else np.inf)
        counts_of_episodes.append(len(spans))
    return median(ours) / HOUR, median(theirs) / HOUR, median(recoveries) / HOUR, np.mean(counts_of_episodes)


def releases_flagged(rng, objective, trials, ratio):
    """The share of 30-day releases, at `ratio` times the rate of the one before, that are called a regression."""
    flagged = 0
    for _ in range(trials):
        old, new = (rng.poisson(np.full(30 * DAY, objective * r / HOUR)) for r in (1, ratio))
        tracks = {
            None: track(rng, np.concatenate([old, new]), 1 / HOUR),
            "1": track(rng, old, 1 / HOUR, now=60 * DAY * WIDTH),
            "2": track(rng, new, 1 / HOUR, first=30 * DAY),
        }
        flagged += any(name == REGRESSION for name, *_ in episodes(tracks, None, [RISING]))
    return flagged / trials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=200, help="a fifth as many at 100 an hour")
    years, rng = parser.parse_args().years, np.random.default_rng(1)
    for name, (objective, target) in LEVELS.items():
        span = years // 5 if objective > 10 else years
        print(f"\nλF = {name}, {span} years")
        cases = {
            "steady": false_alarms(rng, objective, span),
            "fleet growing tenfold": false_alarms(rng, objective, span, fleet=np.linspace(2 / 11, 20 / 11, YEAR)),
        }
        for case, found in cases.items():
            print(f"{case}: burn rate {found['burn rate']:.3g} false pages a year")
            for rule in (ABOVE_OBJECTIVE, RISING):
                verdict(f"  {rule}", found[rule], "a year", at_most=1)
        found = false_alarms(rng, objective, span, burst=4)
        print(f"bursts of 4 on average: burn rate {found['burn rate']:.3g} false pages a year")
        for rule in (ABOVE_OBJECTIVE, RISING):
            print(f"  {rule}: {found[rule]:.3g} in the first year, {found[rule, 'second half']:.3g} a year late in it")
        ours, theirs, recovery, count = step_response(rng, objective, years)
        verdict(f"time to page at 3 λF (burn rate: {theirs:.3g})", ours, "hours", at_most=target)
        print(f"time to resolve {recovery:.3g} hours; {count:.2f} episodes an incident")
        equal, doubled = (releases_flagged(rng, objective, years, ratio) for ratio in (1, 2))
        print(f"{REGRESSION}: {equal:.1%} of equal releases, {doubled:.0%} of those twice as bad")


if __name__ == "__main__":
    main()
