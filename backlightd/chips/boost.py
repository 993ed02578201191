"""The design equations that the boost converters share."""

from typing import NamedTuple

from ..parse.values import show
from .circuit import Circuit
from .leds import LedString


class Stage(NamedTuple):
    """The power stage at its lowest input."""

    vin: float
    vout: float
    diode_v: float
    sepic: bool

    @property
    def duty(self) -> float:
        lifted_v = self.vout + self.diode_v
        return lifted_v / (lifted_v + self.vin) if self.sepic else 1 - self.vin / lifted_v

    def gain(self, efficiency: float) -> float:
        """The switch's current while it is on, over the load's. A SEPIC's carries the load too."""
        boosted = self.vout / (self.vin * efficiency)
        return boosted + 1 if self.sepic else boosted

    def ripple_a(self, henries: float, hz: float) -> float:
        """Peak to peak: TPS61163 equation 5, TPS61165 equation 3, TPS61183 equation 6."""
        inductors = 2 if self.sepic else 1  # at worst they are not coupled
        return inductors * self.vin * self.duty / (henries * hz)

    def ripple_v(self, load_a: float, farads: float, hz: float) -> float:
        """Peak to peak: TPS61163 equation 7, TPS61165 equation 6, TPS61183 equation 8."""
        duty = self.duty if self.sepic else 1 - self.vin / self.vout
        return duty * load_a / (hz * farads)


class Boost(NamedTuple):
    """A boost converter's datasheet. Pairs are (lowest, highest) or (worst, typical)."""

    vin_v: tuple[float, float]
    inductor_h: tuple[float, float]
    c_out_f: tuple[float, float]
    strings: int
    headroom_v: float
    overvoltage_v: float  # at its lowest
    most_duty: float
    switch_limit_a: tuple[float, float]
    switching_hz: tuple[float, float] | None
    inductor_tolerance: float
    efficiency: float
    diode_v: float = 0.0
    has_sinks: bool = True  # which turn a string off, whatever the input

    def analyse(self, circuit: Circuit, sepic: bool = False) -> None:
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
        if output_v <= limit_v < output_v + self.vin_v[1]:
            circuit.warn(
                "vin_max",
                f"a SEPIC adds its input to the {show(output_v, 'V')} on SW, so an input above "
                f"{show(limit_v - output_v, 'V')} takes SW past {show(limit_v, 'V')}; "
                "give the highest input here",
            )

    def _check_leakage(self, circuit: Circuit, key: str, vin: float, string: LedString) -> None:
        """TPS61165, Shutdown: the inductor and the diode still feed the LEDs."""
        if not self.has_sinks and vin > string.lowest.leakage_v:
            circuit.warn(
                key,
                f"the string glows from about {show(string.leakage_v, 'V')}, and at worst from "
                f"{show(string.lowest.leakage_v, 'V')}, so a boost converter cannot turn it off at "
                f"{show(vin, 'V')}; add LEDs, or use a SEPIC",
            )

    def _check_overvoltage(self, circuit: Circuit, string: LedString, stacked_v: float) -> None:
        """The threshold is on the switch, where a SEPIC stacks its input on its output."""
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
            complain = circuit.error if load_a > most_a else circuit.warn
            complain(
                "inductor",
                f"the peak of {show(peak_a, 'A')} is above the switch limit of {limit}; "
                "use a larger inductor, a higher input or less LED current",
            )
