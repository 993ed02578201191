"""The list of supported chips, and how a chip's class is found from its name.

The other modules in this folder are what the chips share. `parts/` has one file for each datasheet.
To add a chip, start with `base.py`.
"""

import re
from importlib import import_module

from ..common.errors import ConfigError, suggestion
from ..parse import values
from .base import Chip

# Each value of the key `chip`, and the module in parts/ that holds its class. The class has the
# chip's name, capitalised. A module is imported only when it is used.
CHIPS = {
    "tps61160": "tps61160",
    "tps61161": "tps61160",
    "tps61162a": "tps61162a",
    "tps61163": "tps61163",
    "tps61163a": "tps61162a",
    "tps61165": "tps61165",
    "tps61183": "tps61183",
    "tlc5960": "tlc5960",
    "ocp8178": "ocp8178",
    "pwm": "pwm",
    "kernel": "kernel",
}


def chip_class(name: str) -> type[Chip]:
    """Import and return the class of a chip that is listed in CHIPS."""
    module = import_module(f".parts.{CHIPS[name]}", __name__)
    found: type[Chip] = getattr(module, name.capitalize())
    for required in ("keys", "full_scale_key"):
        if not hasattr(found, required):
            raise ConfigError(
                f"the class {found.__name__} in {module.__file__} has no attribute {required}; "
                'add it, as "Adding a chip" in docs/architecture.md describes'
            )
    return found


def all_keys() -> list[str]:
    """Return the configuration keys of all the chips. This imports every chip's module."""
    return sorted({key for name in CHIPS for key in chip_class(name).keys})


def chip_name(value: object) -> str:
    """Parse a chip's name or its full part number, and return its name in CHIPS.

    For example, "TPS61165DRVR" gives "tps61165". Raise ValueError if the chip is not supported.
    """
    text = values.name(value).lower()
    for name in CHIPS:
        suffix = text.removeprefix(name)
        if suffix != text and (not suffix or re.fullmatch(chip_class(name).packages, suffix)):
            return name
    # Part numbers that differ by one digit can be chips with different protocols, so we suggest no
    # correction for a part number.
    close = None if re.match(r"(tps|tlc|ocp)[0-9]{4}", text) else suggestion(text, CHIPS)
    if close:
        fix = f'did you mean "{close}"?'
    else:
        parts = ", ".join(name for name in CHIPS if is_part(name))
        fix = f'use "pwm" for any driver with a PWM input, "kernel", or one of {parts}'
    raise ValueError(f"{values.quote(value)} is not a supported chip; {fix}")


def is_part(name: str) -> bool:
    """Return True for the name of a particular chip, and False for "pwm" and "kernel"."""
    return not name.isalpha()


def title(name: str) -> str:
    """Return the chip's name as it is written in a message."""
    return name.upper() if is_part(name) else f'"{name}" chip'
