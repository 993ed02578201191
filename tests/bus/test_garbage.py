"""A call leaves no reference cycle. Those would wait for a full collection, while memory grows."""

import asyncio
import gc
from contextlib import closing

from harness import INTERFACE, KEYPAD, NAME, PROPERTIES, Light, refusal
from jeepney.io.blocking import open_dbus_connection
from simulated import Bench

from backlightd.bus.connection import Connection
from backlightd.bus.service import Service


def use(light):
    for level in (100, 200):
        light.level(level)
        light.set("Brightness", level / 10)
        light.call("GetAll", "s", INTERFACE, interface=PROPERTIES)
        refusal(light.set, "Brightness", 101.0)


def test_calls_leave_nothing_for_the_garbage_collector(bus):
    async def garbage():
        asyncio.get_running_loop().benches = []  # a real bus needs the real clock
        bench = await Bench(KEYPAD)
        service = Service([bench.driver])
        with (
            closing(Connection(bus.address, service.handle)) as connection,
            open_dbus_connection(bus.address) as client,
            service.attached_to(await connection.connect()),
        ):
            await connection.ask_bus("RequestName", "su", NAME, 0)
            light = Light(client, bench.light.name)
            await asyncio.to_thread(use, light)  # the first time also looks the caller up
            gc.collect()
            gc.disable()
            await asyncio.to_thread(use, light)
            return gc.collect()

    try:
        assert asyncio.run(garbage()) == 0
    finally:
        gc.enable()
