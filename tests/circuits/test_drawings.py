"""A schematic that `make drawings` has not redrawn would show values that nothing has checked."""

import re
from xml.etree import ElementTree

import pytest
from spice import CIRCUITS, number

NAMES = sorted(each.stem for each in CIRCUITS.glob("*.cir"))
STRAYS = ("Rleak", "Cwire")  # no parts
DRAWN = {"k": 1e3, "M": 1e6, "µ": 1e-6, "": 1}


@pytest.mark.parametrize("name", NAMES)
def test_a_schematic_shows_its_netlists_values(name):
    words = " ".join(ElementTree.parse(CIRCUITS / f"{name}.svg").getroot().itertext())
    shown = [float(n) * DRAWN[p] for n, p in re.findall(r"([\d.]+) ([kMµ]?)[ΩF]\b", words)]
    parts = re.findall(r"(?m)^([RC]\w+) \S+ \S+ (\S+)$", (CIRCUITS / f"{name}.cir").read_text())
    assert sorted(shown) == sorted(number(value) for part, value in parts if part not in STRAYS)


def test_the_manual_shows_each_schematic():
    manual = (CIRCUITS.parent / "wiring.md").read_text()
    assert sorted(re.findall(r"\(circuits/([\w-]+)\.svg\)", manual)) == NAMES
