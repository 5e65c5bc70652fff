"""`failtrack --help` and importing the emitter, beside a Python that does nothing. Medians of 21 alternating runs."""

import sys
from pathlib import Path
from statistics import median

from benchmarks.workload import measure, verdict

COMMANDS = {
    "bare": (sys.executable, "-c", "pass"),
    "failtrack --help": (Path(sys.executable).with_name("failtrack"), "--help"),
    "importing the emitter": (sys.executable, "-c", "from failtrack import Emitter"),
}


def main():
    rounds = [[measure(*words).seconds for words in COMMANDS.values()] for _ in range(21)]
    seconds = dict(zip(COMMANDS, map(median, zip(*rounds, strict=True)), strict=True))
    bare = seconds.pop("bare")
    for name, own in seconds.items():
        verdict(f"{name} ({own * 1000:.0f} ms over {bare * 1000:.0f} ms)", own / bare, "times", at_most=10)


if __name__ == "__main__":
    main()
