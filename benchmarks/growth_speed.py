"""Fitting beside pysrat, and as the record grows.

Both tools fit the ten models that they share, with their default settings, to ten seeded records: failure times and
counts from five models. Only fitting is timed. Then each model is fitted to 10,000 and to 100,000 failures.
"""

import time
import warnings

import numpy as np
from pysrat.data.nhpp import NHPPData
from pysrat.nhpp import models

from benchmarks.growth_simulation import END, TRUTHS, simulate
from benchmarks.workload import verdict
from failtrack.analytics.growth import MODELS, fit_model

SHARED = {
    "goel-okumoto": models.ExponentialNHPP,
    "gamma": models.GammaNHPP,
    "pareto": models.Pareto2NHPP,
    "truncated-normal": models.TruncatedNormalNHPP,
    "log-normal": models.LogNormalNHPP,
    "inflection-s": models.TruncatedLogisticNHPP,
    "log-logistic": models.LogLogisticNHPP,
    "gompertz": models.TruncatedExtremeValueMaxNHPP,
    "log-extreme-max": models.LogExtremeValueMaxNHPP,
    "weibull": models.LogExtremeValueMinNHPP,
}


def timed(call, *arguments):
    started = time.perf_counter()
    return call(*arguments), time.perf_counter() - started


def beside_pysrat():
    rng = np.random.default_rng(1)
    records = [
        simulate(name, rng).record for name in ("goel-okumoto", "musa-okumoto", "gamma", "log-normal", "gompertz")
    ]
    records += [record.as_counts(END / 25) for record in records]
    totals, margins = np.zeros(2), []
    for name, theirs in SHARED.items():
        seconds = np.zeros(2)
        for record in records:
            more = {"te": record.tail} if record.kind == "times" else {"counts": record.counts.astype(int)}
            data = NHPPData.from_intervals(intervals=record.lengths, **more)
            (ours, our_time), (their, their_time) = timed(fit_model, name, record), timed(theirs().fit, data)
            seconds += our_time, their_time
            margins.append(ours.log_likelihood - their.llf_)
        print(f"  {name}: {seconds[0] * 1000:.0f} ms, pysrat {seconds[1] * 1000:.0f} ms")
        totals += seconds
    print(f"  ln L is higher by over 0.01 in {np.sum(np.array(margins) > 0.01)} of {len(margins)} fits")
    verdict("Least lead in ln L", min(margins), "", at_least=-1e-6)
    verdict("Speed over pysrat's, in total", totals[1] / totals[0], "times", at_least=3)


def scaling():
    rng, truth = np.random.default_rng(1), TRUTHS["goel-okumoto"]
    records = [simulate("goel-okumoto", rng, truth | {"a": n / 0.918}).record for n in (10_000, 100_000)]
    ratios = {}
    for name in MODELS:
        small, large = (min(timed(fit_model, name, record)[1] for _ in range(5)) for record in records)
        ratios[name] = large / small
    worst = max(ratios, key=ratios.get)
    print(f"  goel-okumoto {ratios['goel-okumoto']:.1f}, median {np.median(list(ratios.values())):.1f}")
    verdict(f"Ten times the failures, for the worst model ({worst})", ratios[worst], "times as long", at_most=12)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    beside_pysrat()
    scaling()
