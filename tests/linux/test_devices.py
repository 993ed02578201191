"""Batteries and names in a sysfs tree that is made of ordinary files."""

import pytest

from backlightd.common.errors import HardwareError
from backlightd.linux import sysfs
from backlightd.linux.devices import power_supply

CELL = {"type": "Battery", "capacity": 40, "status": "Discharging"}
NO_GAUGE = {"type": "Battery", "status": "Discharging"}
MAINS, USB = {"type": "Mains", "online": 1}, {"type": "USB", "online": 1}
UNPLUGGED = USB | {"online": 0}


@pytest.fixture
def plug(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "ROOT", tmp_path)

    def plug(*supplies):
        for number, files in enumerate(supplies):
            (folder := tmp_path / f"class/power_supply/supply{number}").mkdir(parents=True)
            for name, value in files.items():
                (folder / name).write_text(f"{value}\n")

    return plug


@pytest.mark.parametrize(
    ("supplies", "expected"),
    [
        ([CELL], (True, 40)),
        ([CELL, MAINS], (False, 40)),
        ([CELL, USB], (True, 40)),  # a port that feeds another device
        ([CELL | {"status": "Unknown"}, UNPLUGGED], (True, 40)),
        ([CELL | {"status": "Unknown"}, UNPLUGGED, USB], (False, 40)),
        ([CELL | {"status": "Charging"}, UNPLUGGED], (False, 40)),
        ([CELL | {"status": "Full"}], (False, 40)),
        ([CELL | {"status": "Full"}, UNPLUGGED], (False, 40)),
        ([CELL | {"status": "Not charging"}, UNPLUGGED], (False, 40)),
        ([CELL | {"status": "Not charging"}, CELL], (True, 40)),
        ([CELL, NO_GAUGE], (True, 40)),
        ([CELL | {"status": "Full"}, NO_GAUGE], (False, 40)),
        ([CELL, CELL | {"capacity": 20}, CELL | {"scope": "Device"}], (True, 30)),
        ([NO_GAUGE | {"charge_now": 500, "charge_full": 2000}], (True, 25)),
    ],
)
def test_reading_the_power_supplies(plug, supplies, expected):
    plug(*supplies)
    assert power_supply.charge() == expected


@pytest.mark.parametrize(
    ("supplies", "words"),
    [
        ([CELL, CELL | {"capacity": ""}], "supply1 cannot be read"),
        ([CELL | {"status": "Unknown"}], "whether it is in use"),
        ([CELL | {"present": 0}, NO_GAUGE, MAINS], "no battery with a gauge"),
    ],
)
def test_a_battery_that_cannot_be_used(plug, supplies, words):
    plug(*supplies)
    with pytest.raises(HardwareError, match=words):
        power_supply.charge()


def test_device_chooses_the_battery(plug):
    plug(CELL | {"capacity": 30}, CELL | {"capacity": 0, "status": "Charging"})
    assert power_supply.charge("supply0") == power_supply.charge("s*0") == (True, 30)
    with pytest.raises(HardwareError, match=r"no battery case\. This board has supply0, supply1"):
        power_supply.charge("case")
