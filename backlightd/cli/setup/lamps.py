"""Ways to show a level for a moment. Each leaves the light as it found it."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from threading import Thread
from typing import Any, NamedTuple

from ...bus.client import Client, NotRunning, Properties
from ...chips.parts.kernel import scale_of
from ...chips.scale import Scale
from ...config import Config, Settings
from ...daemon.backlights import Backlights
from ...errors import BacklightError
from ...light.curve import Curve
from ...light.driver import Driver
from ...light.request import Request, SetLevel, Source
from ...linux import backlight, sysfs
from ...linux.board import LinuxBoard
from ...linux.keeper import Keeper

Run = Callable[[Coroutine[Any, Any, Any]], Any]


class Lamp(NamedTuple):
    scale: Scale
    level: int  # as it was found; 0 is dark
    show: Callable[[int], object]


def served() -> dict[str, Properties]:
    """What the service drives now."""
    with suppress(NotRunning), closing(Client(session=False, autostart=False)) as client:
        return client.backlights()
    return {}


def lamp_for(settings: Settings) -> AbstractContextManager[Lamp]:
    light, running = settings.light, served()
    own = running.get(light.name, {})
    if (own.get("Chip"), own.get("Dimming")) == (light.chip, light.wiring.dimming):
        return _through_the_service(settings)
    if running:  # perhaps on the very same pins
        raise BacklightError("The service still runs an earlier file.")
    return _in_sysfs(settings) if light.wiring.dimming == "kernel" else _driven_here(settings)


def _scale(settings: Settings) -> Scale:
    light = settings.light
    if light.wiring.dimming != "kernel":
        return light.scale
    device = backlight.describe(backlight.find(light.wiring.pins["device"].name))
    scale = scale_of(device.most, device.perceptual)
    return light.limits.with_default_floor(device.dimmest, scale).narrow(scale)


@contextmanager
def _through_the_service(settings: Settings) -> Iterator[Lamp]:
    """By `Dim`, which is never saved."""
    name = settings.name
    with closing(Client(session=False, autostart=False)) as client:
        client.call(name, "Inhibit", "s", "backlightd setup")
        client.call(name, "Wake")
        found = client.properties(name)
        scale = _scale(settings)._replace(lowest=found["MinLevel"], highest=found["MaxLevel"])
        curve = Curve(scale, settings.light.gamma)
        try:
            yield Lamp(
                scale,
                curve.level(found["EffectiveBrightness"]),
                lambda level: client.set(name, "Dim", "d", curve.brightness(level)),
            )
        finally:
            client.set(name, "Dim", "d", found["Dim"])


@contextmanager
def _in_sysfs(settings: Settings) -> Iterator[Lamp]:
    file = backlight.find(settings.light.wiring.pins["device"].name) / "brightness"
    found = int(file.read_text())
    is_on = sysfs.text(file.with_name("bl_power")) == str(backlight.POWER_ON)
    try:
        yield Lamp(
            _scale(settings), found if is_on else 0, lambda level: file.write_text(str(level))
        )
    finally:
        file.write_text(str(found))


@contextmanager
def _loop_on_a_thread() -> Iterator[Run]:
    """So that a chip's faults are watched while a question waits."""
    loop = asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever)
    thread.start()
    try:
        yield lambda work: asyncio.run_coroutine_threadsafe(work, loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def _driven_here(settings: Settings) -> Iterator[Lamp]:
    """By the daemon's own driver, with no rules and no saved state. It ends dark."""
    logging.getLogger("backlightd").addHandler(logging.NullHandler())
    bare, keeper = Settings(settings.light._replace(keep_on_exit=False), rules=()), Keeper()

    async def start() -> Backlights:
        return Backlights(lambda each: LinuxBoard(keeper, each.light.fingerprint), None, keeper)

    async def show(driver: Driver, level: int) -> None:
        applied = asyncio.get_running_loop().create_future()
        driver.light.submit(Request(Source("program", "backlightd setup"), SetLevel(level)))
        driver.when_applied(applied.set_result)
        if error := await applied:
            raise error

    with _loop_on_a_thread() as run:
        backlights = run(start())
        try:
            run(backlights.apply(Config((bare,))))
            (driver,) = backlights.drivers
            yield Lamp(bare.light.scale, driver.light.level, lambda level: run(show(driver, level)))
        finally:
            run(backlights.stop(Config(), going_down=False))
