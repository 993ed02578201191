"""The types that the steps of a self-test share: their result, and the backlight under test."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ...chips.faults import FET_SHORT
from ...config import BacklightSettings
from ..dialogue import Dialogue
from ..remote_tester import RemoteTester

Result = Literal["passed", "failed", "not verified"]
RESULTS: tuple[Result, ...] = ("passed", "failed", "not verified")

HALF = 50.0  # the brightest that any step shows, in percent of the user's own range


class Step(NamedTuple):
    """The outcome of one step of a self-test.

    A step passes only if the test observed that it works. If nothing could check it, it is "not
    verified". This is law 7 in docs/architecture.md.
    """

    name: str
    result: Result
    observed: str  # what the test saw, in sentences for the user
    advice: str = ""  # the likely cause and what to check, or how to verify it
    measured: Mapping[str, object] = {}  # figures for the JSON report


class Scene(NamedTuple):
    """Something for the panel to show: a brightness, and each zone's share of it, in percent."""

    percent: float
    zones: tuple[float, ...] = ()  # empty if every zone is at full


class Subject:
    """The backlight under test, with the connections to the daemon and to the person.

    Creating it begins the test, and the daemon records faults from then on.
    """

    def __init__(self, settings: BacklightSettings, tester: RemoteTester, talk: Dialogue) -> None:
        self.settings = settings
        self.wiring = settings.light.wiring
        self.tester = tester
        self.talk = talk
        self.at_the_start = tester.describe()
        self.clear_command = f"backlightctl -d {settings.name} clear"

    def show(self, percent: float, zones: tuple[float, ...] = ()) -> None:
        """Show a brightness. Raise BacklightError if the daemon cannot.

        Raise KeyboardInterrupt if the test has been interrupted.
        """
        self.talk.interruptions.check()
        self.tester.show(percent, zones)

    def ask(self, question: str) -> bool | None:
        """Ask the person for yes or no. Return None if they skip it, or if nobody is there."""
        return self.talk.confirm_or_skip(question) if self.talk.attended else None

    @property
    def is_shorted(self) -> bool:
        """Whether the daemon has latched a shorted FET."""
        return FET_SHORT in self.tester.properties()["Faults"]

    @property
    def zones_alone(self) -> dict[str, Scene]:
        """A scene for each zone alone at half, by its name. Empty if there is only one zone."""
        zones = range(self.wiring.zones if self.wiring.zones > 1 else 0)
        return {f"zone {n + 1}": Scene(HALF, tuple(100.0 * (z == n) for z in zones)) for n in zones}

    @property
    def driven_keys(self) -> str:
        """The pins that drive the chip, as text for a message: `enable = "GPIO17", ...`."""
        wired = [(each.key, each.address) for each in self.wiring.inputs]
        return ", ".join(f'{key} = "{address.name}"' for key, address in wired if address)
