"""Measures the real signal on each driven pin, through a jumper to a spare GPIO.

The pin is measured with the light dark, at half, and with each zone alone, so that no two PWM
channels look alike. It passes only if the measurement fits the signal that the pin should carry,
and does not also fit a dead pin or another pin's signal.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...chips.wiring import DeviceWiring, DimmerWiring, DrivenWiring, EasyScaleWiring
from ...hardware.pins import Kind
from ...linux.gpio.probe import SAMPLE_NS, Probe, is_on_the_processor
from .step import HALF, Result, Scene, Step, Subject

SETTLES_S = 0.05  # a new duty takes effect when the period ends, and 50 Hz is the slowest
SAMPLES, PERIODS = 8000, 15  # a duty is measured over at least this many samples and PWM periods
SAMPLES_OF_A_LEVEL = 200  # for the check whether the line floats
# A measured duty may be off by this many standard errors of the sampling, plus this share of the
# expected high or low time, whichever of those is shorter.
STANDARD_ERRORS, RELATIVE_ERROR = 5, 0.1


class Signal(NamedTuple):
    """The signal on a pin, either measured or expected.

    `highs` is the share of the time for which the pin is high, by the name of the scene.
    `has_frames` says whether it carries EasyScale frames, and is None if that cannot be measured.
    """

    highs: dict[str, float]
    has_frames: bool | None

    def fits(self, expected: "Signal") -> bool:
        """Return True if this measurement matches the expected signal, within the tolerance."""
        levels_fit = all(_is_near(high, expected.highs[name]) for name, high in self.highs.items())
        return levels_fit and self.has_frames in (None, expected.has_frames)

    def inverted(self) -> "Signal":
        return Signal({name: 1 - high for name, high in self.highs.items()}, self.has_frames)

    def figures(self) -> dict[str, object]:
        """Return the signal for the JSON report."""
        return {**self.highs, "has_frames": self.has_frames}

    def __str__(self) -> str:
        shares = ", ".join(f"{high:.1%} ({name})" for name, high in self.highs.items())
        return f"high for {shares}" + ", with EasyScale frames" * bool(self.has_frames)


def _is_near(measured: float, expected: float) -> bool:
    standard_error = math.sqrt(expected * (1 - expected) / SAMPLES)
    allowed = STANDARD_ERRORS * standard_error + RELATIVE_ERROR * min(expected, 1 - expected)
    return abs(measured - expected) <= allowed


def steps(subject: Subject, probe: Probe | None) -> Iterator[Step]:
    """Yield a step for each driven pin, asking the person to move the jumper to each in turn.

    With --yes, only the first dimming pin is measured, and the jumper must be on it already.
    """
    wired = _driven_pins(subject)
    jumpered = wired if subject.talk.attended else [each for each in wired if _dims(each)][:1]
    for terminal in wired:
        assert terminal.address
        if probe and terminal in jumpered:
            yield _probe_pin(subject, probe, terminal)
        else:
            advice = "To measure it, run this with --probe, and without --yes."
            observed = f"{terminal.address.name} was not probed."
            yield Step(f"{terminal.label} pin", "not verified", observed, advice)


def _driven_pins(subject: Subject) -> list[DrivenWiring]:
    inputs = subject.wiring.inputs
    return [each for each in inputs if each.address and not isinstance(each, DeviceWiring)]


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
    figures = {"measured": measured.figures(), "expected": expected[terminal.key].figures()}
    return Step(name, result, f"{address.name} is {measured}.", advice, figures)


def _measure(subject: Subject, probe: Probe) -> tuple[Signal | None, dict[str, Signal]]:
    """Return the measured signal, or None if it floats, and each pin's expected signal by key."""
    wired = _driven_pins(subject)
    periods_ns = [each.period_ns for each in wired if isinstance(each, DimmerWiring)]
    samples = max(SAMPLES, PERIODS * max(periods_ns, default=0) // SAMPLE_NS)
    highs, wires, floats = {}, {}, False
    for name, scene in {"dark": Scene(0.0), "lit": Scene(HALF), **subject.zones_alone}.items():
        subject.show(*scene)
        subject.talk.pause(SETTLES_S)
        wires[name] = subject.tester.read_wire()
        highs[name] = probe.share_high("pull-down", samples)
        floats |= probe.share_high("pull-up", SAMPLES_OF_A_LEVEL) - highs[name] > 0.5
    # Edges are detected by interrupt, so check for them only on a line that is otherwise steady.
    may_have_frames = any(map(_writes_frames, wired)) and highs["lit"] in (0, 1)
    has_frames = may_have_frames and probe.sees_edges(during=subject.tester.send_test_frames)

    expected = {}
    for each in wired:
        active = {name: wire.active[each.key] for name, wire in wires.items()}
        signal = Signal(active, _writes_frames(each))
        expected[each.key] = (
            signal.inverted() if each.address and each.address.active_low else signal
        )
    return None if floats else Signal(highs, has_frames), expected


def _judge(
    terminal: DrivenWiring, measured: Signal, expected: dict[str, Signal]
) -> tuple[Result, str]:
    """Return the result for one pin, and the advice.

    A jumper on the wrong side of an inverter, or on the wrong pin, also gives a wrong signal. So
    the advice is to check, and never to invert or to swap a pin that a guard may have to cut.
    """
    key, own = terminal.key, expected[terminal.key]
    others = [name for name, signal in expected.items() if signal != own and measured.fits(signal)]
    if measured.fits(own):
        stuck = Signal(dict.fromkeys(own.highs, round(own.highs["dark"])), has_frames=False)
        if measured.fits(stuck):
            return "not verified", (
                "It changed too little to tell from a dead pin: its duty is too low, or another "
                "backlight holds it. Use an oscilloscope."
            )
        if others:
            return "not verified", f"That also fits {others[0]}. Use an oscilloscope."
        return "passed", ""
    should = f"It should be {own}."
    if others:
        return "failed", (
            f"{should} That is the signal of {others[0]}. Check the jumper, and whether {key} and "
            f"{others[0]} are swapped."
        )
    if measured.fits(own.inverted()):
        return "failed", (
            f"{should} That is its inverse. Check that the jumper is before any inverter. If it "
            "is, the board itself inverts this pin."
        )
    return "failed", (
        f"{should} Either {key} names another pin or channel, or the pin is muxed to something "
        "else. Run: sudo backlightd doctor"
    )
