"""A client that can also ask its server about the settings."""

from failtrack.results.settings import SettingsState
from failtrack.web.client import Client


class SettingsClient(Client):
    def settings(self) -> SettingsState:
        return self._get("/settings", SettingsState)
