"""Lid switches, which are input devices with SW_LID."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from evdev import ecodes as e

from ...common.alarm import Alarm
from ...hardware.inputs import LidUser
from ..find.input import lid_switches
from .hub import Hub
from .node import Node


class LidSwitch:
    """The `hub.Reader` of one device with a lid switch. The constructor blocks.

    An event only wakes it. The lid's state is always read from the kernel, so a missed event cannot
    leave a wrong state behind.
    """

    problem, grabbed_by_other = "", False

    def __init__(
        self, path: str, users: Callable[[], list[LidUser]], on_problem_change: Callable[[], None]
    ) -> None:
        self._node = Node(path)
        self._node_is_open = True  # the device file, not the lid
        self._all_users = users
        self._alarm = Alarm()
        self.reconsider = self._alarm.ring

    @property
    def users(self) -> list[LidUser]:
        return self._all_users()

    def is_closed(self) -> bool | None:
        """Return whether the lid is closed, or None if the device has gone."""
        with suppress(OSError):
            return e.SW_LID in self._node.switches_on() if self._node_is_open else None
        return None

    def close(self) -> None:
        with suppress(OSError):
            self._node.close()

    async def run(self) -> None:
        """Notify the users of each movement, until the device is unplugged or has no users."""
        loop, node = asyncio.get_running_loop(), self._node
        loop.add_reader(node.fd, self._alarm.ring)
        try:
            with suppress(OSError):
                node.receive_only({e.EV_SW: [e.SW_LID]})
                while users := self.users:
                    node.read()
                    for user in users:
                        user.on_move()
                    await self._alarm.sleep()
        finally:
            self._node_is_open = False
            loop.remove_reader(node.fd)
            await asyncio.to_thread(self.close)


class LidHub(Hub[LidUser, LidSwitch]):
    """The hub of all the board's lid switches. It implements `inputs.Lids`."""

    def is_closed(self) -> bool | None:
        states = {each.is_closed() for each in self.readers} - {None}
        return True in states if states else None


HUB = LidHub(LidSwitch, lid_switches)
