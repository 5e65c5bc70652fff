"""A usage model to test on, and a plain walk through it that shares no code with the product."""

import csv
import random

from failtrack.analytics.usage import UsageModel
from tests.support.needs import ROOT


def arcs_in(path):
    with path.open() as file:
        return [(row["from"], row["stimulus"], row["to"], float(row["probability"])) for row in csv.DictReader(file)]


SHOP = arcs_in(ROOT / "examples" / "shop_usage.csv")


def shop():
    return UsageModel.from_arcs(SHOP)


def walks(arcs, count, seed=1):
    """Each is a list of (from, stimulus, to)."""
    luck, exits = random.Random(seed), {}
    for source, stimulus, target, chance in arcs:
        steps, weights = exits.setdefault(source, ([], []))
        steps.append((source, stimulus, target))
        weights.append(chance)
    for _ in range(count):
        state, use = arcs[0][0], []
        while state in exits:
            use.append(luck.choices(*exits[state])[0])
            state = use[-1][2]
        yield use
