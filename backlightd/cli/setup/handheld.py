"""Offers the rules for a lid, a battery and brightness keys, and a backlight for a keyboard light.

Each is offered only if the board has that device, and the configuration does not use it yet.
"""

from ...hardware.pins import Kind
from ...linux.devices import backlight
from ...linux.find.names import matches
from ..dialogue import Dialogue
from .draft import Draft, line
from .equipment import Equipment

ALL = "all"
LIMIT, LOW, LOW_LIMIT = 60, 15, 20  # in percent; see the table `battery`
KEYBOARD = "keyboard"  # the name of the keyboard light's backlight
KEYBOARD_LED = "leds/*:kbd_backlight"  # the kernel's name for that function of an LED
KEYBOARD_KEYS = {"up": "KEY_KBDILLUMUP", "down": "KEY_KBDILLUMDOWN", "toggle": "KEY_KBDILLUMTOGGLE"}
KEYBOARD_POINTS = [[10, 100], [200, 0]]  # each is [lux, brightness in percent]


def offer_lid(talk: Dialogue, draft: Draft, suggested: bool, board: Equipment) -> Draft:
    if not board.lid or draft.has("lid"):
        return draft
    talk.say(f"Lid switch: {board.lid}")
    if not talk.confirm("Turn the light off while the lid is closed?", suggested):
        return draft
    return draft.with_key(line("lid", True, "dark while the lid is closed"))


def offer_battery(talk: Dialogue, draft: Draft, suggested: bool, board: Equipment) -> Draft:
    if not board.batteries or draft.has("battery"):
        return draft
    talk.say(f"Battery: {', '.join(board.batteries)}")
    question = f"Keep to {LIMIT}% on battery, and to {LOW_LIMIT}% from a charge of {LOW}%?"
    if not talk.confirm(question, suggested):
        return draft
    lines = [
        line("limit", LIMIT, "the ceiling while on battery"),
        line("low", LOW, "at or below this charge, in percent,"),
        line("low_limit", LOW_LIMIT, "the ceiling is this"),
    ]
    if len(board.batteries) > 1:
        options = dict.fromkeys(board.batteries, "") | {ALL: "their mean charge"}
        if (device := talk.choose("Which battery counts?", options, ALL)) != ALL:
            lines.append(line("device", device))
    return draft.with_table("battery", lines)


def offer_keys(talk: Dialogue, draft: Draft, suggested: bool, board: Equipment) -> Draft:
    """Offer the brightness keys. Most keyboards claim them, so suggest that only on a handheld."""
    device = board.device_with("KEY_BRIGHTNESSUP")
    gets_the_keys = draft.settings.light.is_default or len(draft.config.backlights) == 1
    if not (device and gets_the_keys) or draft.has("keys"):
        return draft
    talk.say(f"Brightness keys: {device}. If a desktop acts on them already, answer n.")
    if not talk.confirm("Change the brightness with them?", suggested and board.is_handheld):
        return draft
    return draft.with_table("keys", [], "the brightness keys step it")


def offer_keyboard_light(talk: Dialogue, draft: Draft, suggested: bool, board: Equipment) -> Draft:
    """Offer a second backlight, which follows the same lid, battery and sensor as the panel."""
    backlights = draft.config.backlights
    needs = [address for each in backlights for address in each.needs.values()]
    used = [address.name for address in needs if address.kind is Kind.BACKLIGHT]
    leds = [name for name in backlight.scan_leds() if matches(KEYBOARD_LED, name)]
    is_taken = any(matches(pattern, led) for pattern in used for led in leds)
    if not leds or is_taken or any(each.name.lower() == KEYBOARD for each in backlights):
        return draft
    talk.say(f"Keyboard light: {leds[0]}")
    if not talk.confirm("Light it while the keys are in use?", suggested):
        return draft
    if not any(each.light.is_default for each in backlights):
        draft = draft.with_key(line("default", True, "backlightctl and the keys go to this one"))
    panel = draft.table("")
    # The part of an LED's name before its function may have a number that changes at each boot.
    lines = [line("chip", "kernel"), line("device", leds[0] if leds[1:] else KEYBOARD_LED)]
    lines.append(line("on_exit", "off"))
    lines += [line("lid", True)] if panel.get("lid") else []
    keyboard = draft.selecting(KEYBOARD).with_table("", lines)
    if keys := [line(does, key) for does, key in KEYBOARD_KEYS.items() if board.device_with(key)]:
        keyboard = keyboard.with_table("keys", keys)
    if board.user_input:
        keyboard = keyboard.with_table("idle", [line("off_after", "15 s")])
    if battery := panel.get("battery"):
        lines = [line("low", battery.get("low", LOW)), line("low_limit", 0)]
        lines += [line("device", battery["device"])] if "device" in battery else []
        keyboard = keyboard.with_table("battery", lines, "out when the charge is low")
    if ambient := panel.get("ambient"):
        lines = [line("sensor", ambient["sensor"]), line("points", KEYBOARD_POINTS)]
        keyboard = keyboard.with_table("ambient", lines, "out in daylight")
    return keyboard.selecting(draft.name)
