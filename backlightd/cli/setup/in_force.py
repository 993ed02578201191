"""The idle times and the night that the running service uses, which may not be the file's.

They can be changed while it runs, and such a change outlasts a restart. So `setup` offers the
values in force as its defaults. If the user takes them all, nothing changes. Otherwise the answers
go into the file, and the service is told to use those.
"""

from contextlib import closing, suppress
from typing import Any

from ...bus.client import Client, Properties
from ...common.errors import BacklightError
from ...decision.setting import Setting, Values


class InForce:
    """The settings in force for the backlight `name`, which the service may or may not run."""

    def __init__(self, name: str) -> None:
        # What `apply` does. Idle times are set one by one, as a reset would also undo `dim_to`.
        self.idle_times: Values = {}
        self.resets_the_night = False
        self._name = name
        self._properties: Properties = {}
        with suppress(BacklightError), closing(Client(session=False)) as client:
            self._properties = client.properties(name)

    def value(self, setting: Setting, in_file: object) -> Any:
        """Return the value that a setting has, if the file gives `in_file` for it.

        That is the service's, unless the file has been edited since the service loaded it.
        """
        loaded = self._properties.get("InFile", {}).get(setting.key)
        return self._properties[setting.dbus] if loaded == setting.kind.show(in_file) else in_file

    def apply(self) -> None:
        """Put the answers in force. The service must run the new file. Raises BacklightError."""
        with closing(Client(session=False)) as client:
            now = client.properties(self._name)
            for setting, seconds in self.idle_times.items():
                if now[setting.dbus] != seconds:
                    client.set(self._name, setting.dbus, setting.kind.signature, seconds)
            if self.resets_the_night:
                client.call(self._name, "ResetNight")
