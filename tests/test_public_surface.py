"""Whatever a release made public is still there. Adding is allowed; removing, renaming and requiring more are not.

Each file in tests/public_surface is the surface of one release, printed by `collect.py` from that release's own code.
To add a release, run this from the root of the repository, and commit the file. Never edit an earlier one.

    git worktree add ../release COMMIT
    PYTHONPATH="$PWD/../release/src" python tests/public_surface/collect.py > tests/public_surface/VERSION.txt

A line is `kind subject :: item | item`. Most kinds list things that must all remain. Those in `SIGNATURES` list what a
caller passes: the items before `*` go by position, `=` gives a default, and a flag with `X` takes a value.
A class in brackets is returned by public code but not exported, so its members are pinned and its constructor is not.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import failtrack

FOLDER = Path(__file__).parent / "public_surface"
RELEASES = sorted(FOLDER.glob("*.txt"))
SIGNATURES = ("call", "command", "event", "route", "sent")

EXCUSED = {
    # The column stays, under "stored table bookmarks", so every release can open the table. Nothing reads it.
    "stored Bookmark: lost dispersion",
}


def parse(text):
    lines = (line.partition(" ::") for line in text.splitlines())
    return {subject: items.strip().split(" | ") if items else [] for subject, _, items in lines}


def positional(items):
    return [item.partition("=")[0] for item in items[: items.index("*") if "*" in items else None]]


def signature_breaks(old, new):
    before, now = (dict(item.partition("=")[::2] for item in items if item != "*") for items in (old, new))
    for name, default in before.items():
        if name not in now:
            yield f"lost {name}"
        elif default and now[name] != default:
            yield f"the default of {name} was {default}, and is {now[name] or 'gone'}"
    for place, name in enumerate(positional(old)):
        if name in now and positional(new)[place : place + 1] != [name]:
            yield f"{name} is no longer at position {place + 1}"
    yield from (f"requires {name}" for name in now if name not in before and not now[name] and name[0] != "*")


def breaks(old, new):
    """Each way in which the surface `new` would fail a user of the surface `old`."""
    for subject, items in old.items():
        if subject not in new:
            yield f"{subject}: is gone"
        elif subject.split()[0] in SIGNATURES:
            yield from (f"{subject}: {problem}" for problem in signature_breaks(items, new[subject]))
        else:
            yield from (f"{subject}: lost {item}" for item in items if item not in new[subject])


@pytest.fixture(scope="module")
def today():
    """Collected in a process of its own, because chDB allows a process one directory at a time."""
    environment = os.environ | {"PYTHONPATH": str(Path(failtrack.__file__).parents[1])}
    command = [sys.executable, FOLDER / "collect.py"]
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stderr
    return parse(done.stdout)


def test_all_that_a_release_made_public_still_is(today):
    assert RELEASES
    broken = {problem for release in RELEASES for problem in breaks(parse(release.read_text("utf-8")), today)}
    assert broken == EXCUSED, "\n".join(sorted(broken ^ EXCUSED))


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("call f :: a | b=1 | c=2 | * | k=3 | more=4 | **rest", []),
        ("call f :: a=0 | b=1 | k=3", []),
        ("call g :: a | b=1 | * | k=3", ["is gone"]),
        ("call f :: a | b=1", ["lost k"]),
        ("call f :: a | c=2 | b=1 | * | k=3", ["b is no longer at position 2"]),
        ("call f :: a | * | b=1 | k=3", ["b is no longer at position 2"]),
        ("call f :: a | b=1 | * | k=3 | more", ["requires more"]),
        ("call f :: a | b=2 | * | k", ["the default of b was 1, and is 2", "the default of k was 3, and is gone"]),
    ],
)
def test_a_signature_may_only_grow_by_optional_arguments_at_its_end(now, expected):
    assert list(breaks(parse("call f :: a | b=1 | * | k=3"), parse(now))) == [f"call f: {own}" for own in expected]


def test_a_list_may_grow_but_not_lose_or_change_an_item():
    old = parse("view v :: a Int64 | b String")
    assert not list(breaks(old, parse("view v :: new Int64 | b String | a Int64")))
    assert list(breaks(old, parse("view v :: a Float64 | b String"))) == ["view v: lost a Int64"]
