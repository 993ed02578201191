"""The test board itself: a habit that did nothing would let every test under it pass."""

import errno
import time

import gpiod
import rig
from gpiod.line import Bias, Direction, Edge, Value
from harness import until
from rig import MS


def request(line, **settings):
    return gpiod.request_lines("/dev/gpiochip0", {line: gpiod.LineSettings(**settings)})


def habits_found():
    found = []
    try:
        request(22, edge_detection=Edge.BOTH).release()
    except OSError as error:
        assert error.errno == errno.ENXIO
        found.append("no-interrupt")
    with request(22, direction=Direction.OUTPUT, output_value=Value.ACTIVE) as output:
        found += ["no-read-back"] * (output.get_value(22) == Value.INACTIVE)
    found += ["stays-driven"] * rig.levels("gpio22")[-1]
    rig.ctl("float 23")
    with request(23, direction=Direction.INPUT, bias=Bias.PULL_UP) as pulled:
        found += ["no-bias"] * (pulled.get_value(23) == Value.INACTIVE)
    request(23, direction=Direction.INPUT, bias=Bias.PULL_DOWN).release()
    return found


def test_each_habit_shows_and_is_undone():
    for name in rig.HABITS:
        with rig.habit(name):
            assert habits_found() == [name]
        assert rig.levels("gpio22")[-1] == 0
    assert habits_found() == []


def test_a_short_hiccups_only_while_its_supply_is_on():
    rig.ctl("short 6 7 20000 100000")
    with request(7, direction=Direction.OUTPUT, output_value=Value.ACTIVE):
        until(lambda: len(rig.edges("gpio6")) >= 6)
    edges, (began, _) = rig.edges("gpio6"), rig.edges("gpio7")[0]
    assert [level for _, level in edges[:6]] == [0, 1] * 3 and edges[-1][1] == 1
    # An edge is late if the host is busy, but never early.
    assert all(
        ns - began >= due * MS for (ns, _), due in zip(edges, (0, 20, 100, 120), strict=False)
    )
    time.sleep(0.25)  # which is the measurement
    assert rig.edges("gpio6") == edges
