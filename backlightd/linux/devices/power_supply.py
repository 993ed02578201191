"""The board's batteries and chargers, in /sys/class/power_supply."""

from pathlib import Path

from ...common.errors import HardwareError, NotFound, not_found
from ...hardware.pins import Charge
from .. import sysfs
from ..find.names import matches

BATTERY_TYPES = ("Battery", "UPS")
# A gauge gives its charge in percent, or as one of these pairs.
PAIRS = (("energy_now", "energy_full"), ("charge_now", "charge_full"))


def _supplies() -> list[Path]:
    """Return the board's own supplies. Those of a mouse or a gamepad have the scope "Device"."""
    found = sorted(Path(sysfs.ROOT).glob("class/power_supply/*"))
    return [each for each in found if sysfs.text(each / "scope") != "Device"]


def batteries() -> dict[str, Path]:
    """Return the folder of each battery that is present, by name.

    Some chargers, such as the ip5xxx, add a "battery" that has no gauge. It does not count.
    """
    return {
        sysfs.name(each): each
        for each in _supplies()
        if sysfs.text(each / "type") in BATTERY_TYPES
        and sysfs.text(each / "present") != "0"
        and any((each / gauge).exists() for gauge in ("capacity", "energy_now", "charge_now"))
    }


def charge(device: str = "*") -> Charge:
    """Return the mean charge of the batteries that `device` matches, and whether they are in use.

    Blocks. Raises NotFound if there is no such battery, and HardwareError if one cannot be read.
    """
    known = batteries()
    if not known:
        raise NotFound(
            "There is no battery with a gauge in /sys/class/power_supply; check its driver."
        )
    chosen = [path for name, path in known.items() if matches(device, name)]
    if not chosen:
        raise not_found("battery", device, known, known)
    percent = sum(map(_percent, chosen)) / len(chosen)
    return Charge(_are_in_use(chosen), percent)


def _are_in_use(chosen: list[Path]) -> bool:
    """Return True if the board runs on these batteries.

    Their status comes before the chargers' `online`. A charger may have no driver, and a USB port
    also reads as online while it feeds another device. Only a mains adapter is always an input.
    """
    statuses = {sysfs.text(each / "status") for each in chosen}
    chargers = [
        (kind, online != "0")
        for each in _supplies()
        if (kind := sysfs.text(each / "type")) not in BATTERY_TYPES
        and (online := sysfs.text(each / "online"))
    ]
    if ("Mains", True) in chargers or "Charging" in statuses:
        return False
    if statuses & {"Discharging", "Full", "Not charging"}:
        return "Discharging" in statuses
    if chargers:
        return not any(is_online for _, is_online in chargers)
    raise HardwareError(f"The battery {sysfs.name(chosen[0])} does not say whether it is in use.")


def _percent(battery: Path) -> float:
    if (capacity := sysfs.text(battery / "capacity")).isdecimal():
        return min(100, int(capacity))
    for names in PAIRS:
        left, full = (sysfs.text(battery / name) for name in names)
        if left.isdecimal() and full.isdecimal() and int(full):
            return min(100, 100 * int(left) / int(full))
    raise HardwareError(f"The charge of the battery {sysfs.name(battery)} cannot be read.")
