"""Measures the real signal on each driven pin, through a jumper to a spare GPIO.

The pin is measured with the light dark and at half. Every zone gets a different share, so that no
two PWM channels look alike. If the measurement does not match what the pin should carry, it is
compared with the other pins and with the pin's inverse. That identifies swapped pins and a wrong
polarity.
"""

import math
from typing import NamedTuple

from ...chips.wiring import DimmerWiring, DrivenWiring, EasyScaleWiring
from ...linux.gpio.probe import SAMPLE_NS, Probe, is_on_the_processor
from ...pins import Kind
from .step import HALF, Result, Step, Subject

ZONE_SHARES = (100.0, 70.0, 48.0, 32.0)  # in percent
SETTLES_S = 0.05  # a new duty takes effect when the period ends, and 50 Hz is the slowest
SAMPLES, PERIODS = 8000, 15  # a duty is measured over at least this many samples and PWM periods
SAMPLES_OF_A_LEVEL = 200  # for the check whether the line floats
# A measured duty may be off by this many standard errors of the sampling, plus this share of the
# expected high or low time, whichever of those is shorter.
STANDARD_ERRORS, RELATIVE_ERROR = 5, 0.1


class Signal(NamedTuple):
    """The signal on a pin, either measured or expected.

    `dark` and `lit` are the share of the time for which the pin is high, with the light dark and at
    half. `has_frames` says whether it carries EasyScale frames.
    """

    dark: float
    lit: float
    has_frames: bool

    def fits(self, expected: "Signal") -> bool:
        """Return True if this measurement matches the expected signal, within the tolerance."""
        levels_fit = _is_near(self.dark, expected.dark) and _is_near(self.lit, expected.lit)
        return levels_fit and self.has_frames == expected.has_frames

    def inverted(self) -> "Signal":
        return Signal(1 - self.dark, 1 - self.lit, self.has_frames)

    def __str__(self) -> str:
        frames = ", with EasyScale frames" if self.has_frames else ""
        return f"high for {self.dark:.1%} of the time when dark and {self.lit:.1%} when lit{frames}"


def _is_near(measured: float, expected: float) -> bool:
    standard_error = math.sqrt(expected * (1 - expected) / SAMPLES)
    allowed = STANDARD_ERRORS * standard_error + RELATIVE_ERROR * min(expected, 1 - expected)
    return abs(measured - expected) <= allowed


def probe_pins(subject: Subject, probe: Probe) -> list[Step]:
    """Return a step for each driven pin, asking the person to move the jumper to each in turn.

    With --yes, only the first dimming pin is measured, and the jumper must be on it already.
    """
    wired = [each for each in subject.wiring.inputs if each.address]
    if not subject.talk.attended:
        wired = [each for each in wired if _dims(each)][:1] or wired
    return [_probe_pin(subject, probe, each) for each in wired]


def _dims(terminal: DrivenWiring) -> bool:
    """Return True for an EasyScale input, and for a PWM input that lights the LEDs."""
    is_dimmer = isinstance(terminal, DimmerWiring) and terminal.lights
    return is_dimmer or isinstance(terminal, EasyScaleWiring)


def _writes_frames(terminal: DrivenWiring) -> bool:
    """Return True for EasyScale on a GPIO. A UART's pin is judged by its levels alone."""
    address = terminal.address
    return isinstance(terminal, EasyScaleWiring) and bool(address and address.kind is Kind.GPIO)


def _probe_pin(subject: Subject, probe: Probe, terminal: DrivenWiring) -> Step:
    assert terminal.address
    address, name = terminal.address, f"{terminal.label} pin"
    # An open-drain line rises to the voltage of its pull-up, which may be too high for the probe.
    if address.open_drain or not is_on_the_processor(address):
        observed = f"{address.name} is not driven by the processor alone, and may exceed 3.3 V."
        return Step(name, "not verified", observed, "Put no jumper on it; use an oscilloscope.")
    if subject.talk.attended:
        subject.tester.end()
        subject.talk.say(
            f"Put the jumper from {address.name} ({terminal.key}) to {probe.address.name}. Use the "
            "board's own pin, before any inverter or level shifter."
        )
        if not subject.ask("Is it in place?"):
            return Step(name, "not verified", "It had no jumper.")
    measured, expected = _measure(subject, probe)
    if not measured:
        advice = (
            f"The jumper is loose, or {terminal.key} names another pin, or the pin is not muxed: "
            "a PWM or a UART has to be routed to it. Run: sudo backlightd doctor"
        )
        return Step(name, "failed", f"Nothing drives {probe.address.name}: it floats.", advice)
    result, advice = _judge(terminal, measured, expected)
    figures = {"measured": measured._asdict(), "expected": expected[terminal.key]._asdict()}
    return Step(name, result, f"{address.name} is {measured}.", advice, figures)


def _measure(subject: Subject, probe: Probe) -> tuple[Signal | None, dict[str, Signal]]:
    """Return the measured signal, or None if it floats, and each pin's expected signal by key."""
    wired = [each for each in subject.wiring.inputs if each.address]
    periods_ns = [each.period_ns for each in wired if isinstance(each, DimmerWiring)]
    samples = max(SAMPLES, PERIODS * max(periods_ns, default=0) // SAMPLE_NS)
    highs, wires, floats = [], [], False
    for percent in (0.0, HALF):
        subject.show(percent, ZONE_SHARES[: subject.wiring.zones])
        subject.talk.pause(SETTLES_S)
        wires.append(subject.tester.read_wire())
        highs.append(probe.share_high("pull-down", samples))
        floats |= probe.share_high("pull-up", SAMPLES_OF_A_LEVEL) - highs[-1] > 0.5
    # Edges are detected by interrupt, so check for them only on a line that is otherwise steady.
    may_have_frames = any(map(_writes_frames, wired)) and highs[1] in (0, 1)
    has_frames = may_have_frames and probe.sees_edges(during=subject.tester.send_test_frames)

    expected = {}
    for each in wired:
        signal = Signal(wires[0].active[each.key], wires[1].active[each.key], _writes_frames(each))
        expected[each.key] = (
            signal.inverted() if each.address and each.address.active_low else signal
        )
    return None if floats else Signal(highs[0], highs[1], has_frames), expected


def _judge(
    terminal: DrivenWiring, measured: Signal, expected: dict[str, Signal]
) -> tuple[Result, str]:
    """Return the result for one pin, and the advice."""
    assert terminal.address
    key, own = terminal.key, expected[terminal.key]
    if _is_near(own.dark, own.lit):
        return "not verified", "It had no reason to change: a fault or another backlight holds it."
    if measured.fits(own):
        return "passed", ""
    should = f"It should be {own}."
    if others := [other for other, signal in expected.items() if measured.fits(signal)]:
        return "failed", f"{should} That is the signal of {others[0]}: swap {key} and {others[0]}."
    if measured.fits(own.inverted()):
        value = str(not terminal.address.active_low).lower()
        fix = f'write {key} = {{ line = "{terminal.address.name}", active_low = {value} }}'
        return "failed", f"{should} Its polarity is inverted: {fix}."
    return "failed", (
        f"{should} Either {key} names another pin or channel, or the pin is muxed to something "
        "else. Run: sudo backlightd doctor"
    )
