"""How often do the 90% intervals hold the truth, and how often is the demonstration chart wrong?

Each model is fitted to 400 seeded records of about 200 failures drawn from itself. Only a fit that is "ok" gives
intervals, so only those count. The combination is tried on records drawn from each model in turn.
"""

import sys
from multiprocessing import Pool

import numpy as np

from benchmarks.growth_simulation import END, TRUTHS, simulate
from failtrack.analytics.draws import band
from failtrack.analytics.growth import FailureRecord, certify, fit_model
from failtrack.analytics.growth.selection import Selection

NOW = np.zeros(1)


def holds(rows, truth):
    _, low, high = band(np.nan_to_num(rows, nan=np.inf), 0.9)
    return bool(low[0] <= truth <= high[0])


def coverage(name, runs, counts=False):
    """The share of fits that are "ok", and of those the share whose interval holds each true value."""
    rng, found = np.random.default_rng(1), []
    for _ in range(runs):
        drawn = simulate(name, rng)
        fit = fit_model(name, drawn.record.as_counts(END / 25) if counts else drawn.record)
        if fit.status == "ok":
            outlook = fit.outlook()
            held = {key: holds(outlook.parameters()[key], value) for key, value in TRUTHS[name].items()}
            found.append({"intensity": holds(outlook.intensity(NOW), drawn.intensity)} | held)
    return len(found) / runs, {key: np.mean([row[key] for row in found]) for key in found[0]}


def combined(name, runs):
    rng = np.random.default_rng(2)
    draws = [simulate(name, rng) for _ in range(runs)]
    return np.mean([holds(Selection(drawn.record).combination().intensity(NOW), drawn.intensity) for drawn in draws])


def decisions(ratio, runs):
    """The share of charts that accept, and that reject, when λ/λF is `ratio`."""
    rng = np.random.default_rng(3)
    made = [certify(FailureRecord.from_gaps(rng.exponential(1 / ratio, 200)), 1.0).decision for _ in range(runs)]
    return made.count("accept") / runs, made.count("reject") / runs


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    with Pool(2) as pool:
        results = pool.starmap(coverage, [(name, runs) for name in TRUTHS], 1)
        for name, (ok, shares) in zip(TRUTHS, results, strict=True):
            cells = (f"{key} {share:.1%}{'' if 0.85 <= share <= 0.95 else ' MISSED'}" for key, share in shares.items())
            print(f"{name} ({ok:.0%} ok): {', '.join(cells)}", flush=True)
        shares = pool.starmap(combined, [(name, runs // 10) for name in TRUTHS], 1)
        print(f"The combination's intensity: {np.mean(shares):.1%}, from {min(shares):.0%} to {max(shares):.0%}")
    print(f"Chart: rejects {decisions(1, 20_000)[1]:.1%} at λF, accepts {decisions(2, 20_000)[0]:.1%} at 2 λF")
