"""Shows levels and takes readings through the running service, for `selftest` and `setup`."""

import json
from typing import Any

from ..bus.client import Client, Properties
from ..hardware.measurements import Description, FaultLines, LineLevels, TestFrame, Wire

DIMMEST = 1e-6  # a brightness, in percent, that gives the lowest level of any chip


class RemoteTester:
    """A D-Bus proxy for the self-test of one backlight, whose name is `name`.

    `Tester` in `light/tester.py` is the daemon's side, and describes the test methods. Each call
    blocks, and raises BacklightError if it fails. The daemon restores the light by itself when the
    client's connection closes.
    """

    def __init__(self, client: Client, name: str) -> None:
        self._client, self._name = client, name

    def properties(self) -> Properties:
        """Return the backlight's D-Bus properties."""
        return self._client.properties(self._name)

    def statistics(self) -> dict[str, int]:
        """Return the backlight's counters, from GetStatistics."""
        return dict(self._client.call(self._name, "GetStatistics"))

    def describe(self) -> Description:
        return Description(*self._call("Describe"))

    def show(self, percent: float, zones: tuple[float, ...] = ()) -> None:
        self._call("Show", "dad", percent, list(zones))

    def read_wire(self) -> Wire:
        return Wire(*self._call("ReadWire"))

    def read_lux(self) -> float:
        return float(self._call("ReadLux"))

    def read_fault_lines(self) -> FaultLines:
        states = self._call("ReadFaultLines")
        off, on = ({key: LineLevels(*each[key]) for key in each} for each in states)
        return FaultLines(off, on)

    def send_test_frames(self) -> list[TestFrame]:
        return [TestFrame(*each) for each in self._call("SendTestFrames")]

    def expect_short(self) -> None:
        self._call("ExpectShort")

    def end(self) -> None:
        self._call("End")

    def _call(self, method: str, signature: str = "", *args: object) -> Any:
        return json.loads(self._client.self_test(self._name, method, signature, *args))
