"""A store that any version wrote opens whole."""

import json
import tarfile

import msgspec
import pytest

from failtrack.alerts.notifier import Notifier
from failtrack.alerts.receivers import Receiver
from failtrack.config import load_config
from failtrack.streams.backends.embedded import Embedded
from tests.support.compare import assert_matches_reference
from tests.support.events import Clock, failure, send
from tests.support.kept_store import KEPT, NOW, PRESENT


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def unpack(archive, folder):
    """Returns the archive's settings."""
    with tarfile.open(archive) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)
        packed.extractall(folder)
    return load_config(folder / "failtrack.toml")


def test_the_present_schema_has_its_archive():
    assert PRESENT.exists(), "run `python -m tests.support.kept_store`, and keep the older archives"


@pytest.mark.parametrize("archive", sorted(KEPT.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_kept_store_opens_whole_and_goes_on(archive, tmp_path):
    config, sent = unpack(archive, tmp_path), parsed((tmp_path / "sent.jsonl").read_text())
    with Embedded(tmp_path / "data", config, Clock(NOW)) as backend:
        assert parsed(b"".join(backend.export())) == parsed((tmp_path / "export.jsonl").read_text())
        assert [letter.source for letter in backend.dead_letters(9)] == ["junk"]
        forecasts = json.loads((tmp_path / "forecasts.json").read_text())
        for then, now in zip(forecasts, json.loads(msgspec.json.encode(backend.forecasts())), strict=True):
            assert then.items() <= now.items()
        assert_matches_reference(backend.status(), sent, config)

        replacement = failure("last", 50, count=4)
        send(backend, replacement)
        statuses, alerts = backend.status(), backend.alerts()
        assert_matches_reference(statuses, [*sent, replacement], config)
        assert (backend.rebuild(), backend.alerts()) == (statuses, alerts)
    assert forecasts
    assert alerts


def test_an_upgrade_judges_history_again_and_tells_nobody_of_it(tmp_path):
    config, heard, clock = unpack(KEPT / "schema-2.tar.xz", tmp_path), [], Clock(NOW + 1)
    with Embedded(tmp_path / "data", config, clock) as backend:
        before = {alert.key for alert in backend.store.alerts.load() if alert.ends_at is None}
        backend.watch(lambda store, owns: Notifier(store, owns, [Receiver("pager", heard.append)], "", clock))
        for clock.hours in (NOW + 1, NOW + 1.1):
            alerts = backend.alerts()
        told = {note.alert.key for note in backend.store.notifications.unfinished()}
    assert any(alert.ends_at for alert in alerts)
    assert told <= before
