"""Asks which chip is wired to the board, and which pins go to its terminals."""

from ...chips import CHIPS, chip_class, is_part
from ...linux.find import raspberry_pi
from ..admin.pins import picture
from ..dialogue import Dialogue, is_no
from .draft import Draft, line
from .free_pins import FreePins

DEFAULT_CHIP = "tps61165"
UNWIRED = "none"
# The optional GPIOs, by configuration key. Each text completes the question "Which GPIO goes to
# ...?", and says when to answer "none" or what follows from that.
OPTIONAL = {
    "enable": "the enable input (none if it is tied high)",
    "fault": "the fault output, pulled up to 3.3 V (none if it is not wired)",
    "supply": "the LED supply's switch (with none, nothing stops a shorted FET)",
}
DIMMINGS = {"pwm": "the surest", "easyscale": "TI's one-wire protocol, on any GPIO"}
# How a TPS61183's RFPWM/MODE terminal is wired for each mode.
MODES = {"direct": "tied to VDDIO", "programmable": "through a resistor to ground"}


def describe(talk: Dialogue, draft: Draft, free: FreePins) -> Draft:
    """Ask for the chip and its pins, show the wiring, and return the draft with its table added."""
    chips = {name: "" for name in CHIPS if is_part(name)} | {"pwm": "any other with a PWM input"}
    chip = talk.choose("Which chip drives the LEDs?", chips, DEFAULT_CHIP)
    keys = chip_class(chip).keys
    lines = [line("chip", chip)]
    if chip == "tps61183":
        talk.say(
            "Its FAULT pin carries up to 24 V: keep that off every GPIO. FPO is the one to wire."
        )
        lines.append(line("mode", talk.choose("How is RFPWM/MODE wired?", MODES, "direct")))
    dimming = "pwm"
    if "easyscale" in keys:
        dimming = talk.choose("How is it dimmed?", DIMMINGS, "pwm" if free.pwms() else "easyscale")
    if dimming == "pwm":
        pin = talk.ask("Which pin carries the PWM?", _first(free.pwms()), free.take_pwm)
    else:
        pin = talk.ask("Which GPIO carries EasyScale?", _first(free.gpios()), free.take_gpio)
    lines.append(line(dimming, pin))
    for key, purpose in OPTIONAL.items():
        if key in keys and (key != "supply" or chip == "tlc5960"):
            default = _first(free.gpios()) if is_part(chip) else None
            lines += _optional(talk, free, key, purpose, default or UNWIRED)
    if chip == "pwm":
        draft = talk.ask(
            "Which PWM frequency does its datasheet ask for?",
            "20 kHz",
            lambda answer: draft.with_table("", [*lines, line("frequency", answer)]),
        )
    else:
        draft = draft.with_table("", lines)
    talk.say("", *picture(draft.config))
    if not raspberry_pi.model():
        talk.say("Check that these pins are low from reset, or the LEDs get full current at boot.")
    talk.say("")
    return draft


def _first(names: list[str]) -> str | None:
    return next(iter(names), None)


def _optional(talk: Dialogue, free: FreePins, key: str, purpose: str, default: str) -> list[str]:
    """Ask for one optional GPIO. Return its line of TOML, or no lines if it is not wired."""

    def take(answer: str) -> list[str]:
        return [] if is_no(answer) else [line(key, free.take_gpio(answer))]

    return talk.ask(f"Which GPIO goes to {purpose}?", default, take)
