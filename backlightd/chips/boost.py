"""The design equations that the boost converters share.

A chip describes its converter with a `Boost`, whose `analyse` checks the user's circuit against it.
SW is the chip's switch pin. A SEPIC is a variant of the circuit whose output may be below its
input.
"""

from typing import NamedTuple

from ..parse.values import show
from .circuit import Circuit
from .leds import LedString


class Stage(NamedTuple):
    """A converter's power stage, at its lowest input voltage.

    `vin` and `vout` are in volts, and `diode_v` is the forward voltage of the rectifier.
    """

    vin: float
    vout: float
    diode_v: float
    sepic: bool

    @property
    def duty(self) -> float:
        """The share of each switching period for which the switch is on."""
        lifted_v = self.vout + self.diode_v
        return lifted_v / (lifted_v + self.vin) if self.sepic else 1 - self.vin / lifted_v

    def gain(self, efficiency: float) -> float:
        """Return the switch's current while it is on, divided by the load's current.

        In a SEPIC the switch carries the load's current as well as the input's.
        """
        boosted = self.vout / (self.vin * efficiency)
        return boosted + 1 if self.sepic else boosted

    def ripple_a(self, henries: float, hz: float) -> float:
        """Return the ripple of the inductor current, peak to peak.

        See TPS61163 equation 5, TPS61165 equation 3 and TPS61183 equation 6.
        """
        inductors = 2 if self.sepic else 1  # in the worst case the two are not coupled
        return inductors * self.vin * self.duty / (henries * hz)

    def ripple_v(self, load_a: float, farads: float, hz: float) -> float:
        """Return the ripple of the output voltage, peak to peak.

        See TPS61163 equation 7, TPS61165 equation 6 and TPS61183 equation 8.
        """
        duty = self.duty if self.sepic else 1 - self.vin / self.vout
        return duty * load_a / (hz * farads)


class Boost(NamedTuple):
    """The figures from a boost converter's datasheet, and the checks of a circuit against them."""

    vin_v: tuple[float, float]  # the allowed input: lowest, highest
    inductor_h: tuple[float, float]  # the recommended inductor: lowest, highest
    c_out_f: tuple[float, float]  # the recommended output capacitor: lowest, highest
    strings: int  # how many LED strings the chip can drive
    headroom_v: float  # across the current sink or the sense resistor
    overvoltage_v: float  # the overvoltage threshold, at its lowest
    most_duty: float  # the highest duty of the switch that can be relied on
    switch_limit_a: tuple[float, float]  # the switch's current limit: worst, typical
    switching_hz: tuple[float, float] | None  # worst, typical; None if it is not known
    inductor_tolerance: float  # the share by which the inductance may be too low
    efficiency: float  # from 0 to 1
    diode_v: float = 0.0  # the rectifier's forward voltage
    has_sinks: bool = True  # current sinks can turn a string off at any input voltage

    def analyse(self, circuit: Circuit, sepic: bool = False) -> None:
        """Add the converter's figures, warnings and errors to `circuit`.

        A check is skipped if the user has not given all the values that it needs.
        """
        vin, highest_vin = circuit.input_v(self.vin_v)
        henries = circuit.get("inductor", "H", 1e-7, 1e-3)
        farads = circuit.get("c_out", "F", 1e-8, 1e-2)
        strings = circuit.count("strings", self.strings) or self.strings
        circuit.recommend("inductor", henries, "H", *self.inductor_h)
        circuit.recommend("c_out", farads, "F", *self.c_out_f)
        string = circuit.string()
        if not string:
            return
        vout = string.rated_v + self.headroom_v
        self._check_overvoltage(circuit, string, (highest_vin or 0) if sepic else 0)
        if sepic and not highest_vin:
            self.warn_of_unknown_input(circuit, vout, self.overvoltage_v)
        if highest_vin and not sepic:
            key = "vin" if highest_vin == vin else "vin_max"
            if highest_vin >= string.rated_v:
                text = "a boost converter cannot dim a string below its input; add LEDs"
                circuit.error(key, text)
                return
            self._check_leakage(circuit, key, highest_vin, string)
        if vin:
            stage = Stage(vin, vout, self.diode_v, sepic)
            load_a = (circuit.full_scale_a or 0) * strings
            self._check_duty(circuit, stage.duty)
            if self.switching_hz and henries:
                self._check_inductor(circuit, stage, henries, self.switching_hz, load_a)
            if self.switching_hz and farads and load_a:
                ripple_v = stage.ripple_v(load_a, farads, self.switching_hz[1])
                circuit.figure("output ripple", ripple_v, "V", "peak to peak")

    def warn_of_unknown_input(self, circuit: Circuit, output_v: float, limit_v: float) -> None:
        """Warn if an input within the chip's range could take a SEPIC's SW above `limit_v`.

        This is for a circuit that does not give its input voltage.
        """
        if output_v <= limit_v < output_v + self.vin_v[1]:
            circuit.warn(
                "vin_max",
                f"a SEPIC adds its input to the {show(output_v, 'V')} on SW, so an input above "
                f"{show(limit_v - output_v, 'V')} takes SW past {show(limit_v, 'V')}; "
                "give the highest input here",
            )

    def _check_leakage(self, circuit: Circuit, key: str, vin: float, string: LedString) -> None:
        """Warn if the input voltage alone can make the string glow.

        In shutdown the input still reaches the LEDs through the inductor and the diode (TPS61165,
        Shutdown).
        """
        if not self.has_sinks and vin > string.lowest.leakage_v:
            circuit.warn(
                key,
                f"the string glows from about {show(string.leakage_v, 'V')}, and at worst from "
                f"{show(string.lowest.leakage_v, 'V')}, so a boost converter cannot turn it off at "
                f"{show(vin, 'V')}; add LEDs, or use a SEPIC",
            )

    def _check_overvoltage(self, circuit: Circuit, string: LedString, stacked_v: float) -> None:
        """Check the voltage on SW against the overvoltage threshold.

        `stacked_v` is the input voltage of a SEPIC, which adds to the output on SW. It is 0 for a
        boost circuit.
        """
        vout = string.rated_v + self.headroom_v
        limit, switch_v = show(self.overvoltage_v, "V"), vout + stacked_v
        highest_v = string.highest.rated_v + self.headroom_v + stacked_v
        circuit.figure("string voltage", vout, "V", f"overvoltage threshold {limit} at worst")
        if stacked_v:
            circuit.figure("switch voltage", switch_v, "V")
        if switch_v > self.overvoltage_v:
            circuit.error(
                "leds",
                f"{show(switch_v, 'V')} is above the overvoltage threshold of {limit}; "
                "use fewer LEDs in series",
            )
        elif highest_v > self.overvoltage_v:
            circuit.warn(
                "leds",
                f"LEDs that are 5% above led_vf need {show(highest_v, 'V')}, which is above the "
                f"overvoltage threshold of {limit}; use fewer LEDs in series",
            )

    def _check_duty(self, circuit: Circuit, duty: float) -> None:
        circuit.figures["duty cycle"] = f"{duty:.1%}"
        if duty > self.most_duty:
            circuit.warn(
                "vin",
                f"the switch would need a duty cycle of {duty:.1%}, and only {self.most_duty:.0%} "
                "can be relied on; use a higher input or fewer LEDs in series",
            )

    def _check_inductor(
        self, circuit: Circuit, stage: Stage, henries: float, hz: tuple[float, float], load_a: float
    ) -> None:
        """Check the inductor's worst-case peak current against the switch's current limit."""
        worst_a, typical_a = self.switch_limit_a
        slowest_hz, typical_hz = hz
        gain = stage.gain(self.efficiency)
        most_a = max(0, typical_a - stage.ripple_a(henries, typical_hz) / 2) / gain
        circuit.figure("maximum output current", most_a, "A", "typical")  # TPS61165 equation 4
        if not load_a:
            return
        least_h = henries * (1 - self.inductor_tolerance)
        peak_a = load_a * gain + stage.ripple_a(least_h, slowest_hz) / 2
        limit = show(worst_a, "A")
        circuit.figure("worst-case inductor peak", peak_a, "A", f"switch limit {limit} at worst")
        if peak_a > worst_a:
            report = circuit.error if load_a > most_a else circuit.warn
            report(
                "inductor",
                f"the peak of {show(peak_a, 'A')} is above the switch limit of {limit}; "
                "use a larger inductor, a higher input or less LED current",
            )
