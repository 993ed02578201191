"""Hears from logind that the system is about to sleep, and delays that for the chips."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress

from dbus_next.errors import DBusError

from ..logs import log
from .codec import Received
from .connection import Connection, NoBus

LOGIND, PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
RULES = (
    f"type=signal,sender={LOGIND},path={PATH},interface={LOGIND}.Manager,member=PrepareForSleep",
    f"type=signal,sender=org.freedesktop.DBus,member=NameOwnerChanged,arg0={LOGIND}",
)
NO_LOGIND = (".NameHasNoOwner", ".ServiceUnknown", ".NoReply")  # which is no error

Suspend = Callable[[bool], Awaitable[None]]


async def follow_sleep(bus: Connection, suspend: Suspend) -> None:
    """Holds sleep off until the chips are shut down."""
    news: asyncio.Queue[bool] = asyncio.Queue()

    def heard(signal: Received) -> None:
        if signal.member == "PrepareForSleep":
            news.put_nowait(bool(signal.body()[0]))
        elif signal.member == "NameOwnerChanged":
            name, _, new_owner = signal.body()
            if name == LOGIND and new_owner:  # it needs a new inhibitor, and we are awake
                news.put_nowait(False)

    bus.signals.listen(heard)
    with suppress(NoBus, DBusError), ExitStack() as inhibitor:
        for rule in RULES:
            await bus.ask_bus("AddMatch", "s", rule)
        sleeping = False
        while True:
            inhibitor.close()
            if not sleeping:
                await _inhibit(bus, inhibitor)
            sleeping = await news.get()
            await suspend(sleeping)


async def _inhibit(bus: Connection, inhibitor: ExitStack) -> None:
    request = ("sleep", "backlightd", "Shutting the backlights down", "delay")
    try:
        for fd in await bus.ask(
            LOGIND, PATH, f"{LOGIND}.Manager.Inhibit", "ssss", *request, autostart=False
        ):
            inhibitor.callback(os.close, fd)
    except NoBus:
        pass
    except DBusError as error:  # logind passes on whatever kept it from asking polkit
        if not error.type.endswith(NO_LOGIND):
            log.warning("logind will not delay sleep for the backlights; install polkitd")
