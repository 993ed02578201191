"""Follows logind: its suspends and resumes, and the programs that keep the system from idling.

While the system is awake, the daemon holds one of logind's "delay" inhibitors, which is a file
descriptor. When logind announces a suspend, the daemon shuts the chips down and then closes the
descriptor, which lets the suspend go on. After the resume it takes a new inhibitor.
"""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress

from dbus_next.errors import DBusError

from ..common.alarm import Alarm
from ..common.logs import log
from .codec import Received
from .connection import Connection, NoBus

LOGIND, PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
FROM_LOGIND = f"type=signal,sender={LOGIND},path={PATH}"
COMES_OR_GOES = f"type=signal,sender=org.freedesktop.DBus,member=NameOwnerChanged,arg0={LOGIND}"
HOLDER = "logind "  # the start of the `Inhibit.holder` of each of its inhibitors
# These errors mean that the system has no logind, which needs no warning.
NO_LOGIND = (".NameHasNoOwner", ".ServiceUnknown", ".NoReply")

Suspend = Callable[[bool], Awaitable[None]]  # called with True to suspend, and False to resume
IdleInhibitors = dict[str, tuple[str, str]]  # who holds each and why, by its `Inhibit.holder`


async def follow_sleep(bus: Connection, suspend: Suspend) -> None:
    """Await `suspend` before each suspend and after each resume, until cancelled."""
    events: asyncio.Queue[bool] = asyncio.Queue()

    def on_signal(signal: Received) -> None:
        if signal.member == "PrepareForSleep":
            events.put_nowait(bool(signal.body()[0]))
        elif signal.member == "NameOwnerChanged":
            name, _, new_owner = signal.body()
            # logind has started or restarted. So the system is awake, and needs a new inhibitor.
            if name == LOGIND and new_owner:
                events.put_nowait(False)

    bus.signals.listen(on_signal)
    with suppress(NoBus, DBusError), ExitStack() as inhibitor:
        for rule in (f"{FROM_LOGIND},member=PrepareForSleep", COMES_OR_GOES):
            await bus.ask_bus("AddMatch", "s", rule)
        sleeping = False
        while True:
            inhibitor.close()
            if not sleeping:
                await _inhibit(bus, inhibitor)
            sleeping = await events.get()
            await suspend(sleeping)


async def _inhibit(bus: Connection, inhibitor: ExitStack) -> None:
    """Take an inhibitor from logind if possible. Closing `inhibitor` releases it."""
    request = ("sleep", "backlightd", "Shutting the backlights down", "delay")
    try:
        for fd in await bus.ask(
            LOGIND, PATH, f"{LOGIND}.Manager.Inhibit", "ssss", *request, autostart=False
        ):
            inhibitor.callback(os.close, fd)
    except NoBus:
        pass
    except DBusError as error:
        # If logind cannot ask polkit, it passes that error on, and the error can have any name.
        if not error.type.endswith(NO_LOGIND):
            log.warning("logind will not delay sleep for the backlights; install polkitd")


async def follow_idle_inhibitors(bus: Connection, report: Callable[[IdleInhibitors], None]) -> None:
    """Call `report` with logind's idle inhibitors, now and after each change, until cancelled."""
    changed = Alarm()

    def on_signal(signal: Received) -> None:
        # logind announces this property whenever such an inhibitor begins or ends, even if its
        # value stays the same.
        is_news = signal.member == "PropertiesChanged" and "BlockInhibited" in signal.body()[1]
        if is_news or (signal.member == "NameOwnerChanged" and signal.body()[0] == LOGIND):
            changed.ring()

    bus.signals.listen(on_signal)
    with suppress(NoBus, DBusError):
        for rule in (f"{FROM_LOGIND},member=PropertiesChanged", COMES_OR_GOES):
            await bus.ask_bus("AddMatch", "s", rule)
        while True:
            found = []
            with suppress(NoBus, DBusError):  # a system with no logind has no inhibitors
                method = f"{LOGIND}.Manager.ListInhibitors"
                (found,) = await bus.ask(LOGIND, PATH, method, autostart=False)
            # systemd-inhibit gives a whole command line as `who`, and that can hold a password.
            report({
                f"{HOLDER}{pid}": (os.path.basename(who.partition(" ")[0]) or "a program", why)
                for what, who, why, mode, _, pid in found
                if "idle" in what.split(":") and mode == "block"
            })  # fmt: skip
            await changed.sleep()
