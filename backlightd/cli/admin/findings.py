"""What `check` and `doctor` have found."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    """Sentences, by outcome. A check that could not look belongs in `not_verified`."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    not_verified: list[str] = field(default_factory=list)

    def record(self, strict: bool = False) -> dict[str, object]:
        """Return the keys that the JSON of both commands has."""
        result = "not verified" if self.not_verified else "passed"
        return {
            "result": "failed" if self.has_failed(strict) else result,
            "problems": self.problems,
            "warnings": self.warnings,
            "not_verified": self.not_verified,
        }

    def has_failed(self, strict: bool = False) -> bool:
        return bool(self.problems or (strict and self.warnings))
