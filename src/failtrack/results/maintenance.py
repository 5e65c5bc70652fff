"""Planned time that is left out of a system's figures: what `failtrack maintenance list` and the API list."""

import msgspec


class MaintenanceWindow(msgspec.Struct, frozen=True, kw_only=True):
    """One maintenance event that holds, or one occurrence of a recurring window in the settings."""

    system: str
    id: str | None
    """The event's id, by which it can be cancelled. It is null for a recurring window."""
    unit: str | None
    """It is null when the whole system is meant."""
    time: str
    until: str
    message: str = ""
    recurring: bool = False
