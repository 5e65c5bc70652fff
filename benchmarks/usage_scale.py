"""Occupancy, expected steps and reliability of simulated usage models with 10,000 and 100,000 states.

Each is timed in a process of its own, from the arcs to the three results, as the best of three.
"""

import sys
import time

import numpy as np

from benchmarks.workload import measure, verdict
from failtrack.analytics.usage import UsageModel


def arcs(shape, size):
    """Four exits a state. A line and a grid are locally connected; a hub adds a home that links to and from all."""
    states, width = np.arange(size - 1), round(size**0.5)
    moves = (1, -1, width, -width) if shape == "grid" else (1, -1, 2, 5)
    targets = [np.clip(states + move, 0, size - 1) for move in moves]
    if shape == "scattered":
        targets[1:] = np.random.default_rng(1).integers(size, size=(3, size - 1))
    if shape == "hub":
        targets[1] = states * 0
    rows = [
        (str(source), str(n), str(target), chance)
        for n, chance in enumerate((0.4, 0.2, 0.25, 0.15))
        for source, target in enumerate(targets[n].tolist())
        if source or shape != "hub"
    ]
    return [("0", "go", str(target), 1 / (size - 1)) for target in range(1, size)] * (shape == "hub") + rows


def solve(rows):
    started = time.perf_counter()
    model = UsageModel.from_arcs(rows)
    assert abs(model.usage.visits[model.end] - 1) < 1e-6
    assert model.expected_steps > 1 > model.reliability(1 - 1e-6) > 0
    return time.perf_counter() - started


def main():
    for shape in ("line", "grid", "hub", "scattered"):
        small, large = (measure(sys.executable, "-m", __spec__.name, shape, size) for size in (10_000, 100_000))
        print(f"{shape}: {float(small.output):.3f} s and {float(large.output):.3f} s")
        verdict("  time for ten times the states", float(large.output) / float(small.output), "times", at_most=20)
        verdict("  peak memory", large.megabytes, "MB", at_most=1000)


if __name__ == "__main__":
    if sys.argv[1:]:
        given = arcs(sys.argv[1], int(sys.argv[2]))
        print(min(solve(given) for _ in range(3)))
    else:
        main()
