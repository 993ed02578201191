"""Reports the keys and dials that the configuration binds, such as the brightness keys.

The kernel is told to send no other keys, so this code never receives what is typed.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from evdev import ecodes as e

from ...common.alarm import Alarm
from ...hardware.inputs import KeyUser
from ..find.input import is_named
from . import events
from .hub import Hub
from .node import Node

# Many gamepads report their direction pad as two axes, a "hat". Its ends count as these buttons.
HATS = {
    e.ABS_HAT0X: {-1: e.BTN_DPAD_LEFT, 1: e.BTN_DPAD_RIGHT},
    e.ABS_HAT0Y: {-1: e.BTN_DPAD_UP, 1: e.BTN_DPAD_DOWN},
}

# Some laptops report one press of a brightness key twice: from the keyboard, and through ACPI.
# Nobody presses the same key on two devices within this time.
SAME_PRESS_S = 0.2


class Keyboard:
    """The `hub.Reader` of one device that has a bound key or dial. The constructor blocks.

    It takes no grab. So it receives nothing while anything else has one, even our own `Device`.
    """

    problem, grabbed_by_other = "", False
    # The presses of the last SAME_PRESS_S on all devices: the time and the device, by user and key.
    _recent: ClassVar[dict[tuple[KeyUser, int], tuple[float, str]]] = {}

    def __init__(
        self, path: str, users: Callable[[], list[KeyUser]], on_problem_change: Callable[[], None]
    ) -> None:
        self._node = node = Node(path)
        self._all_users = users
        self._hats = {axis: ends for axis, ends in HATS.items() if axis in node.axes}
        self._keys = node.keys.union(*(ends.values() for ends in self._hats.values()))
        self._alarm = Alarm()
        self.reconsider = self._alarm.ring
        self._down: set[int] = set()

    @property
    def users(self) -> list[KeyUser]:
        return [user for user in self._all_users() if self._is_wanted_by(user)]

    def _is_wanted_by(self, user: KeyUser) -> bool:
        name = self._node.name.strip()
        named = user.names is None or any(is_named(each, name) for each in user.names)
        return named and bool(user.keys & self._keys or user.dial in self._node.dials)

    def close(self) -> None:
        with suppress(OSError):
            self._node.close()

    def held(self) -> set[int]:
        """Return the bound keys that were seen to go down, and are still down.

        It checks with the kernel, because a grab can hide a key's release.
        """
        with suppress(OSError):
            self._down &= self._really_down() if self._down else set()
        return self._down

    def _really_down(self) -> set[int]:
        hats = (ends.get(self._node.axis(axis).value, -1) for axis, ends in self._hats.items())
        return self._node.keys_down().union(hats)

    async def run(self) -> None:
        loop, node = asyncio.get_running_loop(), self._node
        loop.add_reader(node.fd, self._alarm.ring)
        try:
            with suppress(OSError):
                while users := self.users:
                    keys = set().union(*(user.keys for user in users))
                    hats = {axis for axis, ends in self._hats.items() if keys & {*ends.values()}}
                    dials = {user.dial for user in users if user.dial is not None}
                    node.receive_only({e.EV_KEY: keys, e.EV_ABS: hats, e.EV_REL: dials})
                    for event in events.unpack(node.read()):
                        self._dispatch(users, event)
                    await self._alarm.sleep()
        finally:
            self._down.clear()
            loop.remove_reader(node.fd)
            await asyncio.to_thread(self.close)

    def _dispatch(self, users: list[KeyUser], event: events.Event) -> None:
        """Report one event to the users that have bound its key or dial."""
        seconds, microseconds, kind, code, value = event
        at = seconds + microseconds / 1e6
        if kind == e.EV_ABS and code in self._hats:
            self._down -= {*self._hats[code].values()}
            if value in self._hats[code]:
                kind, code, value = e.EV_KEY, self._hats[code][value], 1
        if kind == e.EV_KEY and value == 0:
            self._down.discard(code)
        for user in users:
            if kind == e.EV_REL and code == user.dial:
                user.on_turn(value, at, self._node.name.strip())
            elif kind == e.EV_KEY and value == 1 and code in user.keys:
                self._down.add(code)
                if self._is_a_new_press(user, code, at):
                    user.on_press(code, at, self._node.name.strip())

    def _is_a_new_press(self, user: KeyUser, code: int, at: float) -> bool:
        """Return False if another device has just reported this key to the user."""
        recent, path = self._recent, self._node.path
        for key in [key for key, (then, _) in recent.items() if at - then > SAME_PRESS_S]:
            del recent[key]
        if recent.get((user, code), (at, path))[1] != path:
            return False
        recent[user, code] = at, path
        return True


class KeyHub(Hub[KeyUser, Keyboard]):
    """The hub of the devices with bound keys or dials. It implements `inputs.HeldKeys`."""

    def held(self) -> set[int]:
        return set().union(*(each.held() for each in self.readers))


HUB = KeyHub(Keyboard)
