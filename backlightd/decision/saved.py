"""The form in which state is saved. `memory/` does the saving."""

import json
from binascii import crc32
from collections.abc import Callable
from typing import Any, NamedTuple

# Saved state, as keys with values that JSON can hold.
Snapshot = dict[str, Any]


class Stored(NamedTuple):
    """A key of a snapshot that goes to the state file, and so lasts through a boot."""

    key: str
    is_valid: Callable[[Any], bool]  # for the value that is found in the file
    # The key whose value must settle before this one is saved (`memory/settling.py`), if any.
    settles_with: str | None = None


def is_number(value: object, low: float, high: float = 100) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high


def digest(*settings: object) -> int:
    """Return a checksum of some JSON values.

    Save it with state that is valid only while those settings stay the same.
    """
    return crc32(json.dumps(settings).encode())
