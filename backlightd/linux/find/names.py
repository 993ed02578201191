"""Matches devices' names. Patterns are allowed, as the numbers in a name vary between kernels."""


def matches(pattern: str, name: str) -> bool:
    """Return True if the name equals the pattern, or matches it as a shell wildcard."""
    if pattern == name or not set(pattern) & set("*?["):
        return pattern == name
    from fnmatch import fnmatchcase  # imported late, as few configurations need it

    return fnmatchcase(name, pattern)
