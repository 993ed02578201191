"""The TPS61165: a boost converter for one LED string, with a single control input, CTRL.

The chip regulates the voltage on FB, across a sense resistor, to a reference of up to 200 mV. There
are three ways to dim it:

- `easyscale`: frames on CTRL select one of 32 steps of the reference.
- `pwm`: the duty on CTRL scales the reference.
- `feedback`: a filtered PWM signal raises FB, which lowers the current. CTRL is only an enable.

Comments name the sections of the datasheet's revision B, which have no numbers. SLVS790E is its
revision E.
"""

import asyncio
import math
from typing import ClassVar

from ...common.scale import PWM_STEPS, Scale, Setpoint
from ...hardware.pins import Frame
from ...parse import values
from ...parse.table import Table
from ...parse.values import show
from ..base import Chip
from ..boost import Boost
from ..circuit import Circuit
from ..easyscale import KEYS, easyscale, uses_easyscale
from ..wiring import SUPPLY_KEYS, Wiring, dimmer, supply, switch

PWM_HZ = values.quantity("Hz", 5e3, 100e3)  # Recommended Operating Conditions
# From TI's support: below this frequency, the PWM's first low can select EasyScale mode.
ADVISED_HZ = 6.5e3
DEFAULT_HZ = 20e3
FEEDBACK_HZ = values.quantity("Hz", 100, 100e3)
REST_S = 0.004  # Shutdown: CTRL low for 2.5 ms
DEVICE_ADDRESS = 0x72  # Table 2
# Raising the reference from 0 mV can destroy the part, and TI advises 10 mV (SLVS790E, 9.3).
LOWEST_CODE = 3
SAFE_DUTY = 0.05  # the duty that gives the same 10 mV by PWM
SOFT_START_S = 0.007  # Soft Start-Up: 32 steps of 213 µs
# The reference at each EasyScale code: Table 1, Selectable FB Voltage.
FEEDBACK_MV = (
    0, 5, 8, 11, 14, 17, 20, 23, 26, 29, 32, 35, 38, 44, 50, 56,
    62, 68, 74, 80, 86, 92, 98, 104, 116, 128, 140, 152, 164, 176, 188, 200,
)  # fmt: skip

REFERENCE_V = 0.2  # Current Program, equation 1
HIGHEST_OUTPUT_V = 38  # Recommended Operating Conditions; SW breaks at 40 V
ZENER_TOLERANCE = 0.05  # assumed for the Zener diode that `feedback` needs
BOOST = Boost(
    vin_v=(3, 18),  # Recommended Operating Conditions
    inductor_h=(10e-6, 22e-6),  # Recommended Operating Conditions
    c_out_f=(1e-6, 10e-6),  # Recommended Operating Conditions
    strings=1,  # parallel strings share the one sense resistor
    headroom_v=REFERENCE_V,
    overvoltage_v=37,  # Electrical Characteristics
    most_duty=0.90,  # Electrical Characteristics
    switch_limit_a=(0.96, 1.2),  # Electrical Characteristics
    switching_hz=(1.0e6, 1.2e6),  # Electrical Characteristics
    inductor_tolerance=0.4,  # Inductor Selection
    efficiency=0.85,  # fits both examples under Maximum Output Current
    diode_v=0.2,  # as in those examples
    has_sinks=False,  # Shutdown
)


class Tps61165(Chip):
    """A TPS61165, dimmed by EasyScale, by PWM or through its feedback pin.

    A subclass for a similar chip can replace `boost`, and `lowest_code`, which is the lowest
    EasyScale code that may be sent.
    """

    packages = "(t?(dbv|drv)[rt]?(g4)?)?(-?q1)?"  # the TPS61165-Q1 (SLVSB73B) has the same limits
    keys: ClassVar[tuple[str, ...]] = (*KEYS, "pwm", "frequency", "feedback", *SUPPLY_KEYS)
    full_scale_key = "r_set"
    may_keep_its_level = True  # Digital 1 Wire Brightness Dimming
    boost = BOOST
    lowest_code = LOWEST_CODE

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        sepic = circuit.table.get("topology", values.choice("boost", "sepic"), "") == "sepic"
        if sepic:
            circuit.parts["sepic"] = 1
        ohms = circuit.get("r_set", "Ω", 0.05, 1e3)
        if "feedback" in table:
            wiring = _by_feedback(table)
            if ohms:
                _full_scale_by_feedback(table, circuit, dict(wiring.straps), ohms)
            _check_zener(circuit, cls.boost, sepic)
        else:
            wiring = _by_easyscale(table) if uses_easyscale(table) else by_pwm(table)
            if "enable" in table:
                table.error("enable", "the chip has no such pin; switch its input with supply")
            if ohms:
                circuit.full_scale("r_set", REFERENCE_V / ohms)
        cls.boost.analyse(circuit, sepic)  # Figure 20 shows the SEPIC
        return with_supply(wiring, table)

    @classmethod
    def frame(cls, code: int, ack: bool) -> Frame:
        """Return a frame of an address byte and a data byte, most significant first (Table 2)."""
        if not cls.lowest_code <= code < len(FEEDBACK_MV):
            raise ValueError(f"{code} is not a safe TPS61165 code")
        data = ack << 7 | code
        symbols = f"{DEVICE_ADDRESS:08b}E{data:08b}E"
        # The level comes last, so a late frame cannot be made invalid, and is finished unchanged. A
        # stall can only turn a 0 into a 1, so it never gives a code below the safe ones.
        return Frame(symbols, harmless=symbols, exposed=len(symbols) - len("11111E"))

    async def light(self, setpoint: Setpoint) -> None:
        if "feedback" in self.dimmers:
            await self._light_by_feedback(setpoint.level)
            return
        if "pwm" in self.dimmers:
            await self._pass_through_10_mv(setpoint.level / PWM_STEPS)
        await super().light(setpoint)

    async def _pass_through_10_mv(self, duty: float) -> None:
        """Pause at a reference of 10 mV, if the new duty would rise through it from below.

        See LOWEST_CODE for the danger. After a shutdown, the chip's soft start ramps the reference.
        But a rise from a low duty may get no soft start.
        """
        ctrl = self.dimmers["pwm"]
        period_ns = ctrl.wiring.period_ns
        safe_ns = math.ceil(SAFE_DUTY * period_ns)
        if 0 < ctrl.pin.duty_ns < safe_ns < ctrl.wiring.on_time_ns(duty):
            await ctrl.set_duty(safe_ns / period_ns)
            await asyncio.sleep(SOFT_START_S)

    async def _light_by_feedback(self, level: int) -> None:
        """Set the duty on FB. When starting, enable the chip only after the filter has settled."""
        feedback, starting = self.dimmers["feedback"], not self.lit
        if starting:
            await self._power_on()
        dark_duty = dict(self.wiring.straps)["dark_duty"]
        await feedback.set_duty(dark_duty * (1 - level / PWM_STEPS))
        if starting:  # a discharged filter would give full current
            await asyncio.sleep(feedback.wiring.period_ns / 1e9 + feedback.wiring.settle_s)
            await self.switches["enable"].drive()


def with_supply(wiring: Wiring, table: Table) -> Wiring:
    """Return the wiring with the supply's switch added, if the table has one.

    With PWM, the rest time grows by `supply_delay`, so that the chip really loses its power.
    Nothing else clears an EasyScale level that it may have kept from an earlier wiring.
    """
    switched = supply(table)
    falls_s = switched.settle_s if switched and wiring.dimming == "pwm" else 0
    return wiring._replace(supply=switched, rest_s=wiring.rest_s + falls_s)


def _by_easyscale(table: Table) -> Wiring:
    scale = Scale(LOWEST_CODE, len(FEEDBACK_MV) - 1, FEEDBACK_MV)
    return Wiring((easyscale(table, "CTRL"),), scale, REST_S)


def by_pwm(table: Table) -> Wiring:
    """Return the wiring for dimming by PWM on CTRL."""
    hz = table.get("frequency", PWM_HZ, DEFAULT_HZ)
    if hz < ADVISED_HZ:
        table.warn("frequency", "the chip may start in EasyScale mode; use 6.5 kHz or more")
    ctrl = dimmer(table, "pwm", "CTRL", hz)
    return Wiring(
        sequence=(ctrl,),
        scale=Scale(ctrl.lowest_level, PWM_STEPS),
        rest_s=REST_S,
        default_min_level=PWM_STEPS // 100,  # the datasheet gives no lowest duty
    )


def _by_feedback(table: Table) -> Wiring:
    """Return the wiring for PWM that is filtered into FB (Figure 17).

    A higher duty gives less current. `dark_duty` is the duty at which the current reaches zero.
    """
    details = table.details("feedback")
    if isinstance(table.data["feedback"], dict):
        details.require("dark_duty", '"90%", the duty at which the LED current reaches zero')
    else:
        table.error("feedback", 'this takes a table; write { line = "pwmchip0:0", dark_duty = 90 }')
    dark_duty = details.get("dark_duty", values.number(1, 100, "%"), 100.0) / 100
    high_v = details.get("high", values.quantity("V", 1, 6), 3.3)
    settle_s = details.get("settle", values.quantity("s", 0, 2), 0.1)
    feedback = dimmer(table, "feedback", "FB", table.get("frequency", FEEDBACK_HZ, 1e3))
    table.require("enable", '"GPIO17", as only CTRL can shut the chip down')
    for key in ("pwm", *KEYS):
        table.refuse(key, "with feedback, CTRL is only an enable pin")
    return Wiring(
        sequence=(feedback._replace(settle_s=settle_s), switch(table, "enable", "CTRL")),
        scale=Scale(PWM_STEPS // 100, PWM_STEPS),
        rest_s=REST_S,
        straps=(("dark_duty", dark_duty), ("high_v", high_v)),
        default_min_level=PWM_STEPS // 20,  # the network's tolerances add up near zero current
    )


def _full_scale_by_feedback(
    table: Table, circuit: Circuit, straps: dict[str, float], ohms: float
) -> None:
    """Record the full-scale current of a chip that is dimmed through FB.

    At a duty of 0 the resistors divide the sense voltage before it reaches FB. So the current is
    higher than equation 1 gives.
    """
    pwm_share = REFERENCE_V / (straps["dark_duty"] * straps["high_v"])  # R1 / (R1 + R2)
    if pwm_share < 1:
        circuit.full_scale("r_set", REFERENCE_V / (1 - pwm_share) / ohms)
    else:
        table.error("feedback", "this dark_duty cannot lift FB to 0.2 V; give it in percent")


def _check_zener(circuit: Circuit, boost: Boost, sepic: bool) -> None:
    """Check the Zener diode that protects the chip from an open string when `feedback` is used.

    The chip's own protection acts only if FB is under half the reference (Open LED Protection), and
    the filtered PWM can hold FB above that.
    """
    zener_v = circuit.get("zener", "V", 1, 100)
    rating_w = circuit.get("zener_rating", "W", 0.01, 100)
    if not zener_v:
        circuit.warn(
            "zener",
            "with feedback, an open string can drive SW past 40 V and destroy the chip; "
            "fit a Zener diode across the string, and give its voltage here",
        )
        return
    lowest_v, highest_v = zener_v * (1 - ZENER_TOLERANCE), zener_v * (1 + ZENER_TOLERANCE)
    stacked_v = (circuit.get("vin_max", "V", 0.5, 100) or circuit.get("vin", "V", 0.5, 100)) or 0
    switch_v = highest_v + boost.headroom_v + boost.diode_v + (stacked_v if sepic else 0)
    string = circuit.string()
    if string and lowest_v <= string.rated_v:
        string_v = show(string.rated_v, "V")
        circuit.error("zener", f"this conducts below the string's {string_v}; fit a higher voltage")
    elif string and lowest_v <= string.highest.rated_v:
        circuit.warn(
            "zener", "this may conduct if the LEDs are 5% above led_vf; fit a higher voltage"
        )
    if sepic and not stacked_v:
        boost.warn_of_unknown_input(circuit, switch_v, HIGHEST_OUTPUT_V)
    else:
        circuit.figure("SW with the string open", switch_v, "V")
    if switch_v > HIGHEST_OUTPUT_V:
        circuit.error(
            "zener", f"SW would reach {show(switch_v, 'V')}, above its 38 V; fit a lower voltage"
        )
    if circuit.full_scale_a:
        watts = highest_v * circuit.full_scale_a
        circuit.figure("Zener dissipation", watts, "W", "with the string open")
        if rating_w and watts > rating_w:
            circuit.error(
                "zener_rating",
                f"an open string puts {show(watts, 'W')} in it; fit a stronger diode",
            )
