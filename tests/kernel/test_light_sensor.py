"""A light sensor, through the kernel's IIO core."""

import errno

import pytest
import rig
from harness import KEYPAD, toml, until


@pytest.mark.parametrize("number", [errno.ERANGE, errno.EOVERFLOW], ids=errno.errorcode.get)
def test_a_driver_that_reports_saturation_as_an_error_means_full_sun(start, number):
    ambient = {"sensor": "rig-light", "points": [[100, 40], [1000, 90]], "interval": "100 ms"}
    light = start(toml(a=KEYPAD | {"ambient": ambient}))["a"]
    assert light.Brightness == 40
    rig.ctl(f"lux {-number}")
    until(lambda: light.Brightness == 90)
    assert (light.Lux, light.Notices) == (100_000, [])
