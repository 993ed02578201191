"""Lowers a backlight's limit as a sensor warms up."""

import asyncio

from .backlight import Backlight
from .config.sensors import ThermalSettings
from .errors import HardwareError
from .pins import Board


async def derate(light: Backlight, settings: ThermalSettings, board: Board) -> None:
    felt_c, fade_s = -273.0, 0.0  # the first limit applies at once
    while True:
        try:
            celsius = await board.celsius(settings.sensor)
        except HardwareError as error:
            heat = 1.0
            light.notice("temperature sensor", f"{error} The light is limited as if it were hot.")
        else:
            # Follows a rise at once, and a fall only beyond the hysteresis.
            felt_c = min(max(felt_c, celsius), celsius + settings.hysteresis_c)
            heat = min(
                1.0, max(0.0, (felt_c - settings.warm_c) / (settings.hot_c - settings.warm_c))
            )
            light.notice("temperature sensor")
        light.set_limit(round(100 - heat * (100 - settings.floor), 1), fade_s)
        fade_s = min(2.0, settings.interval_s)
        await asyncio.sleep(settings.interval_s)
