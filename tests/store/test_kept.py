"""A store that any version wrote opens whole."""

import json
import tarfile

import msgspec
import pytest

from failtrack.config import load_config
from failtrack.streams.embedded import Embedded
from tests.support.compare import assert_matches_reference
from tests.support.events import Clock, failure, send
from tests.support.kept_store import KEPT, NOW, PRESENT


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def test_the_present_schema_has_its_archive():
    assert PRESENT.exists(), "run `python -m tests.support.kept_store`, and keep the older archives"


@pytest.mark.parametrize("archive", sorted(KEPT.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_kept_store_opens_whole_and_goes_on(archive, tmp_path):
    with tarfile.open(archive) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)
        packed.extractall(tmp_path)
    config, sent = load_config(tmp_path / "failtrack.toml"), parsed((tmp_path / "sent.jsonl").read_text())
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
