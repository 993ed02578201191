"""The tables of the daemon's D-Bus properties, methods and signals.

`service.py` handles every call by these tables, and the introspection data is made from them.
The members that belong to a rule come from its declarations, and are not named here.
Each `help` goes into docs/dbus.md and the XML file in etc/dbus. After a change, run
tools/write_docs.py to update those.
"""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from ..common.errors import InvalidValue, printable
from ..decision import request
from ..decision.request import Change, Request, Source
from ..decision.setting import Action, Setting, Status, reset_method
from ..light.backlight import Backlight
from ..light.driver import Driver
from ..rules import all_rules, rule_class
from . import INTERFACE, OBJECT_MANAGER, PROPERTIES, SELF_TEST

MAX_FAULT_EVENTS = 64
MAX_KEPT_AWAKE_BY = 16  # the most names that the property KeptAwakeBy lists
INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
PEER = "org.freedesktop.DBus.Peer"


class Property(NamedTuple):
    """A D-Bus property of a backlight.

    It is writable if it has a `set`, which is called with the backlight, the writer's Source and
    the value.
    """

    signature: str
    help: str
    get: Callable[[Backlight], object]
    set: Callable[[Backlight, Source, Any], None] | None = None


class Reply(Enum):
    """When the reply to a method call is sent."""

    AT_ONCE = auto()
    WHEN_SHOWN = auto()  # after the driver has written the result to the chip
    # As WHEN_SHOWN if the last argument, which is the fade's time, is 0. Otherwise at once.
    WHEN_SHOWN_UNLESS_FADING = auto()
    WHEN_MEASURED = auto()  # when a self-test's step has finished; `selftest.py` replies


class Method(NamedTuple):
    """A D-Bus method.

    `takes` and `gives` list its arguments and its results, written as "TYPE NAME, TYPE NAME".

    `run` carries it out, and returns the result. It is given the driver, then the caller's Source
    if the method `changes` something, then the caller's id if it is `per_caller`, and then the
    arguments. It is None for the standard interfaces and for the self-test, which `service.py` and
    `selftest.py` implement.
    """

    takes: str = ""
    gives: str = ""
    run: Callable[..., object] | None = None
    reply: Reply = Reply.AT_ONCE
    changes: bool = False
    per_caller: bool = False  # its effect lasts while the caller is on the bus
    help: str = ""


class Signal(NamedTuple):
    """A D-Bus signal. `gives` lists its arguments, as for a method."""

    gives: str
    help: str = ""


def arguments(text: str) -> list[list[str]]:
    """Split "TYPE NAME, TYPE NAME" into a [type, name] pair for each argument."""
    return [argument.split() for argument in text.split(", ") if argument]


def _statistics(driver: Driver) -> dict[str, int]:
    frames = ("frames_sent", "frames_abandoned", "frames_resent", "frames_acknowledged")
    return {"writes": driver.writes, **dict.fromkeys(frames, 0), **driver.chip.statistics()}


def _ceilings(light: Backlight) -> dict[str, float]:
    """Return the ceilings that are below 100, by name. A self-test's trial counts too."""
    ceilings = {name: each.percent for name, each in light.decided.ceilings.items()}
    if trial := light.controls.trial:
        ceilings["selftest"] = trial.brightness
    return {name: at for name, at in ceilings.items() if at < 100}


def _hold(light: Backlight) -> float:
    hold = light.decided.brightness.hold
    return -1.0 if hold is None else hold


def _in_file(light: Backlight) -> dict[str, str]:
    in_file = light.decided.overrides.in_file
    return {each.key: each.kind.show(value) for each, value in in_file.items()}


def _kept_awake_by(light: Backlight) -> list[str]:
    names = dict.fromkeys((*light.activity.present, *light.activity.inhibitors.values()))
    return [printable(name) for name in list(names)[:MAX_KEPT_AWAKE_BY]]


def _features(light: Backlight) -> list[str]:
    features = (rule_class(name).feature for name in light.rules)
    return ["current"] * bool(light.settings.circuit.full_scale_a) + [*filter(None, features)]


def _fault_history(driver: Driver) -> list[list[object]]:
    events = driver.light.history.faults()
    return [[round(1e6 * at), kind, active] for at, kind, active in events][-MAX_FAULT_EVENTS:]


def _history(driver: Driver) -> list[list[object]]:
    """Return the history in the units of GetHistory: times in µs, and the fade in ms."""
    return [
        [round(1e6 * first_at), round(1e6 * last_at), changes, result, round(1e3 * fade_s), *cause]
        for first_at, last_at, changes, result, fade_s, *cause in driver.light.history.entries
    ]


def _setter(change: Callable[[Any], Change]) -> Callable[[Backlight, Source, Any], None]:
    """Return the `set` of a property. It submits the request `change(value)`."""
    return lambda light, source, value: light.submit(Request(source, change(value)))


def _method_with_fade(change: Callable[..., Change], takes: str = "", *, help: str) -> Method:
    """Return a method that submits `change(*arguments)`, and takes `fade_ms` after those."""

    def run(driver: Driver, source: Source, *args: Any) -> None:
        driver.light.submit(Request(source, change(*args[:-1]), args[-1] / 1000))

    takes = f"{takes}, u fade_ms" if takes else "u fade_ms"
    return Method(takes, "", run, Reply.WHEN_SHOWN_UNLESS_FADING, changes=True, help=help)


def _method_without_fade(change: Callable[..., Change], takes: str = "", *, help: str) -> Method:
    """Return a method that submits `change(*arguments)`."""

    def run(driver: Driver, source: Source, *args: Any) -> None:
        driver.light.submit(Request(source, change(*args)))

    return Method(takes, "", run, Reply.WHEN_SHOWN, changes=True, help=help)


def _step(driver: Driver, source: Source, delta: float, fade_ms: int) -> float:
    driver.light.submit(Request(source, request.Step(delta), fade_ms / 1000))
    return driver.light.brightness


def _set_zones(zones: list[float]) -> Change:
    return request.SetZones(tuple(zones))


def _turn_off(percent: float) -> Change:
    preset = [request.SetPreset(percent)] if percent else []
    return request.Several("turned it off", (request.SetPower(False), *preset))


def _inhibit(driver: Driver, source: Source, caller: str, why: str) -> None:
    if caller not in driver.light.activity.inhibitors:
        driver.light.log.info("%s keeps it from idling: %.200s", caller, why)
    driver.light.submit(Request(source, request.Inhibit(caller, True, why)))


def uninhibit(driver: Driver, source: Source, caller: str) -> None:
    """Remove the caller's inhibitor, if it has one."""
    if caller in driver.light.activity.inhibitors:
        driver.light.submit(Request(source, request.Inhibit(caller, False)))


def _require(light: Backlight, rule: str) -> None:
    if rule not in light.rules:
        what = rule_class(rule).source.name.removeprefix("the ")
        fix = f"add [backlight.{light.name}.{rule}] to the configuration"
        raise InvalidValue(f"{light.name} has no {what}; {fix}.")


def _setting(rule: str, setting: Setting) -> Property:
    def get(light: Backlight) -> object:
        return light.decided.overrides.values.get(setting, setting.when_absent)

    def put(light: Backlight, source: Source, value: object) -> None:
        # Writing back what was read is no mistake, even where the setting is absent (law 5).
        if setting in light.decided.overrides.values or value != setting.when_absent:
            _require(light, rule)
            light.submit(Request(source, request.Set(setting, value)))

    return Property(setting.kind.signature, setting.help, get, put)


def _status(rule: str, status: Status) -> Property:
    def get(light: Backlight) -> object:
        return status.get(light.rules[rule]) if rule in light.rules else status.absent

    return Property(status.signature, status.help, get)


def _action(rule: str, action: Action) -> Method:
    def run(driver: Driver, source: Source) -> None:
        _require(driver.light, rule)
        driver.light.submit(Request(source, request.Call(action)))

    return Method(run=run, reply=Reply.WHEN_SHOWN, changes=True, help=action.help)


def _rules_properties() -> Iterator[tuple[str, Property]]:
    for name, rule in all_rules().items():
        yield from ((each.dbus, _setting(name, each)) for each in rule.settings)
        yield from ((each.dbus, _status(name, each)) for each in rule.statuses)


def _rules_methods() -> Iterator[tuple[str, Method]]:
    for name, rule in all_rules().items():
        yield from ((each.dbus, _action(name, each)) for each in rule.actions)
        for each in rule.settings:
            if each.group:
                reset = partial(request.Reset, each.group)
                text = f"Sets the {each.group} settings back to the file's values."
                yield reset_method(each.group), _method_without_fade(reset, help=text)
            if each.fades:
                put, text = partial(request.Set, each), f"Sets `{each.dbus}`."
                yield f"Set{each.dbus}", _method_with_fade(put, "d percent", help=text)


def _self_test(takes: str = "") -> Method:
    return Method(takes, "s json", reply=Reply.WHEN_MEASURED, changes=True, per_caller=True)


BACKLIGHT_PROPERTIES = {
    "Brightness": Property(
        "d",
        "What a slider shows, from 0 to 100: the hold if there is one, and otherwise `Preset` "
        "under the soft limits. Anything above 0 is lit. A write is a person's request.",
        lambda light: light.brightness,
        _setter(request.Choose),
    ),
    "Preset": Property(
        "d",
        "The brightness before the soft limits. It is what is saved. A write wakes nothing.",
        lambda light: light.decided.brightness.preset,
        _setter(request.SetPreset),
    ),
    "Hold": Property("d", "The brightness that a person has set for now, or -1.", _hold),
    "Power": Property(
        "b",
        "Whether the light is switched on. Setting `Brightness` does not switch it on.",
        lambda light: light.power,
        _setter(request.SetPower),
    ),
    "State": Property(
        "s",
        "`on`, `off`, `degraded` (dimmed as usual despite a fault), `fault` (dark because of one) "
        "or `unavailable`. `on` and `off` describe the end of the fade.",
        lambda light: light.state,
    ),
    "Fading": Property(
        "b", "Whether the light is still on its way to the target.", lambda light: light.fade.fading
    ),
    "EffectiveBrightness": Property(
        "d",
        "The light at the end of the fade, after `Power` and every limit.",
        lambda light: light.effective_brightness,
    ),
    "InUseBrightness": Property(
        "d",
        "The light while `Power` is on and someone is using the panel.",
        lambda light: light.decided.in_use_brightness,
    ),
    "Ceilings": Property(
        "a{sd}",
        "Each soft or hard limit that is below 100, by its kind of source, such as `schedule` or "
        "`heat`. During a self-test, `selftest` is the brightness that it shows.",
        _ceilings,
    ),
    "Reasons": Property(
        "as",
        "A sentence for each cause of a dark or limited light, with what lifts it.",
        lambda light: light.decider.reasons(),
    ),
    "Zones": Property(
        "ad",
        "Each zone's share of the LED current, from 0 to 100. Most chips have one zone.",
        lambda light: list(light.controls.zones),
        _setter(_set_zones),
    ),
    "WokenBy": Property(
        "(ss)",
        "The kind and the name of the source that last lit the panel or ended its idleness. "
        "Both are empty at first.",
        lambda light: [printable(each) for each in light.decider.woken_by],
    ),
    "KeptAwakeBy": Property(
        "as",
        f"Up to {MAX_KEPT_AWAKE_BY} of the `wake` pins and inhibitors that keep the panel awake.",
        _kept_awake_by,
    ),
    "InFile": Property(
        "a{ss}",
        "Each setting that this backlight has, such as `night.from`, with the file's value.",
        _in_file,
    ),
    **dict(_rules_properties()),
    "Name": Property("s", "The backlight's name in the configuration.", lambda light: light.name),
    "Default": Property(
        "b", "Whether it is the default backlight.", lambda light: light.settings.is_default
    ),
    "Chip": Property("s", "The configuration's `chip`.", lambda light: light.settings.chip),
    "Dimming": Property(
        "s", "`easyscale`, `pwm` or `kernel`.", lambda light: light.settings.wiring.dimming
    ),
    "Features": Property(
        "as",
        "It holds `current` if the LED current is known, and `light-sensor` if there is one. "
        "More may be added.",
        _features,
    ),
    "Level": Property(
        "u",
        "`Brightness` in the hardware's own steps: the EasyScale code, the kernel device's value, "
        "or for PWM ten-thousandths of the full current.",
        lambda light: light.level,
    ),
    "MinLevel": Property(
        "u",
        "The dimmest lit level. Setting a lower one, other than 0, gives this one.",
        lambda light: light.curve.scale.lowest,
    ),
    "MaxLevel": Property(
        "u",
        "The brightest level that `max_level` and `max_current` allow.",
        lambda light: light.curve.scale.highest,
    ),
    "CurrentMilliamps": Property(
        "d",
        "The average current in the brightest string at the end of the fade. It is calculated "
        "from `circuit`, and is 0 without that.",
        lambda light: light.current_ma,
    ),
    "Faults": Property("as", "The active faults.", lambda light: list(light.protection.active)),
    "Notices": Property(
        "as",
        "A sentence for each present problem, such as a missing pin or a failed reload.",
        lambda light: light.notices,
    ),
}

METHODS = {
    INTERFACE: {
        "SetBrightness": _method_with_fade(request.Choose, "d percent", help="Sets `Brightness`."),
        "SetLevel": _method_with_fade(request.ChooseLevel, "u level", help="Sets `Level`."),
        "StepBrightness": Method(
            "d delta, u fade_ms",
            "d brightness",
            _step,
            Reply.WHEN_SHOWN_UNLESS_FADING,
            changes=True,
            help="Steps by -100 to 100 from the light that is shown.",
        ),
        "PresetBrightness": _method_with_fade(
            request.SetPreset,
            "d percent",
            help="Sets `Preset`. It leaves a running fade alone unless it moves the target.",
        ),
        "StepPreset": _method_with_fade(
            partial(request.Step, of_the_preset=True),
            "d delta",
            help="Adds `delta` to `Preset`. It does not step below 1.",
        ),
        "Resume": _method_without_fade(partial(request.Hold, None), help="Ends a hold."),
        "SetZones": _method_with_fade(_set_zones, "ad zones", help="Sets `Zones`."),
        "SetPower": _method_with_fade(request.SetPower, "b on", help="Sets `Power`."),
        "Toggle": _method_with_fade(
            request.Toggle,
            help="Switches the light on if `Power` is off or the light has gone dark by itself, "
            "and otherwise off.",
        ),
        "TurnOn": _method_with_fade(
            request.TurnOn,
            "d percent",
            help="Switches `Power` on, and sets `Brightness` unless `percent` is 0. It also undoes "
            "a `Brightness`, a `Dim` or zones of 0.",
        ),
        "TurnOff": _method_with_fade(
            _turn_off,
            "d percent",
            help="Switches `Power` off, and sets `Preset` unless `percent` is 0.",
        ),
        "Wake": _method_without_fade(
            request.Wake, help="Counts as user activity and ends any fade, as a touch does."
        ),
        "WakeWithFade": _method_with_fade(request.Wake, help="`Wake`, with a fade."),
        "WakeFor": _method_without_fade(
            request.WakeFor,
            "d percent, u seconds",
            help="A timed wake of up to a day, at the higher of `percent` and `Brightness`.",
        ),
        "Sleep": _method_without_fade(
            request.Sleep, help="Darkens the panel until the next user activity."
        ),
        "SleepWithFade": _method_with_fade(request.Sleep, help="`Sleep`, with a fade."),
        "Inhibit": Method(
            takes="s why",
            run=_inhibit,
            changes=True,
            per_caller=True,
            help="Keeps the panel awake until the caller calls `Uninhibit` or leaves the bus.",
        ),
        "Uninhibit": Method(
            run=uninhibit,
            changes=True,
            per_caller=True,
            help="Ends this caller's `Inhibit`, however often it called that.",
        ),
        **dict(_rules_methods()),
        "ClearFaults": Method(
            run=Driver.clear_faults,
            reply=Reply.WHEN_SHOWN,
            changes=True,
            help="Restarts the chip, and restores its level. A fault that remains comes back.",
        ),
        "GetWireLevel": Method(
            gives="i level",
            run=lambda driver: driver.wire_level,
            help="The level on the wire now, even during a fade. 0 is dark, and -1 is not known.",
        ),
        "GetHistory": Method(
            gives="a(ttudusss) entries", run=_history, help="The history, oldest first."
        ),
        "GetStatistics": Method(
            gives="a{st} counts",
            run=_statistics,
            help="The number of `writes` to the chip, and the EasyScale counts.",
        ),
        "GetFaultHistory": Method(
            gives="a(tsb) events",
            run=_fault_history,
            help=f"The history's last {MAX_FAULT_EVENTS} fault events, oldest first: the time in "
            "microseconds since 1970, the kind, and whether it began (true) or ended.",
        ),
    },
    SELF_TEST: {
        "Describe": _self_test(),
        "Show": _self_test(takes="d percent, ad zones"),
        "ReadWire": _self_test(),
        "ReadLux": _self_test(),
        "ReadFaultLines": _self_test(),
        "SendTestFrames": _self_test(),
        "ExpectShort": _self_test(),
        "End": _self_test(),
    },
    PROPERTIES: {
        "Get": Method(takes="s interface, s name", gives="v value"),
        "GetAll": Method(takes="s interface", gives="a{sv} properties"),
        "Set": Method(takes="s interface, s name, v value", reply=Reply.WHEN_SHOWN, changes=True),
    },
    OBJECT_MANAGER: {"GetManagedObjects": Method(gives="a{oa{sa{sv}}} objects")},
    INTROSPECTABLE: {"Introspect": Method(gives="s xml")},
    PEER: {"Ping": Method(), "GetMachineId": Method(gives="s machine_uuid")},
}

SIGNALS = {
    INTERFACE: {"Fault": Signal("s kind, b active", help="A fault began or ended.")},
    PROPERTIES: {"PropertiesChanged": Signal("s interface, a{sv} changed, as invalidated")},
    OBJECT_MANAGER: {
        "InterfacesAdded": Signal("o object, a{sa{sv}} interfaces"),
        "InterfacesRemoved": Signal("o object, as interfaces"),
    },
}


def introspect(interfaces: tuple[str, ...], children: list[str]) -> str:
    """Return the introspection XML of an object with these interfaces and child nodes."""
    lines = ["<node>"]
    for interface in interfaces:
        lines += [f' <interface name="{interface}">', *_members_xml(interface), " </interface>"]
    lines += [f' <node name="{child}"/>' for child in children]
    return "\n".join([*lines, "</node>\n"])


def _members_xml(interface: str) -> Iterator[str]:
    for name, method in METHODS[interface].items():
        yield f'  <method name="{name}">'
        yield from _arguments_xml(method.takes, ' direction="in"')
        yield from _arguments_xml(method.gives, ' direction="out"')
        yield "  </method>"
    for name, signal in SIGNALS.get(interface, {}).items():
        yield f'  <signal name="{name}">'
        yield from _arguments_xml(signal.gives)
        yield "  </signal>"
    if interface == INTERFACE:
        for name, each in BACKLIGHT_PROPERTIES.items():
            access = "readwrite" if each.set else "read"
            yield f'  <property name="{name}" type="{each.signature}" access="{access}"/>'


def _arguments_xml(text: str, extra: str = "") -> list[str]:
    return [f'   <arg name="{name}" type="{kind}"{extra}/>' for kind, name in arguments(text)]
