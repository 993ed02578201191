"""Opens and closes input devices as they are plugged in and out, for the users that want them.

A "user" is not a person, but a part of the daemon that wants input: an `InputUser`, a `KeyUser` or
a `LidUser`. Each of the three kinds has its own hub.

While the hub has users, one task scans for devices, and each open device has a task that reads it.
These tasks are never cancelled. They open, grab and close devices on threads, and a thread cannot
be stopped: cancelling its caller would lose the descriptor that it opens, skip a close, or close a
descriptor that it still uses. Instead each task is woken, and ends by itself when it has no user.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from typing import Generic, Protocol, Self, TypeVar

from ...common.alarm import Alarm, spawn
from ...common.errors import HardwareError
from ...hardware.inputs import InputUser, KeyUser, LidUser
from ..events import inotify, udev
from ..events.hotplug import hotplug
from ..find import input as find

FOLDER = "/dev/input"
RESCAN_S = 0.25  # how often to look again while udev may still grant access to a device
RECHECK_S = 0.1  # how often to check for a new user while waiting for the devices to close


class Reader(Protocol):
    """The object that reads one open device, on behalf of the users that want that device."""

    problem: str  # what is wrong with the device, as a sentence, or ""
    grabbed_by_other: bool  # another program has a grab, so no events arrive

    @property
    def users(self) -> Sequence[object]:
        """Those of the hub's users that want this device."""

    @property
    def reconsider(self) -> Callable[[], None]:
        """A function that wakes `run`, because the users or their needs have changed."""

    async def run(self) -> None:
        """Read the device until it is unplugged or has no users, and then close it."""

    def close(self) -> None:
        """Close the device. Blocks."""


U = TypeVar("U", bound=InputUser | KeyUser | LidUser)
R = TypeVar("R", bound=Reader)


class Hub(Generic[U, R]):
    """The set of open input devices for one kind of user.

    `candidates` returns the names of the devices to consider, by path. `reader` opens one of them,
    on a thread. Its arguments are the path, a function that returns the hub's users, and a function
    to call when its `problem` changes.
    """

    def __init__(
        self,
        reader: Callable[[str, Callable[[], list[U]], Callable[[], None]], R],
        candidates: Callable[[], dict[str, str]] = find.names,
    ) -> None:
        self._reader = reader
        self._candidates = candidates
        self._users: list[U] = []
        self._devices: dict[str, tuple[R, asyncio.Task[None]]] = {}  # by path
        self._alarm = Alarm()
        self._task: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def serving(self, user: U) -> AsyncIterator[Self]:
        """Serve that user while entered. The last user's exit waits for the devices to close."""
        self._users.append(user)
        self._task = self._task or spawn(self._run())
        self._alarm.ring()
        self.reconsider()
        try:
            yield self
        finally:
            self._users.remove(user)
            self._alarm.ring()
            self.reconsider()
            await self._until_closed()

    async def _until_closed(self) -> None:
        """Wait until every device is closed, unless the hub has a user or gets a new one."""
        while not self._users and (self._task or self._devices):
            tasks = [self._task, *(task for _, task in self._devices.values())]
            await asyncio.wait(filter(None, tasks), timeout=RECHECK_S)

    @property
    def readers(self) -> list[R]:
        return [device for device, _ in self._devices.values()]

    def reconsider(self) -> None:
        """Wake every reader, because the users or their needs have changed."""
        for device in self.readers:
            device.reconsider()

    async def _run(self) -> None:
        try:
            while self._users:
                with self._watching_for_devices():
                    awaiting_udev = await self._scan()
                    await self._alarm.sleep(RESCAN_S if awaiting_udev else None)
        finally:
            self._task = None

    @contextmanager
    def _watching_for_devices(self) -> Iterator[None]:
        """While entered, ring the alarm when a device appears, goes or changes its permissions."""
        events = inotify.CREATE | inotify.ATTRIB | inotify.DELETE
        with ExitStack() as stack:
            try:
                stack.enter_context(inotify.watching(FOLDER, events, self._alarm.ring))
            except OSError:  # /dev/input does not exist until there is a device
                stack.enter_context(hotplug(self._alarm.ring))
            yield

    async def _scan(self) -> bool:
        """Open any new devices that are wanted, and report the problems to each user.

        Return True if access to a device was denied, but udev may still grant it.
        """
        denied, awaiting_udev = {}, False
        for path, name in (await asyncio.to_thread(self._candidates)).items():
            if path not in self._devices and any(_may_want(user, name) for user in self._users):
                try:
                    await self._open(path)
                except PermissionError:
                    if udev.BOOT_GRACE.may_grant_access() or udev.is_new(path):
                        awaiting_udev = True
                    else:
                        denied[path] = name
                except OSError:  # it has gone, or is not there yet
                    continue
        for user in list(self._users):
            unreadable = [path for path, name in denied.items() if _may_want(user, name)]
            missing = await asyncio.to_thread(_problem, user, unreadable)
            devices = [device for device in self.readers if user in device.users]
            problems = [*(device.problem for device in devices), missing]
            unheard = bool(unreadable) or any(device.grabbed_by_other for device in devices)
            if user in self._users:
                user.on_problem(" ".join(filter(None, problems)), unheard)
        return awaiting_udev

    async def _open(self, path: str) -> None:
        device = await asyncio.to_thread(self._reader, path, lambda: self._users, self._alarm.ring)
        if not device.users:
            await asyncio.to_thread(device.close)
            return

        def ended(task: asyncio.Task[None]) -> None:
            del self._devices[path]
            self._alarm.ring()  # a new device may have the same path already

        reader = spawn(device.run())
        reader.add_done_callback(ended)
        self._devices[path] = device, reader


def _may_want(user: InputUser | KeyUser | LidUser, name: str) -> bool:
    return user.names is None or any(find.is_named(each, name) for each in user.names)


def _problem(user: InputUser | KeyUser | LidUser, denied: list[str]) -> str:
    """Return a sentence on a device that is unreadable, or that is named and missing, or ""."""
    if denied:
        so = ", so the panel does not idle" if isinstance(user, InputUser) else ""
        return f"{denied[0]} may not be read{so}; run backlightd install, or join the group input."
    try:
        for name in user.names or ():
            find.find(name)
    except HardwareError as error:
        return str(error)
    return ""
