"""A Raspberry Pi's config.txt, from which the firmware sets the board up at boot."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...hardware.boards import CONFIG_TXT_SECTIONS
from .. import sysfs
from . import raspberry_pi

PATHS = (Path("/boot/firmware/config.txt"), Path("/boot/config.txt"))
# With no value, a parameter is on.
AUDIO = re.compile(rb"(?<=[=,])audio(?:=(\w*))?(?=[,\s]|$)")
OFF = (b"off", b"false", b"no", b"0")


class Line(NamedTuple):
    """A line of config.txt that may apply to this board."""

    number: int  # from 0
    text: bytes
    is_certain: bool  # False below a condition that we cannot judge, such as [gpio4=1]


def path() -> Path:
    """Return where config.txt is, or else where it would be on a current Raspberry Pi OS."""
    return next((each for each in PATHS if each.exists()), PATHS[0])


def read() -> bytes | None:
    """Return the content of config.txt, or None if it cannot be read."""
    with suppress(OSError):
        return path().read_bytes()
    return None


def lines(content: bytes) -> Iterator[Line]:
    """Yield the lines, without those in the sections for other models."""
    model = raspberry_pi.model_name().removeprefix("Raspberry Pi ")
    is_for_this_model = is_certain = True
    for number, text in enumerate(map(bytes.strip, content.splitlines())):
        if not text.startswith(b"["):
            if is_for_this_model:
                yield Line(number, text, is_certain)
            continue
        section = text[1:].partition(b"]")[0].decode(errors="replace").lower()
        if section in CONFIG_TXT_SECTIONS:
            is_for_this_model = model.startswith(CONFIG_TXT_SECTIONS[section])
            is_certain = is_certain or section == "all"  # only [all] ends the other conditions
        else:
            is_certain = False


def _audio_settings(content: bytes) -> Iterator[tuple[Line, bool]]:
    """Yield each line that sets dtparam=audio, and whether it switches the audio on."""
    for line in lines(content):
        if line.text.startswith(b"dtparam=") and (found := AUDIO.search(line.text)):
            yield line, (found[1] or b"on").lower() not in OFF


def switches_audio_on(content: bytes) -> bool:
    """Return True if the file may leave the analogue audio on. The last setting counts."""
    is_on = False
    for line, switches_on in _audio_settings(content):
        is_on = switches_on or (is_on and not line.is_certain)
    return is_on


def with_audio_off(content: bytes) -> bytes:
    """Return the content with audio=off in each line that switches the analogue audio on.

    Adding a line at the end would not work. A dtparam belongs to the overlay above it if that has
    such a parameter, and the stock vc4-kms-v3d has one named audio, for HDMI.
    """
    texts = content.splitlines(keepends=True)
    for line, switches_on in _audio_settings(content):
        if switches_on:
            texts[line.number] = AUDIO.sub(b"audio=off", texts[line.number], count=1)
    return b"".join(texts)


def audio_is_on() -> bool:
    """Return True if the analogue audio runs now, or will after the next boot."""
    cards = [sysfs.text(each) for each in Path(sysfs.ROOT).glob("class/sound/card*/id")]
    return "Headphones" in cards or switches_audio_on(read() or b"")
