"""One evdev device: hears that it is used, and grabs it so that a waking touch goes nowhere.

A dead touchscreen is worse than a tap that gets through, so when in doubt it lets go.

Another program's grab hides every event from us. Only a failed grab of our own (a probe) reveals
it, and the panel then does not idle. But the panel can be dark all the same: after `sleep`, or
because the grab began in the dark while we held none. So while the panel is dark and we do not
hold the grab, the device's state is polled, and a change that came with no event counts as use.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from ...alarm import Alarm, now
from ...inputs import InputUser
from ..events import inotify
from ..find.input import is_named
from . import events
from .activity import HELD_S, PHANTOM_S, Activity, Use
from .hub import Hub
from .node import SWITCH_MOVED_UNDER_OUR_GRAB, Node
from .polling import Poller

LATEST_NEWS_S = 0.5  # of use that goes on
POLL_S = 0.05  # cheaper than reading every movement of a swallowed finger or a jittering stick
STATE_POLL_S = 0.1  # in the dark, for use that another program's grab may hide
TYPING_GAP_S = 0.15  # a barcode scanner's keys come closer together than this
LONGEST_CODE_S = 10.0
OPENER_GRABS_S = 1.0  # a program that wants a grab takes it this soon after opening
LONGEST_WAIT_S = 60.0  # before calling a key stuck, and between looks at another program's grab


class Device:
    """Blocks while it is made. A grab ends with its descriptor, so no crash can leave one."""

    def __init__(
        self, path: str, users: Callable[[], list[InputUser]], on_news: Callable[[], None]
    ) -> None:
        """`on_news` is called when its `problem` changes."""
        self._node = node = Node(path)
        self._all_users, self._on_news = users, on_news
        self._activity = Activity(node.axes, node.points)
        self._alarm = Alarm()
        self.reconsider = self._alarm.ring
        self.problem = ""
        self.taken = False  # by another program's grab, so that nothing is heard
        self._grabbed = False
        self._unwanted_since = math.inf  # of our grab
        self._heard_at = -math.inf
        self._held: dict[tuple[int, int], float] = {}  # and since when
        self._in_use = False
        self._probe_at = -math.inf
        self._poller: Poller | None = None

    @property
    def users(self) -> list[InputUser]:
        return [user for user in self._all_users() if self._suits(user)]

    def _suits(self, user: InputUser) -> bool:
        if user.names is None:
            return self._node.is_for_hands
        return any(is_named(name, self._node.name.strip()) for name in user.names)

    def probe(self, after_s: float = 0.0) -> None:
        self._probe_at = min(self._probe_at, now() + after_s)
        self._alarm.ring()

    def close(self) -> None:
        with suppress(OSError):
            self._node.close()

    async def run(self) -> None:
        """Until it is unplugged, or nobody wants it."""
        try:
            with suppress(OSError), ExitStack() as stack:
                with suppress(OSError):  # there may be no watches left
                    opened = inotify.hearing(self._node.path, inotify.OPEN, self._opened)
                    stack.enter_context(opened)
                while users := self.users:
                    await self._step(users)
        finally:
            await asyncio.to_thread(self.close)

    def _opened(self) -> None:
        self.probe(OPENER_GRABS_S)

    async def _step(self, users: list[InputUser]) -> None:
        # The state is read first, so that the events of any change in it are read below.
        state_changed = self._poll_state(users)
        data, time = self._node.read(), now()
        if data and self._grabbed and self._node.switches:
            SWITCH_MOVED_UNDER_OUR_GRAB.emit()
        use = self._activity.see(events.unpack(data), time)
        if data:
            self._heard_at, self.taken, self._poller = time, False, None
        elif state_changed:
            use, self._in_use = Use.REAL, False
            if not self.taken:
                self.probe()
        if use is not Use.NONE:
            began_at = time if use is Use.REAL and not self._in_use else self._activity.pressed_at
            for user in users:
                user.on_use(began_at, self._node.name.strip())
        self._in_use = use is not Use.NONE
        self._held = {each: self._held.get(each, time) for each in self._node.held()}

        idles_after_s = min(user.idles_after_s for user in users)
        patience_s = min(LONGEST_WAIT_S, max(HELD_S, idles_after_s))
        wanted = any(user.swallows(self._node.is_touchscreen) for user in users)
        settled = await self._grab_or_let_go(wanted, time, patience_s)
        stuck_at = max(self._activity.real_at, *self._held.values(), -math.inf) + patience_s
        self._report(stuck=bool(self._held) and time >= stuck_at)

        if self._activity.undecided:
            await self._alarm.sleep(PHANTOM_S)
        elif self._in_use and settled and not wanted:  # more of the same is no news for a while
            await self._alarm.sleep(min(LATEST_NEWS_S, idles_after_s / 4))
        elif data or not settled:
            await self._alarm.sleep(POLL_S)
        else:
            waits = [self._probe_at, stuck_at if self._held else math.inf]
            if self._poller and (self.taken or not wanted):
                waits.append(time + STATE_POLL_S)
            await self._until_readable(min((at for at in waits if at > time), default=math.inf))

    def _poll_state(self, users: list[InputUser]) -> bool:
        """Return True if the device's state shows use since the last call. Only in the dark."""
        has_state = self._node.keys or self._node.axes
        if self._grabbed or not has_state or not any(user.is_dark() for user in users):
            self._poller = None
        elif self._poller:
            return self._poller.was_used()
        else:
            self._poller = Poller(self._node)
        return False

    async def _grab_or_let_go(self, wanted: bool, time: float, patience_s: float) -> bool:
        """Neither in mid-press, which would leave an application half of it. False to come back."""
        pressed = any(time < since + HELD_S for since in self._held.values())
        typing = not self._node.points and time < self._activity.real_at + TYPING_GAP_S
        if self._grabbed:
            self._unwanted_since = math.inf if wanted else min(time, self._unwanted_since)
            if not wanted:
                longest_s = LONGEST_CODE_S if typing else HELD_S
                if (pressed or typing) and time < self._unwanted_since + longest_s:
                    return False
                await asyncio.to_thread(self._node.ungrab)
                self._grabbed, self._unwanted_since = False, math.inf
            self._probe_at = math.inf
            return True
        if self._probe_at <= time < self._heard_at + LATEST_NEWS_S:  # so nobody has a grab
            self._probe_at = math.inf
        if time >= self._probe_at or (wanted and not self.taken):
            if pressed or typing:
                return False
            if time >= self._probe_at or not self._held:
                self._grabbed = await asyncio.to_thread(self._grab, keep=wanted)
                self._probe_at = time + patience_s if self.taken else math.inf
        return True

    def _grab(self, keep: bool) -> bool:
        """Blocks. Only a grab of our own shows whether another program has one."""
        node = self._node
        if not node.grab():
            time.sleep(POLL_S)  # it may only be probing too
            self.taken = not node.grab()
            if self.taken:
                return False
        self.taken = False
        if keep and not node.held():  # or it was pressed just now, and applications saw that
            node.note_positions()
            return True
        node.ungrab()
        return False

    def _report(self, stuck: bool) -> None:
        name, problem = f'"{self._node.name}"', ""
        if self.taken:
            problem = (
                f"Another program has grabbed {name}, so the panel does not idle; "
                "stop that program, or name the other devices in inputs."
            )
        elif stuck:
            problem = f"{name} has a contact or a key that is stuck, and ignored; check the device."
        elif self._activity.haunted:
            problem = f"{name} reports touches of no length, which are ignored; check its wiring."
        if problem != self.problem:
            self.problem = problem
            self._on_news()

    async def _until_readable(self, deadline: float) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._node.fd, self._alarm.ring)
        try:
            await self._alarm.sleep(None if deadline == math.inf else deadline - now())
        finally:
            loop.remove_reader(self._node.fd)


class InputHub(Hub[InputUser, Device]):
    """Each device is opened once for all backlights, as a grab shuts others out."""

    def probe(self) -> None:
        for device in self.readers:
            device.probe()


HUB = InputHub(Device)
