"""The canary gate on simulated traffic: how often it is wrong, and how soon it decides, beside a fixed threshold.

The first two parts run the product's engine without a store, and look at the end of every five-minute bucket. The third
sends counted failures from units that report at different moments to a real store, and asks every twenty seconds.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.back_test import BackTest
from failtrack.config import parse_config
from failtrack.ingest.simulator.conditions import Log, bursts, independent
from failtrack.results.comparison import CompareRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.engine.rules.pairing import Pairing, by_seniority, stretches
from failtrack.times import HOUR
from tests.support.events import Clock, failure, report, send

BUCKET = 1 / 12
THRESHOLD, WATCHED_BUCKETS = 2, 6
"""The fixed threshold fails a canary at twice the usual error rate over five minutes, and passes it after thirty."""


@dataclass(frozen=True)
class Traffic:
    """Times are in hours, and `rate` is the failures an hour of the whole system."""

    rate: float = 600
    share: float = 0.1
    ratio: float = 1
    pattern: object = independent
    history: float = 24
    hours: float = 12
    incident: float = 0
    """For twenty minutes at a random time in the first hour, both releases fail so many times as often."""
    wobble: float = 0
    """The standard deviation of a factor on both releases' rates, which is drawn anew for each bucket."""
    replaced: bool = False
    """Whether the baseline stops as the release begins."""

    def log(self, seed):
        log = Log(seed)
        # The canary begins anywhere in a bucket, and the incident may be under way by then.
        began, end = self.history + log.random.uniform(0, BUCKET), self.history + self.hours
        onset = began + log.random.uniform(-0.3, 1)
        factors = log.random.lognormal(-(self.wobble**2) / 2, self.wobble, round(end / BUCKET) + 1)
        parts = [("1", 0, began, 1, 1), ("2", began, end, 1 if self.replaced else self.share, self.ratio)]
        for release, start, stop, share, ratio in parts + [("1", began, end, 1 - self.share, 1)] * (not self.replaced):
            log.serve(start, stop, 100 * share, BUCKET, release=release)
            rate = self.rate * share * ratio

            def wobbling(random, rate, start, stop):
                times = self.pattern(random, rate * factors.max(), start, stop)
                factor = factors[np.minimum(times // BUCKET, len(factors) - 1).astype(int)]
                return times[random.random(len(times)) * factors.max() < factor]

            log.fail(start, stop, rate, wobbling, release=release)
            if self.incident and (low := max(start, onset)) < (high := min(stop, onset + 1 / 3)):
                log.fail(low, high, rate * (self.incident - 1), self.pattern, release=release)
        return log, began, end

    def run(self, seed):
        """Whether the gate ever says worse; and the first verdict, with its minutes, of the gate and the threshold."""
        log, began, end = self.log(seed)
        test = BackTest(log, end)
        pairing = Pairing.of("2", by_seniority(test.tracks()))
        looks = pairing.advance(pairing.begin(), *stretches(pairing.track, 0, test.until))
        verdicts, minutes = looks.evidence.verdicts(), (looks.end / HOUR - began) * 60
        first = np.flatnonzero(verdicts != "undecided")[:1]
        gate = (verdicts[first[0]], minutes[first[0]]) if len(first) else ("undecided", np.inf)
        counts = np.histogram(test.times[test.releases == "2"], began + BUCKET * np.arange(WATCHED_BUCKETS + 1))[0]
        over = np.flatnonzero(counts > THRESHOLD * self.rate * (1 if self.replaced else self.share) * BUCKET)
        fixed = ("worse", 5 * (over[0] + 1)) if len(over) else ("not_worse", 5 * WATCHED_BUCKETS)
        return "worse" in verdicts, gate, fixed


def rare_storms(random, rate, start, end):
    """Nine failures in ten are independent, and the rest come in bursts of 30."""
    return np.append(independent(random, 0.9 * rate, start, end), bursts(30)(random, 0.1 * rate, start, end))


EQUAL = {
    "independent failures": Traffic(),
    "1% of the traffic": Traffic(share=0.01),
    "half of the traffic": Traffic(share=0.5),
    "6 failures an hour, for a week": Traffic(rate=6, hours=168, history=168),
    "bursts of 5": Traffic(pattern=bursts(5)),
    "bursts of 20, 1% of the traffic": Traffic(pattern=bursts(20), share=0.01),
    "bursts of 5, an hour of history": Traffic(pattern=bursts(5), history=1),
    "bursts of 5, no history": Traffic(pattern=bursts(5), history=0),
    "a tenth of the failures in bursts of 30": Traffic(pattern=rare_storms),
    "cascades of 10 over half an hour": Traffic(pattern=bursts(10, 0.5)),
    "cascades of 10, half of the traffic": Traffic(pattern=bursts(10, 0.5), share=0.5),
    "a shared incident, 50 times the rate": Traffic(incident=50),
    "a shared incident and bursts of 5": Traffic(incident=50, pattern=bursts(5)),
    "a shared rate that wobbles by 30%": Traffic(rate=3000, wobble=0.3, history=6, hours=6),
    "the baseline no longer runs, bursts of 5": Traffic(pattern=bursts(5), replaced=True),
}
UNSEEN = {
    "bursts of 10": Traffic(pattern=bursts(10), history=0, hours=4),
    "a burst of 5 a bucket, half of the traffic": Traffic(rate=60, pattern=bursts(5), history=0, share=0.5),
}
"""With no history at all, a first burst cannot be told from a bad release. These miss the target, and are shown so."""
TIMED = {
    "600 failures an hour, 10%": Traffic(),
    "600 failures an hour, 1%": Traffic(share=0.01, hours=48),
    "6,000 failures an hour, 5%": Traffic(rate=6000, share=0.05, history=3, hours=3),
    "600 an hour in bursts of 5, 10%": Traffic(pattern=bursts(5), hours=48),
    "600 an hour and a shared incident, 10%": Traffic(incident=50),
}


def called_worse(traffic, runs):
    """The shares of runs in which the gate ever says worse, and in which the threshold does."""
    return np.mean([(ever, fixed[0] == "worse") for ever, _, fixed in map(traffic.run, range(runs))], axis=0)


def outcome(results, wanted):
    """The share of first verdicts that are the wanted one, and their median minutes."""
    minutes = [when for verdict, when in results if verdict == wanted]
    return len(minutes) / len(results), float(np.median(minutes)) if minutes else np.nan


def telemetry(seed, system, ratio, incident, minutes, history=20):
    """Events by the hour they arrive, as from OpenTelemetry: each minute, a unit's volume and one counted failure.

    Nine units of the baseline and one of the canary serve 3,000 requests a minute each, and one in a hundred fails.
    """
    random, events = np.random.default_rng(seed), []
    began = history + random.uniform(0, 5)
    onset = began + random.uniform(-1, minutes - 1)
    for unit in range(10):
        release, first, times = ("2", began, ratio) if unit == 9 else ("1", random.uniform(0, 1), 1)
        for n, start in enumerate(np.arange(first, began + minutes, 1).tolist()):
            count = random.poisson(30 * times * (1 + incident * np.clip(start + 1 - onset, 0, 1)))
            name, labels, end = f"{unit}-{n}", {"system": system, "release": release}, (start + 1) / 60
            events.append((end, report(name, start / 60, end, 0, volume=3000, **labels)))
            events += [(end, failure(f"f{name}", end - 1e-9, count=int(count), **labels))] * bool(count)
    return began / 60, events


def ask_live(runs, ratio, incident, minutes=8):
    """For each run, the verdicts at every twenty seconds of the canary's first minutes, with their minutes."""
    logs = {f"s{seed}": telemetry(seed, f"s{seed}", ratio, incident, minutes) for seed in range(runs)}
    config = parse_config("".join(f'[systems.{system}]\nexposure = "volume"\n' for system in logs))
    answers, clock, sent = {system: [] for system in logs}, Clock(0), 0
    with tempfile.TemporaryDirectory() as folder, Embedded(Path(folder), config, clock) as backend:
        for clock.hours in np.arange(20, 25 + minutes, 1 / 3) / 60:
            send(backend, *(event for _, events in logs.values() for at, event in events if sent < at <= clock.hours))
            sent = clock.hours
            for system, (began, _) in logs.items():
                if 0 < (age := (clock.hours - began) * 60) <= minutes:
                    answers[system].append((backend.compare(CompareRequest(system, "2")).verdict, age))
    return list(answers.values())


def first_verdicts(answers):
    return [next((pair for pair in own if pair[0] != "undecided"), ("undecided", np.inf)) for own in answers]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--parts", nargs="+", default=["equal", "timed", "live"], choices=["equal", "timed", "live"])
    arguments = parser.parse_args()
    runs, worst = arguments.runs, 0
    if "equal" in arguments.parts:
        print(f"An equal canary is ever called worse, in {runs} simulated runs each: the gate, the fixed threshold")
        for name, traffic in EQUAL.items():
            gate, fixed = called_worse(traffic, runs)
            worst = max(worst, gate)
            print(f"  {name:44}{gate:7.1%}{fixed:7.0%}", flush=True)
        print("The same for a system whose first events come with the canary, which is known to miss 5%")
        for name, traffic in UNSEEN.items():
            print("  {:44}{:7.1%}{:7.0%}".format(name, *called_worse(traffic, runs)), flush=True)
    if "timed" in arguments.parts:
        print(f"The first verdict is right, and its median minutes, in {runs // 4} runs each: the gate, the threshold")
        for name, traffic in TIMED.items():
            for ratio in (1, 1.5, 2, 3, 10):
                _, *both = zip(*map(replace(traffic, ratio=ratio).run, range(runs // 4)), strict=True)
                shown = (outcome(results, "worse" if ratio > 1 else "not_worse") for results in both)
                print(f"  {name:40} ratio {ratio:<4}", *(f"{a:7.0%}{b:6.0f}" for a, b in shown), flush=True)
    if "live" in arguments.parts:
        print(f"Through a store, asked every 20 s for the first 8 minutes, in {runs // 4} runs each")
        for ratio, incident in ((1, 0), (1, 50), (2, 0), (5, 0)):
            answers = ask_live(runs // 4, ratio, incident)
            ever = np.mean(["worse" in dict(own) for own in answers])
            worst = max(worst, ever * (ratio == 1))
            share, minutes = outcome(first_verdicts(answers), "worse" if ratio > 1 else "not_worse")
            print(
                f"  ratio {ratio}, incident {incident}: ever worse {ever:.0%}; right {share:.0%} in {minutes:.1f} min"
            )
    sys.exit(f"missed: an equal canary was called worse {worst:.1%} of the time" if worst >= 0.05 else 0)


if __name__ == "__main__":
    main()
