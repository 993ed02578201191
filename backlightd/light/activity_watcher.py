"""Watches a backlight's input devices and wake pins, and submits requests for user activity.

It also tells the input devices when to *swallow* input, which means hiding it from applications.
The touch that wakes a dark screen must not press a button that the person could not see.

Input is watched all the time if there is an `idle` table, or if a request has set an idle timeout.
Otherwise it is watched only while a touch would light a dark panel, as during a sleep.
"""

import asyncio
import math
from contextlib import AsyncExitStack, suppress

from ..common.alarm import Alarm, Backoff, Timer, now
from ..common.errors import AwaitingUdev, HardwareError
from ..decision.activity import GRABBED_DEVICE
from ..decision.request import DAEMON, Presence, Request, Several, Source, Touch, Wake
from ..hardware.inputs import Inputs, InputUser
from ..hardware.pins import Address, Board, Claim
from .activity_settings import ActivitySettings
from .backlight import Backlight
from .neighbours import Neighbours

# This long before each idle timeout, check whether another program has grabbed a device. A grabbed
# device sends us no events, which would look like idleness.
PROBE_AHEAD_S = 0.2
DEBOUNCE_S = 0.05  # a wake pin is not read for this long after it becomes active
# The devices stay open this long after a sleep, so that all of the touch or the barcode that ended
# the sleep is swallowed.
LINGER_S = 12.0


class ActivityWatcher:
    """The watcher of one backlight's input devices and wake pins.

    `settings` is None if the backlight has no `idle` table.
    """

    def __init__(
        self,
        light: Backlight,
        board: Board,
        neighbours: Neighbours,
        settings: ActivitySettings | None,
    ) -> None:
        self._light, self._board, self._neighbours = light, board, neighbours
        self._has_table = settings is not None
        self._settings = settings or ActivitySettings()
        self._is_screen = light.decided.is_a_screen
        swallow = self._settings.swallow
        self._swallow = self._is_screen if swallow is None else swallow
        self._inputs: Inputs | None = None
        self._probe = Timer(lambda: self._inputs.probe() if self._inputs else None)
        self._last_answers: tuple[bool, ...] = ()
        self._needs_changed = Alarm()
        self._needs = light.decided.needs_input, light.activity.idle_after_s

    async def run(self) -> None:
        """Watch until cancelled."""
        # A detector that is no longer configured would never report that the person has left.
        for name in self._light.activity.present:
            if not (self._watches_always and name in self._settings.detectors):
                self._detect(DAEMON, name, active=False)
        with (
            self._light.changed.listening(self._light_changed),
            self._neighbours.changed.listening(self._light_changed),
        ):
            async with asyncio.TaskGroup() as tasks:
                for pin in self._settings.wake:
                    tasks.create_task(self._watch_pin(pin))
                if self._settings.inputs != ():
                    tasks.create_task(self._watch_inputs())

    # Input devices

    @property
    def _watches_always(self) -> bool:
        """Whether input is watched all the time, and not only during a sleep."""
        return self._has_table or self._light.activity.idle_after_s < math.inf

    @property
    def _is_listening(self) -> bool:
        return self._has_table or self._light.decided.needs_input

    @property
    def _input_is_for_another(self) -> bool:
        """Whether someone may be using these devices with another backlight, which is lit."""
        return self._settings.inputs is None and self._neighbours.another_is_lit(self._light.name)

    async def _watch_inputs(self) -> None:
        while True:
            while not self._is_listening:
                await self._needs_changed.sleep()
            try:
                await self._listen()
            finally:
                self._inputs = None
                self._probe.cancel()
            self._light.clear_notice("input device", logged=False)

    async def _listen(self) -> None:
        """Keep the devices open while they are needed. Register again if the timeout changes."""
        activity = self._light.activity
        async with AsyncExitStack() as stack:
            while self._is_listening:
                user = InputUser(
                    names=self._settings.inputs,
                    idles_after_s=activity.idle_after_s,
                    on_activity=self._on_activity,
                    on_problem=self._input_problem,
                    swallows=self._swallows,
                    is_dark=self._is_dark,
                    is_asleep=lambda: activity.asleep,
                )
                # Register the new user before the old one is removed, so that no grab is released
                # in between.
                async with stack.pop_all():
                    self._inputs = await stack.enter_async_context(self._board.inputs(user))
                self._light_changed()
                await self._until_outdated(user)

    async def _until_outdated(self, user: InputUser) -> None:
        """Wait until the idle timeout changes, or the devices have been unneeded for LINGER_S."""
        with suppress(TimeoutError):
            while not self._is_listening or user.idles_after_s == self._light.activity.idle_after_s:
                if not self._watches_always:  # that matters only to a light that idles
                    self._note_unheard(False)
                async with asyncio.timeout(None if self._is_listening else LINGER_S):
                    await self._needs_changed.sleep()

    def _light_changed(self) -> None:
        """Schedule the next probe, and notify the devices if they must swallow differently."""
        light = self._light
        if (needs := (light.decided.needs_input, light.activity.idle_after_s)) != self._needs:
            self._needs = needs
            self._needs_changed.ring()
        if not self._inputs:
            return
        idle = light.decided.ceilings.get("idle")
        probe_at = idle.due - PROBE_AHEAD_S if idle else math.inf
        self._probe.set(probe_at if probe_at > now() else math.inf)
        answers = (
            self._swallows(touchscreen=True),
            self._swallows(touchscreen=False),
            self._is_dark(),
            light.activity.asleep,
        )
        if answers != self._last_answers:
            self._last_answers = answers
            self._inputs.reconsider()

    def _on_activity(self, began_at: float, device: str) -> None:
        if self._is_listening:
            self._light.submit(Request(Source("input", device), Touch(began_at)))

    def _is_dark(self) -> bool:
        """Return True if a screen is dark, and a touch would light it."""
        light = self._light
        if not self._is_screen or not self._is_listening or self._input_is_for_another:
            return False
        return light.dark and light.decided.target(with_activity=True).lit

    def _swallows(self, touchscreen: bool) -> bool:
        """Return True if input must be hidden from applications, for this kind of device."""
        light, controls, swallow = self._light, self._light.controls, self._swallow
        if not self._is_listening or self._input_is_for_another:
            return False
        if light.dark:
            dim = light.decided.ceilings.get("dim")
            wanted = controls.power and light.brightness and (not dim or dim.hard)
            by_command = not (wanted and any(controls.zones))
            locked = touchscreen and self._settings.lock_when_off and by_command
            # Do not swallow a touch that would leave the screen dark. A compositor that has blanked
            # the display may be waiting for that touch.
            return locked or bool(swallow and light.decided.target(with_activity=True).lit)
        shown = light.fade.position
        if swallow != "dimmed" or not shown or light.protection.darkening_fault:
            return False
        dimmed_to = min(shown.brightness, light.effective_brightness)
        is_idle = light.view.person_has_left
        return is_idle and dimmed_to < light.decided.target(with_activity=True).brightness

    def _input_problem(self, text: str, unheard: bool) -> None:
        self._light.notice_or_clear("input device", text)
        self._note_unheard(unheard and self._watches_always)

    def _note_unheard(self, unheard: bool) -> None:
        """Keep the light from idling while the use of one of its devices would go unnoticed."""
        source = Source("input", "a device that cannot be watched")
        # Finding such a device must not end a sleep. Only real user activity does that.
        self._detect(source, GRABBED_DEVICE, unheard, wakes=not self._light.activity.asleep)

    # Wake pins

    def _detect(self, source: Source, detector: str, active: bool, wakes: bool = True) -> None:
        """Submit a detector's new state. With `wakes`, becoming active is also user activity."""
        if active == (detector in self._light.activity.present):
            return
        change = Presence(detector, active)
        waking = Several(change.describe(), (change, Wake()))
        self._light.submit(Request(source, waking if active and wakes else change))

    async def _watch_pin(self, address: Address) -> None:
        """Report each edge of a wake pin. If the pin fails, keep trying to open it again."""
        light, name = self._light, address.name
        claim = Claim(address, f"backlightd {light.name} wake", on_lost=lambda error: None)
        source, topic, backoff = Source("pin", name), f"wake pin {name}", Backoff()
        while True:
            try:
                pin = await self._board.input(claim)
                try:
                    light.clear_notice(topic)
                    while True:
                        active = name not in light.activity.present
                        await pin.wait(active)
                        self._detect(source, name, active)
                        await asyncio.sleep(DEBOUNCE_S if active else 0)
                finally:
                    await pin.close()
            except HardwareError as error:
                self._detect(source, name, active=False)
                light.notice(topic, str(error), logged=not isinstance(error, AwaitingUdev))
            await asyncio.sleep(backoff.next())
