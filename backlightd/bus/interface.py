"""The members of io.backlightd1.Backlight, and the introspection data made from them."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from ..errors import InvalidValue
from ..light.backlight import Backlight
from ..light.driver import Driver
from . import INTERFACE, OBJECT_MANAGER, PROPERTIES

INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
PEER = "org.freedesktop.DBus.Peer"


class Property(NamedTuple):
    signature: str
    get: Callable[[Backlight], object]
    set: Callable[[Backlight, Any], None] | None = None


class Reply(Enum):
    AT_ONCE = auto()
    WHEN_SHOWN = auto()
    WHEN_SHOWN_UNLESS_FADING = auto()  # its last argument is the fade's time


class Method(NamedTuple):
    """Arguments are written "TYPE NAME, TYPE NAME"."""

    takes: str = ""
    gives: str = ""
    run: Callable[..., object] | None = None
    reply: Reply = Reply.AT_ONCE
    per_caller: bool = False  # it is given the caller's name, and lasts while that is on the bus


def arguments(text: str) -> list[list[str]]:
    return [argument.split() for argument in text.split(", ") if argument]


def _statistics(driver: Driver) -> dict[str, int]:
    frames = ("frames_sent", "frames_abandoned", "frames_resent", "frames_acknowledged")
    return {"writes": driver.writes, **dict.fromkeys(frames, 0), **driver.chip.statistics()}


def _ceilings(light: Backlight) -> dict[str, float]:
    return {name: at for name, at in (light.ceilings | {"dim": light.dim}).items() if at < 100}


def _features(light: Backlight) -> list[str]:
    has = {"current": light.settings.circuit.full_scale_a, "light-sensor": "ambient" in light.rules}
    return [name for name in has if has[name]]


def _fault_history(driver: Driver) -> list[list[object]]:
    return [list(event) for event in driver.light.protection.history]


def _of_light(method: Callable[..., object]) -> Callable[..., object]:
    return lambda driver, *args: method(driver.light, *args)


def _fading(request: Callable[..., object], takes: str, gives: str = "") -> Method:
    reply = Reply.WHEN_SHOWN_UNLESS_FADING
    return Method(f"{takes}, u fade_ms", gives, _of_light(request), reply)


def _of_rule(
    name: str, signature: str, *, rule: str, without: object, writable_with: str = ""
) -> dict[str, Property]:
    """It is there even `without` the rule that owns it."""

    def read(light: Backlight) -> object:
        return light.rules[rule].properties()[name] if rule in light.rules else without

    def write(light: Backlight, value: object) -> None:
        if rule in light.rules:
            light.rules[rule].set_property(name, value)
        elif value != without:
            fix = f"add [backlight.{light.name}.{rule}] to the configuration"
            raise InvalidValue(f"{light.name} has no {writable_with}; {fix}.")

    return {name: Property(signature, read, write if writable_with else None)}


BACKLIGHT_PROPERTIES = {
    "Name": Property("s", lambda light: light.name),
    "Chip": Property("s", lambda light: light.settings.chip),
    "Dimming": Property("s", lambda light: light.settings.wiring.dimming),
    "Features": Property("as", _features),
    "Brightness": Property("d", lambda light: light.brightness, Backlight.set_brightness),
    "Power": Property("b", lambda light: light.power, Backlight.set_power),
    "Zones": Property("ad", lambda light: list(light.zones), Backlight.set_zones),
    **_of_rule("AutoBrightness", "b", rule="ambient", without=False, writable_with="light sensor"),
    **_of_rule("Lux", "d", rule="ambient", without=-1.0),
    "Dim": Property("d", lambda light: light.dim, Backlight.set_dim),
    "EffectiveBrightness": Property("d", lambda light: light.effective_brightness),
    "Ceilings": Property("a{sd}", _ceilings),
    "Fading": Property("b", lambda light: light.course.fading),
    **_of_rule("Idle", "s", rule="idle", without="active"),
    "Level": Property("u", lambda light: light.level),
    "MinLevel": Property("u", lambda light: light.curve.scale.lowest),
    "MaxLevel": Property("u", lambda light: light.curve.scale.highest),
    **_of_rule("Limit", "d", rule="thermal", without=100.0),
    "CurrentMilliamps": Property("d", lambda light: light.current_ma),
    "State": Property("s", lambda light: light.state),
    "Faults": Property("as", lambda light: list(light.protection.active)),
    "Notices": Property("as", lambda light: light.notices),
}

METHODS = {
    INTERFACE: {
        "SetBrightness": _fading(Backlight.set_brightness, takes="d percent"),
        "PresetBrightness": _fading(Backlight.preset, takes="d percent"),
        "SetLevel": _fading(Backlight.set_level, takes="u level"),
        "StepBrightness": _fading(Backlight.step, takes="d delta", gives="d brightness"),
        "SetDim": _fading(Backlight.set_dim, takes="d percent"),
        "SetPower": _fading(Backlight.set_power, takes="b on"),
        "SetZones": _fading(Backlight.set_zones, takes="ad zones"),
        "Wake": Method(run=_of_light(Backlight.wake), reply=Reply.WHEN_SHOWN),
        "Sleep": Method(run=_of_light(Backlight.sleep), reply=Reply.WHEN_SHOWN),
        "Inhibit": Method(takes="s why", run=_of_light(Backlight.inhibit), per_caller=True),
        "Uninhibit": Method(run=_of_light(Backlight.uninhibit), per_caller=True),
        "ClearFaults": Method(run=Driver.clear_faults, reply=Reply.WHEN_SHOWN),
        "GetStatistics": Method(gives="a{st} counts", run=_statistics),
        "GetFaultHistory": Method(gives="a(tsb) events", run=_fault_history),
    },
    PROPERTIES: {
        "Get": Method(takes="s interface, s name", gives="v value"),
        "GetAll": Method(takes="s interface", gives="a{sv} properties"),
        "Set": Method(takes="s interface, s name, v value", reply=Reply.WHEN_SHOWN),
    },
    OBJECT_MANAGER: {"GetManagedObjects": Method(gives="a{oa{sa{sv}}} objects")},
    INTROSPECTABLE: {"Introspect": Method(gives="s xml")},
    PEER: {"Ping": Method(), "GetMachineId": Method(gives="s machine_uuid")},
}

SIGNALS = {
    INTERFACE: {"Fault": "s kind, b active"},
    PROPERTIES: {"PropertiesChanged": "s interface, a{sv} changed, as invalidated"},
    OBJECT_MANAGER: {
        "InterfacesAdded": "o object, a{sa{sv}} interfaces",
        "InterfacesRemoved": "o object, as interfaces",
    },
}


def introspect(interfaces: tuple[str, ...], children: list[str]) -> str:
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
    for name, text in SIGNALS.get(interface, {}).items():
        yield f'  <signal name="{name}">'
        yield from _arguments_xml(text)
        yield "  </signal>"
    if interface == INTERFACE:
        for name, each in BACKLIGHT_PROPERTIES.items():
            access = "readwrite" if each.set else "read"
            yield f'  <property name="{name}" type="{each.signature}" access="{access}"/>'


def _arguments_xml(text: str, extra: str = "") -> list[str]:
    return [f'   <arg name="{name}" type="{kind}"{extra}/>' for kind, name in arguments(text)]
