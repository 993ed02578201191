"""One file for each chip: its datasheet as constants, levels, sequences and faults."""

from importlib import import_module

from .base import Chip

CHIPS = ("tps61163", "tps61165", "tps61183", "tlc5960")


def chip_class(name: str) -> type[Chip]:
    """The class `Name` in `name.py`, loaded only when it is used."""
    found: type[Chip] = getattr(import_module(f".{name}", __name__), name.capitalize())
    return found


def all_keys() -> list[str]:
    return sorted({key for name in CHIPS for key in chip_class(name).keys})
