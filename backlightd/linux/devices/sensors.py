"""Temperature and light sensors: finding them in sysfs, and reading them."""

import errno
import math
import re
from pathlib import Path

from ...common.errors import HardwareError, not_found, reason
from .. import sysfs
from ..sysfs import text

# The pattern is strict, because settings have similar names, such as in_illuminance0_target_input.
LIGHT_READING = re.compile(r"in_illuminance[0-9]*_(input|raw)")
# How some light sensors' drivers report too much light: max44000 and si1145 respectively.
SATURATED = (errno.ERANGE, errno.EOVERFLOW)
# A TSL2591's highest count, with its shortest integration time and with any other. They are in the
# datasheet's table of the CONTROL register.
TSL2591_FULL_AT_100_MS, TSL2591_FULL = 36863, 65535


def thermometers() -> list[tuple[list[str], Path]]:
    """Return each temperature sensor's names, with the stable one first, and its file."""
    found = [
        ([text(file.with_name("type")), file.parent.name], file)
        for file in sorted(Path(sysfs.ROOT).glob("class/thermal/thermal_zone*/temp"))
    ]
    for file in sorted(Path(sysfs.ROOT).glob("class/hwmon/*/temp*_input")):
        chips, sensor = [text(file.with_name("name")), file.parent.name], file.name.split("_")[0]
        names = [f"{chip}:{sensor}" for chip in chips]
        found.append((names + chips if sensor == "temp1" else names, file))
    return found


def light_meters() -> list[tuple[list[str], Path]]:
    """Return each light sensor's names and its file. A file in lux is preferred to a raw one."""
    found = []
    for device in sorted(Path(sysfs.ROOT).glob("bus/iio/devices/iio:device*")):
        files = [file for file in device.iterdir() if LIGHT_READING.fullmatch(file.name)]
        files.sort(key=lambda file: (file.name.endswith("raw"), file.name))
        if files:
            found.append(([text(device / "name"), device.name], files[0]))
    return found


def _find(name: str, kind: str, sensors: list[tuple[list[str], Path]]) -> Path:
    """Return the file of the one sensor with that name. `kind` is for the error message."""
    found = [(names, file) for names, file in sensors if name in names]
    if len(found) == 1 or (found and found[0][1].name == "temp" != found[1][1].name):
        return found[0][1]  # a thermal zone is often in hwmon too, and then the zone is used
    if found:
        options = " or ".join(f'"{names[1]}"' for names, _ in found)
        raise HardwareError(f"{name} names {len(found)} {kind}s; write {options}.")
    has = [names[0] for names, _ in sensors]
    raise not_found(kind, name, has, has)


def _number(name: str, file: Path, may_saturate: bool = False) -> float:
    try:
        value = float(sysfs.read(file))
    except OSError as error:
        if may_saturate and error.errno in SATURATED:
            return math.inf
        raise HardwareError(f"The sensor {name} cannot be read: {reason(error)}.") from None
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise HardwareError(f"The sensor {name} gives no number; check its driver.")
    return value


def celsius(name: str) -> float:
    """Read a temperature sensor. Blocks. Raises HardwareError if it is missing or fails."""
    degrees = _number(name, _find(name, "temperature sensor", thermometers())) / 1000
    if degrees < -100:  # some drivers report a failure as absolute zero
        raise HardwareError(f"The sensor {name} gives {degrees:g} °C; check its wiring.")
    return degrees


def _tsl2591_is_saturated(name: str, device: Path) -> bool:
    """Its driver reports no error then, and its lux falls towards 0 as the sun gets brighter."""
    is_shortest = text(device / "integration_time") == "1"  # the driver counts in 100 ms
    full = TSL2591_FULL_AT_100_MS if is_shortest else TSL2591_FULL
    return _number(name, device / "in_intensity_both_raw") >= full


def lux(name: str) -> float:
    """Read a light sensor. One that is saturated gives infinity.

    Blocks. Raises HardwareError if the sensor is missing or fails.
    """
    file = _find(name, "light sensor", light_meters())
    if text(file.with_name("name")) == "tsl2591" and _tsl2591_is_saturated(name, file.parent):
        return math.inf
    value = _number(name, file, may_saturate=True)

    def attribute(end: str, default: float) -> float:
        own, shared = file.name.removesuffix("raw") + end, f"in_illuminance_{end}"
        files = [file.with_name(each) for each in (own, shared) if file.with_name(each).exists()]
        return _number(name, files[0]) if files else default

    if file.name.endswith("_raw"):
        value = (value + attribute("offset", 0)) * attribute("scale", 1)
    return max(0.0, value)
