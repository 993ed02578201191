"""The types that the steps of a self-test share: their result, and the backlight under test."""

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
    """The outcome of one step of a self-test.

    A step passes only if the test observed that it works. If nothing could check it, it is "not
    verified". This is law 7 in docs/architecture.md.
    """

    name: str
    result: Result
    observed: str  # what the test saw, in sentences for the user
    advice: str = ""  # the likely cause and the key to change, or how to verify it
    measured: Mapping[str, object] = {}  # figures for the JSON report


class Subject:
    """The backlight under test, with the connections to the daemon and to the person."""

    def __init__(self, settings: BacklightSettings, tester: RemoteTester, talk: Dialogue) -> None:
        self.settings = settings
        self.wiring = settings.light.wiring
        self.tester = tester
        self.talk = talk

    def show(self, percent: float, zones: tuple[float, ...] = ()) -> str:
        """Show a brightness. Return "" on success, or else the daemon's reason for failing.

        Raise NotRunning or Denied, as the test cannot go on after those. Raise KeyboardInterrupt if
        the test has been interrupted.
        """
        self.talk.interruptions.check()
        try:
            self.tester.show(percent, zones)
        except (NotRunning, Denied):
            raise
        except BacklightError as error:
            return str(error)
        return ""

    def ask(self, question: str) -> bool | None:
        """Ask the person for yes or no. Return None if they skip it, or if nobody is there."""
        return self.talk.confirm_or_skip(question) if self.talk.attended else None

    @property
    def driven_keys(self) -> str:
        """The pins that drive the chip, as text for a message: `enable = "GPIO17", ...`."""
        wired = [(each.key, each.address) for each in self.wiring.inputs]
        return ", ".join(f'{key} = "{address.name}"' for key, address in wired if address)
