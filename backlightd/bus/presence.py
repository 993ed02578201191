"""Gets the service onto the bus, and back onto it. The light never depends on this."""

import asyncio
from collections.abc import Callable
from functools import partial

from dbus_next.constants import NameFlag, RequestNameReply
from dbus_next.errors import DBusError

from ..alarm import Backoff, cancel, spawn
from ..errors import AlreadyRunning
from ..logs import log
from . import NAME
from .connection import Connection, NoBus, connect
from .logind import Suspend, follow_sleep
from .service import Service


async def stay_on_bus(
    service: Service, session: bool, joined: Callable[[], None], suspend: Suspend | None
) -> None:
    backoff, told, first = Backoff(2.0), "", True
    while True:
        try:
            bus = await connect(session)
            try:
                await _join(bus, service)
                log.info("serving %s on the %s bus", NAME, "session" if session else "system")
                joined()
                backoff.reset()
                told, first = "", False
                await _until_closed(bus, suspend)
            finally:
                service.bus = None
                bus.close()
            problem = "the bus has gone"
        except (NoBus, AlreadyRunning) as error:
            if first and isinstance(error, AlreadyRunning):
                raise
            problem = str(error)
        if problem != told:
            log.warning("%s (the light stays on, and the bus is tried again)", told := problem)
        await asyncio.sleep(backoff.next())


async def _join(bus: Connection, service: Service) -> None:
    bus.on_call = partial(service.handle, bus)
    try:
        (answer,) = await bus.ask_bus("RequestName", "su", NAME, NameFlag.DO_NOT_QUEUE.value)
    except DBusError:
        raise NoBus(
            f"the bus does not let this user own {NAME}; run backlightd install, or use --session"
        ) from None
    if answer != RequestNameReply.PRIMARY_OWNER.value:
        raise AlreadyRunning(f"another backlightd owns {NAME} on this bus; stop it first")
    service.bus = bus


async def _until_closed(bus: Connection, suspend: Suspend | None) -> None:
    if not suspend:
        await bus.closed.wait()
        return
    task = spawn(follow_sleep(bus, suspend))
    try:
        await bus.closed.wait()
    finally:
        await cancel(task)
    await suspend(False)  # word of a resume can no longer come
