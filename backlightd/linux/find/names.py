"""Names that may be patterns, as the numbers in them move from one kernel to the next."""


def matches(pattern: str, name: str) -> bool:
    if pattern == name or not set(pattern) & set("*?["):
        return pattern == name
    from fnmatch import fnmatchcase  # few pay for this import

    return fnmatchcase(name, pattern)
