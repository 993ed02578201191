"""One evdev device: hears that it is used, and grabs it so that a waking touch goes nowhere."""

import array
import asyncio
import fcntl
from collections.abc import Callable
from contextlib import suppress

from evdev import InputDevice, ecodes

from ...alarm import Alarm
from ...pins import InputUser

USES = (ecodes.EV_KEY, ecodes.EV_REL, ecodes.EV_ABS)
POINTER_BUTTONS = {ecodes.BTN_LEFT, ecodes.BTN_TOOL_PEN, ecodes.BTN_TOOL_FINGER}
# A device with only these is no keyboard, and a grab would keep them from logind.
POWER_KEYS = {ecodes.KEY_POWER, ecodes.KEY_SLEEP, ecodes.KEY_WAKEUP, ecodes.KEY_SUSPEND}
RELEASE_POLL_S = 0.05  # cheaper than reading every movement of a swallowed finger
MOST_SLOTS = 64
NO_CONTACT = -1
# _IOC(_IOC_READ, 'E', 0x0a, len) in linux/input.h, for a code and a value for each slot.
EVIOCGMTSLOTS = 2 << 30 | 4 * (1 + MOST_SLOTS) << 16 | ord("E") << 8 | 0x0A
# Ending a grab takes the kernel some 20 ms, and python-evdev's call holds the GIL for all of it.
EVIOCGRAB = 0x40044590


def _is_for_hands(device: InputDevice) -> bool:
    """Whether it is a touchscreen, a keyboard or a pointer."""
    has, properties = device.capabilities(absinfo=False), device.input_props()
    keys, axes = set(has.get(ecodes.EV_KEY, ())), set(has.get(ecodes.EV_ABS, ()))
    if ecodes.INPUT_PROP_ACCELEROMETER in properties:
        return False
    if keys & POINTER_BUTTONS or ecodes.INPUT_PROP_DIRECT in properties:
        return True
    if axes:  # an accelerometer has a third axis, and may report a tap as a touch
        touches = ecodes.BTN_TOUCH in keys or ecodes.ABS_MT_POSITION_X in axes
        return touches and ecodes.ABS_Z not in axes
    return any(key < ecodes.BTN_MISC for key in keys - POWER_KEYS)


class Device:
    """Blocks while it is made. A grab ends with its descriptor, so no crash can leave one."""

    def __init__(self, path: str, users: Callable[[], list[InputUser]]) -> None:
        self._device = InputDevice(path)
        self._all_users = users
        self._name = str(self._device.name).strip().casefold()
        self._for_hands = _is_for_hands(self._device)
        self._grabbed = False
        self._in_use = False
        self._alarm = Alarm()
        self.reconsider = self._alarm.ring

    @property
    def users(self) -> list[InputUser]:
        return [user for user in self._all_users() if self._suits(user)]

    def _suits(self, user: InputUser) -> bool:
        if user.names is None:
            return self._for_hands
        return self._name in (name.casefold() for name in user.names)

    def close(self) -> None:
        with suppress(OSError):
            self._device.close()

    async def run(self) -> None:
        """Until it is unplugged, or nobody wants it."""
        try:
            with suppress(OSError):
                while self.users:
                    await self._step()
        finally:
            await asyncio.to_thread(self.close)

    async def _step(self) -> None:
        users, used = self.users, self._was_used()
        if used:
            for user in users:
                user.on_use(not self._in_use)
        self._in_use = used
        wants_grab = any(user.swallows() for user in users)
        # A grab that began or ended in mid-press would leave an application half of it.
        if wants_grab != self._grabbed and not self._is_held():
            await asyncio.to_thread(self._grab if wants_grab else self._ungrab)
        if self._grabbed and not wants_grab:
            await self._alarm.sleep(RELEASE_POLL_S)
        elif used and not wants_grab:  # more of the same is no news for a while
            await self._alarm.sleep(min(user.within_s for user in users))
        else:
            await self._until_readable()

    async def _until_readable(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._device.fd, self._alarm.ring)
        try:
            await self._alarm.sleep()
        finally:
            loop.remove_reader(self._device.fd)

    def _was_used(self) -> bool:
        used = False
        with suppress(BlockingIOError):
            while True:
                used |= any(event.type in USES for event in self._device.read())
        return used

    def _is_held(self) -> bool:
        return bool(self._device.active_keys()) or self._has_a_contact()

    def _has_a_contact(self) -> bool:
        """Not every touchscreen has a key for that."""
        slots = array.array("i", [ecodes.ABS_MT_TRACKING_ID] + [NO_CONTACT] * MOST_SLOTS)
        with suppress(OSError):  # it has no slots
            fcntl.ioctl(self._device.fd, EVIOCGMTSLOTS, slots)
        return any(contact != NO_CONTACT for contact in slots[1:])

    def _grab(self) -> None:
        with suppress(OSError):  # another program has it
            fcntl.ioctl(self._device.fd, EVIOCGRAB, 1)
            self._grabbed = True
        if self._grabbed and self._is_held():  # pressed just now, and applications saw that
            self._ungrab()

    def _ungrab(self) -> None:
        fcntl.ioctl(self._device.fd, EVIOCGRAB, 0)
        self._grabbed = False
