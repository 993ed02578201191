"""What the chips share, and the list of them. Their datasheets are in parts/."""

import re
from importlib import import_module

from ..errors import suggestion
from ..parse import values
from .base import Chip

# Each chip, and the file that holds its class. A file is loaded only when it is used.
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
    module = import_module(f".parts.{CHIPS[name]}", __name__)
    found: type[Chip] = getattr(module, name.capitalize())
    return found


def all_keys() -> list[str]:
    return sorted({key for name in CHIPS for key in chip_class(name).keys})


def chip_name(value: object) -> str:
    """Takes a name or a part number."""
    text = values.name(value).lower()
    for name in CHIPS:
        suffix = text.removeprefix(name)
        if suffix != text and (not suffix or re.fullmatch(chip_class(name).packages, suffix)):
            return name
    # One digit makes another chip, with another protocol, so a part number gets no guess.
    close = None if re.match(r"(tps|tlc|ocp)[0-9]{4}", text) else suggestion(text, CHIPS)
    if close:
        fix = f'did you mean "{close}"?'
    else:
        parts = ", ".join(name for name in CHIPS if is_part(name))
        fix = f'use "pwm" for any driver with a PWM input, "kernel", or one of {parts}'
    raise ValueError(f"{values.quote(value)} is not a supported chip; {fix}")


def is_part(name: str) -> bool:
    return not name.isalpha()


def title(name: str) -> str:
    return name.upper() if is_part(name) else f'"{name}" chip'
