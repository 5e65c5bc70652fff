"""A test runner for a simulated shop, in which one payment in 25 crashes: run_shop_tests.py TESTS RESULTS."""

import csv
import random
import sys
from pathlib import Path

luck, halted = random.Random(1), set()
with Path(sys.argv[1]).open(newline="") as tests, Path(sys.argv[2]).open("w", newline="") as results:
    steps = csv.DictReader(tests)
    writer = csv.DictWriter(results, steps.fieldnames)
    writer.writeheader()
    for step in steps:
        if step["sequence"] not in halted:
            # A real runner applies step["stimulus"] here, and checks that the system is in step["to"].
            step["result"] = "halt" if step["stimulus"] == "pay" and luck.random() < 0.04 else "pass"
        if step["result"] == "halt":
            halted.add(step["sequence"])
        writer.writerow(step)
