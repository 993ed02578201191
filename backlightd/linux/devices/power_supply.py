"""The board's battery and chargers, in /sys/class/power_supply."""

from pathlib import Path

from ...errors import HardwareError, NotFound
from ...pins import Charge
from .. import sysfs

# A gauge gives its charge in percent, or as one of these pairs.
PAIRS = (("energy_now", "energy_full"), ("charge_now", "charge_full"))


def _supplies() -> tuple[list[Path], list[Path]]:
    """Return the board's batteries and chargers, without those of a mouse or a gamepad."""
    batteries, chargers = [], []
    for path in sorted(Path(sysfs.ROOT).glob("class/power_supply/*")):
        # The scope "Device" marks the supply of a peripheral.
        if sysfs.text(path / "scope") == "Device":
            continue
        if sysfs.text(path / "type") not in ("Battery", "UPS"):
            chargers.append(path)
        elif sysfs.text(path / "present") != "0":
            batteries.append(path)
    return batteries, chargers


def charge() -> Charge:
    """Return the batteries' mean charge, and whether the board is running on them.

    Blocks. Raises HardwareError if there is no battery, or one cannot be read.
    """
    batteries, chargers = _supplies()
    if not batteries:
        raise NotFound("There is no battery in /sys/class/power_supply; check its driver.")
    percent = sum(map(_percent, batteries)) / len(batteries)
    statuses = {sysfs.text(each / "status") for each in batteries}
    online = {sysfs.text(each / "online") for each in chargers} - {""}
    if online - {"0"}:
        return Charge(on_battery=False, percent=percent)
    # No charger is online, but some chargers have no driver. So ask the battery's status first.
    if statuses & {"Discharging", "Charging"}:
        return Charge("Charging" not in statuses, percent)
    if online or statuses & {"Full", "Not charging"}:
        return Charge(on_battery=bool(online), percent=percent)
    raise HardwareError(f"The battery {batteries[0].name} does not say whether it is in use.")


def _percent(battery: Path) -> float:
    if (capacity := sysfs.text(battery / "capacity")).isdecimal():
        return min(100, int(capacity))
    for names in PAIRS:
        left, full = (sysfs.text(battery / name) for name in names)
        if left.isdecimal() and full.isdecimal() and int(full):
            return min(100, 100 * int(left) / int(full))
    raise HardwareError(f"The charge of the battery {battery.name} cannot be read.")
