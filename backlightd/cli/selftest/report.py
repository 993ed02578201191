"""The report of a self-test: lines of text as it goes, or one JSON object at its end."""

import json
import platform
import textwrap
from collections import Counter
from contextlib import suppress
from importlib import metadata

from ... import __version__
from ...common.errors import printable
from ...linux.find import raspberry_pi
from .. import write
from .step import RESULTS, Step

# The JSON report gives the versions of these.
LIBRARIES = ("gpiod", "pyserial", "evdev", "dbus-next", "jeepney")
# The JSON report leaves out the values of these. A schedule's location shows where the user lives.
PRIVATE_KEYS = ("location",)
WIDTH, INDENT = 100, " " * 16


class Report:
    """The results of a self-test, which are printed step by step as they are added.

    With `as_json`, standard output is kept for the JSON object. The text then goes to standard
    error if the test is `attended`, and is otherwise not printed.
    """

    def __init__(self, as_json: bool, attended: bool) -> None:
        self.configuration: object = None  # the parsed data, so the file's comments are left out
        self._as_json = as_json
        self._is_silent = as_json and not attended
        self._steps: list[tuple[str | None, Step]] = []

    @property
    def has_failed(self) -> bool:
        return any(step.result == "failed" for _, step in self._steps)

    def heading(self, text: str) -> None:
        self._say(text)

    def add(self, backlight: str | None, step: Step) -> None:
        """Record a step, and print it. `backlight` is None for a step that concerns them all."""
        self._steps.append((backlight, step))
        first = f"  {step.result:<14}"
        for indent, text in ((first, f"{step.name}: {step.observed}"), (INDENT, step.advice)):
            wrapper = textwrap.TextWrapper(WIDTH, indent, INDENT, break_on_hyphens=False)
            for line in wrapper.wrap(printable(text)):
                self._say(line)

    def require(self, name: str) -> None:
        """Add a failed step, unless steps with that name have run and all have passed."""
        results = {step.result for _, step in self._steps if step.name.lower() == name.lower()}
        if not results:
            ran = ", ".join(dict.fromkeys(f'"{step.name}"' for light, step in self._steps if light))
            advice = f"These did: {ran}." if ran else ""
            self.add(None, Step("required", "failed", f'No step "{name}" has run.', advice))
        elif results != {"passed"}:
            self.add(None, Step("required", "failed", f'The step "{name}" has not passed.'))

    def finish(self) -> None:
        """Print the totals, and the JSON object if it was asked for."""
        counts = Counter(step.result for _, step in self._steps)
        self._say("")
        self._say(", ".join(f"{counts[result]} {result}" for result in RESULTS) + ".")
        if self._as_json:
            write(json.dumps(self._record(counts["not verified"] > 0), default=str) + "\n")

    def _say(self, line: str) -> None:
        if not self._is_silent:
            write(printable(line) + "\n", to_stderr=self._as_json)

    def _record(self, has_gaps: bool) -> dict[str, object]:
        return {
            "result": "failed" if self.has_failed else "not verified" if has_gaps else "passed",
            "steps": [{"backlight": name, **step._asdict()} for name, step in self._steps],
            "versions": _versions(),
            "board": {"model": raspberry_pi.model_name() or None, "machine": platform.machine()},
            "configuration": _without_private_keys(self.configuration),
        }


def _versions() -> dict[str, str]:
    versions = {
        "backlightd": __version__,
        "python": platform.python_version(),
        "kernel": platform.release(),
    }
    with suppress(OSError):
        versions["system"] = platform.freedesktop_os_release()["PRETTY_NAME"]
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _without_private_keys(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {
        key: "(left out)"
        if key in PRIVATE_KEYS and not isinstance(item, dict)  # a backlight may have that name
        else _without_private_keys(item)
        for key, item in value.items()
    }
