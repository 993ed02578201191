"""UARTs and sensors: finding them in sysfs, and reading the sensors."""

import math
from contextlib import suppress
from pathlib import Path

from ..errors import HardwareError, reason
from .pin import listing

SYS = Path("/sys")


def text(path: Path) -> str:
    """Empty if it cannot be read."""
    with suppress(OSError):
        return path.read_text(errors="replace").strip("\0\n ")
    return ""


def uarts() -> list[str]:
    ports = [link.parent for link in sorted(SYS.glob("class/tty/*/device"))]
    return [f"/dev/{port.name}" for port in ports if text(port / "type") != "0"]  # 0: no hardware


def is_usb(path: str) -> bool:
    device = (SYS / "class/tty" / Path(path).resolve().name).resolve()
    return any(part.startswith("usb") for part in device.parts)


def thermometers() -> list[tuple[list[str], Path]]:
    """Each sensor's names, the stable one first, and its file."""
    found = [
        ([text(file.with_name("type")), file.parent.name], file)
        for file in sorted(SYS.glob("class/thermal/thermal_zone*/temp"))
    ]
    for file in sorted(SYS.glob("class/hwmon/*/temp*_input")):
        chips, sensor = [text(file.with_name("name")), file.parent.name], file.name.split("_")[0]
        names = [f"{chip}:{sensor}" for chip in chips]
        found.append((names + chips if sensor == "temp1" else names, file))
    return found


def light_meters() -> list[tuple[list[str], Path]]:
    found = []
    for device in sorted(SYS.glob("bus/iio/devices/iio:device*")):
        files = [f for end in ("input", "raw") for f in device.glob(f"in_illuminance*_{end}")]
        if files:
            found.append(([text(device / "name"), device.name], files[0]))
    return found


def _find(name: str, kind: str, sensors: list[tuple[list[str], Path]]) -> Path:
    found = [(names, file) for names, file in sensors if name in names]
    if len(found) == 1 or (found and found[0][1].name == "temp" != found[1][1].name):
        return found[0][1]  # a thermal zone often has a twin in hwmon
    if found:
        options = " or ".join(f'"{names[1]}"' for names, _ in found)
        raise HardwareError(f"{name} names {len(found)} {kind}s; write {options}.")
    has = listing(names[0] for names, _ in sensors)
    raise HardwareError(f"There is no {kind} {name}; this board has {has}.")


def _number(name: str, file: Path) -> float:
    try:
        value = float(file.read_text())
    except OSError as error:
        raise HardwareError(f"The sensor {name} cannot be read: {reason(error)}.") from None
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise HardwareError(f"The sensor {name} gives no number; check its driver.")
    return value


def celsius(name: str) -> float:
    degrees = _number(name, _find(name, "temperature sensor", thermometers())) / 1000
    if degrees < -100:  # some drivers report a failure as absolute zero
        raise HardwareError(f"The sensor {name} gives {degrees:g} °C; check its wiring.")
    return degrees


def lux(name: str) -> float:
    file = _find(name, "light sensor", light_meters())
    value = _number(name, file)

    def attribute(end: str, default: float) -> float:
        own, shared = file.name.removesuffix("raw") + end, f"in_illuminance_{end}"
        files = [file.with_name(each) for each in (own, shared) if file.with_name(each).exists()]
        return _number(name, files[0]) if files else default

    if file.name.endswith("_raw"):
        value = (value + attribute("offset", 0)) * attribute("scale", 1)
    return max(0.0, value)
