"""Matches devices' names. Patterns are allowed, as the numbers in a name vary between kernels."""

from fnmatch import fnmatchcase


def matches(pattern: str, name: str) -> bool:
    """Return True if the name equals the pattern, or matches it as a shell wildcard."""
    return pattern == name or fnmatchcase(name, pattern)
