"""What the steps of a self-test share: their results, and the backlight that they test."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ...bus.client import Denied, NotRunning
from ...config import BacklightSettings
from ...errors import BacklightError
from ..dialogue import Dialogue
from ..remote_tester import RemoteTester

Result = Literal["passed", "failed", "not verified"]
RESULTS: tuple[Result, ...] = ("passed", "failed", "not verified")

HALF = 50.0  # the brightest that any step shows, in percent of the user's own range


class Step(NamedTuple):
    """The outcome of one step. It passes only on what was observed (law 7)."""

    name: str
    result: Result
    observed: str
    advice: str = ""  # the likely cause and the key to change, or how to verify it
    measured: Mapping[str, object] = {}


class Subject:
    """The backlight under test, and the person who may be watching it."""

    def __init__(self, settings: BacklightSettings, tester: RemoteTester, talk: Dialogue) -> None:
        self.settings = settings
        self.wiring = settings.light.wiring
        self.tester = tester
        self.talk = talk

    def show(self, percent: float, zones: tuple[float, ...] = ()) -> str:
        """Show a brightness. Return the daemon's reason if it could not, and otherwise ""."""
        self.talk.interruptions.check()
        try:
            self.tester.show(percent, zones)
        except (NotRunning, Denied):
            raise
        except BacklightError as error:
            return str(error)
        return ""

    def ask(self, question: str) -> bool | None:
        """Ask the person. None if they skip the question, or if there is nobody to ask."""
        return self.talk.confirm_or_skip(question) if self.talk.attended else None

    @property
    def driven_keys(self) -> str:
        """The keys of the pins that go to the chip's inputs, with their values."""
        wired = [(each.key, each.address) for each in self.wiring.inputs]
        return ", ".join(f'{key} = "{address.name}"' for key, address in wired if address)
