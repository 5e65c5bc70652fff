"""A silence: alerts that stay visible but are not delivered for a time (docs/silences.md)."""

import msgspec


class SilenceRequest(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What to silence. A field that is left out matches everything. Give either `ends_at` or `duration`."""

    reason: str
    system: str | None = None
    release: str | None = None
    rule: str | None = None
    starts_at: str | None = None
    ends_at: str | None = None
    duration: str | None = None


class Silence(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    system: str | None
    release: str | None
    rule: str | None
    starts_at: str
    ends_at: str
    reason: str
