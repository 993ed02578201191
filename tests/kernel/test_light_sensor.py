"""A light sensor, through the kernel's IIO core."""

import errno

import pytest
import rig
from devices import Tsl2591
from harness import KEYPAD, toml, until


@pytest.mark.parametrize("number", [errno.ERANGE, errno.EOVERFLOW], ids=errno.errorcode.get)
def test_a_driver_that_reports_saturation_as_an_error_means_full_sun(start, number):
    ambient = {"sensor": "rig-light", "points": [[100, 40], [1000, 90]], "interval": "100 ms"}
    light = start(toml(a=KEYPAD | {"ambient": ambient}))["a"]
    assert light.Brightness == 40
    rig.ctl(f"lux {-number}")
    until(lambda: light.Brightness == 90)
    assert (light.Lux, light.Notices) == (100_000, [])


def test_a_saturated_tsl2591_means_full_sun(start):
    ambient = {"sensor": "tsl2591", "points": [[100, 10], [1000, 100]], "interval": "100 ms"}
    with Tsl2591() as sensor:
        sensor.count(500, 100)
        daemon = start(toml(a=KEYPAD | {"ambient": ambient}))
        light = daemon["a"]
        until(lambda: light.Brightness == 10)
        sensor.count(65535, 65535)  # its driver gives 0 lx
        until(lambda: light.Brightness == 100)
        sensor.count(0, 0)
        until(lambda: light.Lux < 100_000)
        sensor.count(65535, 60000)  # and here 25 lx
        until(lambda: light.Lux == 100_000)
        daemon.stop()
