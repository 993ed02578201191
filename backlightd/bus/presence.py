"""Connects the service to the bus, and reconnects it whenever the connection is lost.

The light never depends on this: the backlights run with or without a bus.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import closing

from dbus_next.constants import NameFlag, RequestNameReply
from dbus_next.errors import DBusError

from ..common.alarm import Backoff, cancel, spawn
from ..common.errors import AlreadyRunning
from ..common.logs import log
from ..linux.service.systemd import is_our_manager
from . import NAME
from .connection import Connection, NoBus, Unreachable, connect
from .logind import Suspend, follow_idle_inhibitors, follow_sleep
from .service import Service


async def stay_on_bus(
    service: Service, session: bool, joined: Callable[[], None], suspend: Suspend | None
) -> None:
    """Keep `service` on the bus under our well-known name, until cancelled.

    `joined` is called each time that we get the name. If `suspend` is given, logind is followed,
    and its suspends and resumes are passed to that.

    Raise AlreadyRunning if another daemon owns the name and we have never had it. Any other failure
    to connect is logged once, and the connection is tried again.
    """
    backoff = Backoff(2.0)
    last_problem = ""
    ever_joined = False
    while True:
        try:
            with closing(await connect(session, service.handle)) as bus:
                await _request_name(bus)
                log.info("serving %s on the %s bus", NAME, "session" if session else "system")
                joined()
                backoff.reset()
                last_problem, ever_joined = "", True
                with service.attached_to(bus):
                    await _until_closed(bus, service, suspend)
            problem, level = "the bus has gone", logging.WARNING
        except (NoBus, AlreadyRunning) as error:
            if isinstance(error, AlreadyRunning) and not ever_joined:
                raise
            # At boot the service starts long before the bus, so that needs no warning.
            booting = isinstance(error, Unreachable) and is_our_manager() and not ever_joined
            problem, level = str(error), logging.INFO if booting else logging.WARNING
        service.drop_inhibitors()
        if problem != last_problem:
            log.log(level, "%s (the light stays on, and the bus is tried again)", problem)
            last_problem = problem
        await asyncio.sleep(backoff.next())


async def _request_name(bus: Connection) -> None:
    try:
        (bus.id,) = await bus.ask_bus("GetId", "")
        (answer,) = await bus.ask_bus("RequestName", "su", NAME, NameFlag.DO_NOT_QUEUE.value)
    except DBusError:
        raise NoBus(
            f"the bus does not let this user own {NAME}; run backlightd install, or use --session"
        ) from None
    if answer != RequestNameReply.PRIMARY_OWNER.value:
        raise AlreadyRunning(f"another backlightd owns {NAME} on this bus; stop it first")


async def _until_closed(bus: Connection, service: Service, suspend: Suspend | None) -> None:
    """Wait for the connection to close, and follow logind meanwhile if `suspend` is given."""
    if not suspend:
        await bus.closed.wait()
        return
    tasks = (
        spawn(follow_sleep(bus, suspend)),
        spawn(follow_idle_inhibitors(bus, service.set_idle_inhibitors)),
    )
    try:
        await bus.closed.wait()
    finally:
        await cancel(*tasks)
    # Without the bus, no signal of a resume can arrive. Assume that the system is awake, or the
    # panel would stay dark.
    await suspend(False)
