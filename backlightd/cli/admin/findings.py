"""Collects the results of `check` and `doctor`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...common.errors import BacklightError, reason


@dataclass
class Findings:
    """The results of a set of checks, as sentences for the user, grouped by outcome.

    A check that passes adds nothing. A check that could not be made must add a sentence to
    `not_verified`, so that it is not taken for a pass.
    """

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    not_verified: list[str] = field(default_factory=list)

    @contextmanager
    def checking(self, what: str) -> Iterator[None]:
        """If a read fails inside, record that `what` is not verified, and go on after the block."""
        try:
            yield
        except OSError as error:
            cause = ": ".join(str(each) for each in (error.filename, reason(error)) if each)
            self.not_verified.append(f"{what}, as a read failed: {cause}")
        except BacklightError as error:
            self.not_verified.append(f"{what}: {error.args[0]}")

    def record(self, strict: bool = False) -> dict[str, object]:
        """Return the part of the JSON output that `check` and `doctor` have in common."""
        result = "not verified" if self.not_verified else "passed"
        return {
            "result": "failed" if self.has_failed(strict) else result,
            "problems": self.problems,
            "warnings": self.warnings,
            "not_verified": self.not_verified,
        }

    def has_failed(self, strict: bool = False) -> bool:
        """Return True if there is a problem or, with `strict`, a warning."""
        return bool(self.problems or (strict and self.warnings))
