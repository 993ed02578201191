"""Detects user activity on one input device, and grabs the device to swallow a waking touch.

The problem. A person who touches a dark panel cannot see what is under the finger. That touch must
light the panel and reach no application: it is "swallowed". For this the daemon holds an exclusive
grab (EVIOCGRAB) while the panel is dark, so that the kernel sends the events to it alone. A dead
touchscreen is worse than a tap that gets through, so in any doubt the grab is released.

Each device has one task, which repeats `Device._step`: read the events, notify the users of any
activity, take or release the grab, and sleep. A "user" here is not a person but an `InputUser`,
which is a backlight that listens to the device. The grab is "wanted" while any user asks to
swallow.

  State    Condition                              Action                      Next state
  free     the grab is wanted                     grab                        ours or foreign
  free     a probe is due                         grab, release if unwanted   any of the three
  ours     the grab is not wanted                 restore positions, release  free
  foreign  a probe is due                         grab, release if unwanted   any of the three
  foreign  an event arrives                                                   free

"Ours" is `_grabbed`, "foreign" is `grabbed_by_other`, and "free" is neither.

Another program's grab hides every event from us, which looks just like an idle panel. The only way
to detect it is to try a grab of our own, called a probe. A probe is made before each idle stage,
one second after any program opens the device, and at intervals while the state is foreign. In that
state the panel does not idle.

The panel can be dark under a foreign grab all the same: after `backlightctl sleep`, or because that
grab began in the dark while we held none. So while the panel is dark and the grab is not ours, the
device's state is polled (polling.py). A change that came with no event counts as activity.

Invariants:

- An application that saw a press also sees its release. No grab is kept if anything was held down
  when it began.
- The rest of a swallowed press is swallowed too. The release of the grab waits until the finger or
  key is up, for at most HELD_S. It also waits for a pause in fast typing, for at most
  LONGEST_BARCODE_S, so that a barcode is swallowed whole.
- A swallowed touch does not displace the next one. See `Node.save_positions`.
- No grab is kept on a device that has a switch, such as the lid. logind and compositors read a
  switch once and then follow its events, so one that they missed would mislead them for good.
- A crash cannot leave a device grabbed, because the kernel ends a grab when its descriptor closes.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from ...common.alarm import Alarm, now
from ...hardware.inputs import InputUser
from ..events import inotify
from ..find.input import is_named
from . import events
from .activity import GHOST_TOUCH_S, HELD_S, ActivityFilter, ActivityKind
from .hub import Hub
from .node import Node
from .polling import Poller

# While activity continues, the users are notified at least this often.
NOTIFY_EVERY_S = 0.5
# The pause between reads of a busy device. It costs less than waking for every movement of a
# swallowed finger or a jittering stick.
POLL_S = 0.05
STATE_POLL_S = 0.1  # between polls of the device's state while the panel is dark
TYPING_GAP_S = 0.15  # a barcode scanner's keys come closer together than this
LONGEST_BARCODE_S = 10.0  # fast typing delays the release of a grab by at most this
OPENER_GRABS_S = 1.0  # a program that wants a grab takes it this soon after opening
# The longest time before a held key is reported as stuck, and between probes of a foreign grab.
LONGEST_WAIT_S = 60.0


class Device:
    """The `hub.Reader` that detects user activity on one device, and manages the grab on it.

    `users` returns all of the hub's users. `on_problem_change` is called when `problem` changes.
    The constructor opens the device, and so it blocks.
    """

    def __init__(
        self, path: str, users: Callable[[], list[InputUser]], on_problem_change: Callable[[], None]
    ) -> None:
        self._node = node = Node(path)
        self._all_users, self._on_problem_change = users, on_problem_change
        self._filter = ActivityFilter(node.axes, node.is_pointer)
        self._alarm = Alarm()
        self.reconsider = self._alarm.ring
        self.problem = ""
        self.grabbed_by_other = False  # another program has a grab, so we receive no events
        self._grabbed = False
        self._unwanted_since = math.inf  # when our grab stopped being wanted
        self._last_event_at = -math.inf
        self._held: dict[tuple[int, int], float] = {}  # when each key or contact was first seen
        self._is_active = False  # the last step found activity
        self._probe_at = -math.inf  # when the next probe is due; the first is due at once
        self._poller: Poller | None = None

    @property
    def users(self) -> list[InputUser]:
        return [user for user in self._all_users() if self._is_wanted_by(user)]

    def _is_wanted_by(self, user: InputUser) -> bool:
        if user.names is None:
            return self._node.is_user_input
        return any(is_named(name, self._node.name.strip()) for name in user.names)

    def probe(self, after_s: float = 0.0) -> None:
        """Schedule a check for another program's grab, in at most `after_s` seconds."""
        self._probe_at = min(self._probe_at, now() + after_s)
        self._alarm.ring()

    def close(self) -> None:
        with suppress(OSError):
            self._node.close()

    async def run(self) -> None:
        """Read the device until it is unplugged or has no users, and then close it."""
        try:
            with suppress(OSError), ExitStack() as stack:
                with suppress(OSError):  # the limit on inotify watches may have been reached
                    opened = inotify.watching(self._node.path, inotify.OPEN, self._opened)
                    stack.enter_context(opened)
                while users := self.users:
                    await self._step(users)
        finally:
            await asyncio.to_thread(self.close)

    def _opened(self) -> None:
        self.probe(OPENER_GRABS_S)

    async def _step(self, users: list[InputUser]) -> None:
        """Handle the waiting events, update the grab, and sleep until there is more to do."""
        # The state is read first, so that the events of any change in it are read below.
        state_changed = self._poll_state(users)
        data, time = self._node.read(), now()
        activity = self._filter.classify(events.unpack(data), time)
        if data:
            self._last_event_at, self.grabbed_by_other, self._poller = time, False, None
        elif state_changed:
            activity, self._is_active = ActivityKind.REAL, False
            if not self.grabbed_by_other:
                self.probe()
        if activity is not ActivityKind.NONE:
            began_at = (
                time
                if activity is ActivityKind.REAL and not self._is_active
                else self._filter.pressed_at
            )
            for user in users:
                user.on_activity(began_at, self._node.name.strip())
        self._is_active = activity is not ActivityKind.NONE
        self._held = {each: self._held.get(each, time) for each in self._node.held()}

        idles_after_s = min(user.idles_after_s for user in users)
        timeout_s = min(LONGEST_WAIT_S, max(HELD_S, idles_after_s))
        node = self._node
        wanted = not node.switches and any(user.swallows(node.is_touchscreen) for user in users)
        settled = await self._update_grab(wanted, time, timeout_s)
        stuck_at = max(self._filter.real_at, *self._held.values(), -math.inf) + timeout_s
        self._report(stuck=bool(self._held) and time >= stuck_at)

        is_awaited = wanted or any(user.is_asleep() for user in users)
        if self._filter.undecided:
            await self._alarm.sleep(GHOST_TOUCH_S)
        elif self._is_active and settled and not is_awaited:
            # More of the same activity changes nothing for a while, so let its events queue up.
            await self._alarm.sleep(min(NOTIFY_EVERY_S, idles_after_s / 4))
        elif data or not settled:
            await self._alarm.sleep(POLL_S)
        else:
            waits = [self._probe_at, stuck_at if self._held else math.inf]
            if self._poller and (self.grabbed_by_other or not wanted):
                waits.append(time + STATE_POLL_S)
            await self._until_readable(min((at for at in waits if at > time), default=math.inf))

    def _poll_state(self, users: list[InputUser]) -> bool:
        """Return True if the device's state shows activity since the last call.

        It is read only while a panel is dark and the grab is not ours.
        """
        has_state = self._node.keys or self._node.axes
        if self._grabbed or not has_state or not any(user.is_dark() for user in users):
            self._poller = None
        elif self._poller:
            return self._poller.shows_activity()
        else:
            self._poller = Poller(self._node)
        return False

    async def _update_grab(self, wanted: bool, time: float, timeout_s: float) -> bool:
        """Take or release the grab, and make any probe that is due.

        Return False if that must wait for a press or fast typing to end; the caller then tries
        again soon. A change in the middle of a press would give an application half of it.
        `timeout_s` is the time until the next probe, if another program has a grab.
        """
        pressed = any(time < since + HELD_S for since in self._held.values())
        typing = not self._node.is_pointer and time < self._filter.real_at + TYPING_GAP_S
        if self._grabbed:
            self._unwanted_since = math.inf if wanted else min(time, self._unwanted_since)
            if not wanted:
                longest_s = LONGEST_BARCODE_S if typing else HELD_S
                if (pressed or typing) and time < self._unwanted_since + longest_s:
                    return False
                await asyncio.to_thread(self._node.ungrab)
                self._grabbed, self._unwanted_since = False, math.inf
            self._probe_at = math.inf
            return True
        # An event has just arrived, so no other program has a grab, and a probe is not needed.
        if self._probe_at <= time < self._last_event_at + NOTIFY_EVERY_S:
            self._probe_at = math.inf
        if time >= self._probe_at or (wanted and not self.grabbed_by_other):
            if pressed or typing:
                return False
            if time >= self._probe_at or not self._held:
                self._grabbed = await asyncio.to_thread(self._grab, keep=wanted)
                self._probe_at = time + timeout_s if self.grabbed_by_other else math.inf
        return True

    def _grab(self, keep: bool) -> bool:
        """Try to grab the device, and update `grabbed_by_other`. Blocks.

        Return True if the grab is ours afterwards. Without `keep` it is released at once.
        """
        node = self._node
        if not node.grab():
            time.sleep(POLL_S)  # the other program may only be probing too
            self.grabbed_by_other = not node.grab()
            if self.grabbed_by_other:
                return False
        self.grabbed_by_other = False
        # If something was pressed just before the grab, applications must see its release.
        if keep and not node.held():
            node.save_positions()
            return True
        node.ungrab()
        return False

    def _report(self, stuck: bool) -> None:
        """Update `problem`, the text that tells the user what is wrong with this device."""
        name, problem = f'"{self._node.name}"', ""
        if self.grabbed_by_other:
            problem = (
                f"Another program has grabbed {name}, so the panel does not idle; "
                "stop that program, or name the other devices in inputs."
            )
        elif stuck:
            problem = f"{name} has a contact or a key that is stuck, and ignored; check the device."
        elif self._filter.has_ghost_touches:
            problem = f"{name} reports touches of no length, which are ignored; check its wiring."
        if problem != self.problem:
            self.problem = problem
            self._on_problem_change()

    async def _until_readable(self, deadline: float) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._node.fd, self._alarm.ring)
        try:
            await self._alarm.sleep(None if deadline == math.inf else deadline - now())
        finally:
            loop.remove_reader(self._node.fd)


class InputHub(Hub[InputUser, Device]):
    """The hub that detects user activity. It implements `inputs.Inputs`.

    All backlights share one `Device` for each input device, because a grab through one descriptor
    would hide the events from the others.
    """

    def probe(self) -> None:
        for device in self.readers:
            device.probe()


HUB = InputHub(Device)
