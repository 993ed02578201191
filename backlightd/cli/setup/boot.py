"""Offers the changes to a Raspberry Pi's config.txt that PWM needs."""

from ...hardware import boards
from ...hardware.pins import Kind
from ...linux.find import config_txt, pwm, raspberry_pi
from ..dialogue import Dialogue
from . import storage
from .changes import Change
from .draft import Draft


def offer(talk: Dialogue, draft: Draft, may_change: bool) -> tuple[list[Change], str]:
    """Offer the PWM overlay, and to switch off the analogue audio, where they are needed.

    Return the changes, and what the user must still do before the panel can light (or ""). If
    `may_change` is False, or config.txt cannot be read or written, only give advice.
    """
    pi = raspberry_pi.model()
    names = [each.name for each in draft.settings.needs.values() if each.kind is Kind.PWM]
    if not (pi and names):
        return [], ""
    path, old = config_txt.path(), config_txt.read()
    may_change = may_change and old is not None and not storage.is_read_only(path)
    content, left_to_do = old or b"", ""
    gpios = set(map(boards.gpio_number, names)) - set(pwm.gpios_with_pwm(pi))
    if fixes := [fix for gpio, fix in pwm.wrong_functions(pi).items() if gpio in gpios]:
        left_to_do = f"the PWM pin needs another function: {fixes[0]}"
    elif not pwm.header_gpios(pi):
        # Add an overlay only if none routes the PWM yet, as a second one would undo the first.
        overlays = [line for pair, line in boards.PWM_OVERLAYS.items() if gpios & set(pair)]
        if overlays:
            content, left_to_do = _offer_overlay(talk, content, overlays[0], may_change)
    if any(map(pwm.shares_with_audio, names)) and config_txt.switches_audio_on(content):
        content = _offer_audio_off(talk, content, may_change)
    return [Change(path, content)] if content != (old or b"") else [], left_to_do


def _offer_overlay(
    talk: Dialogue, content: bytes, overlay: str, may_change: bool
) -> tuple[bytes, str]:
    """Offer to append `overlay`. Return the file's new content, and what the user must still do."""
    if any(each.is_certain and each.text == overlay.encode() for each in config_txt.lines(content)):
        return content, "reboot"
    path = config_txt.path()
    # [all] is needed because the file may end in a section for another model.
    talk.say(f"PWM needs these lines at the end of {path}:", "  [all]", f"  {overlay}")
    if not (may_change and talk.confirm("Add them, keeping a copy?", False)):
        return content, f"add {overlay} to {path}, and reboot"
    end = "\r\n" if b"\r\n" in content else "\n"
    return content + end.join(["", "[all]", overlay, ""]).encode(), "reboot"


def _offer_audio_off(talk: Dialogue, content: bytes, may_change: bool) -> bytes:
    """Offer to switch the analogue audio off, and return the file's new content."""
    talk.say(
        "The analogue audio uses the same PWM channels, so a sound can change the light.",
        f"Changing dtparam=audio=on to dtparam=audio=off in {config_txt.path()} prevents that,",
        "but the headphone jack is then silent.",
    )
    if may_change and talk.confirm("Switch the analogue audio off, keeping a copy?", False):
        return config_txt.with_audio_off(content)
    return content
