"""`backlightd doctor`: what the board has, and what stands in the daemon's way. It only reads."""

import grp
import os
import pwd
import re
import resource
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ... import config
from ...errors import ConfigError, listing
from ...linux import backlight, display, sensors
from ...linux.find import gpio, pwm, raspberry_pi, uart
from ...linux.find import input as inputs
from ...linux.sysfs import text
from ...pins import Kind
from .. import FAILED, say
from . import lookup, placeholder
from .install import FILES, PACKAGED_UNIT, UNIT

POLICIES = (
    Path("/", FILES["etc/dbus/io.backlightd1.conf"]),
    Path("/usr/share/dbus-1/system.d/io.backlightd1.conf"),
)
UNITS = (Path("/", PACKAGED_UNIT), Path("/", UNIT))
INSTALL = "run: sudo backlightd install"
ONE_DIMMER = (
    'with chip = "kernel", use one idle dimmer. If a desktop such as Plasma dims the screen too, '
    "the brightness can be lost; turn its dimming off, or remove this table"
)


def doctor(path: str | None, bridges: str | None = None) -> int:
    """For the daemon's file, the MQTT bridge's, or both."""
    warnings, problems = _examine(path) if path else ([], [])
    if bridges:
        from . import mqtt

        problems += mqtt.problems(bridges)
    say()
    for warning in warnings:
        say(f"Warning: {warning}")
    for problem in problems:
        say(f"Problem: {problem}")
    if not problems:
        say(f"Nothing stands in the way of {' or '.join(filter(None, (path, bridges)))}.")
    return FAILED if problems else 0


def _examine(path: str) -> tuple[list[str], list[str]]:
    lines, failures = gpio.scan()
    problems = [str(each) for each in failures]
    _describe_board(lines)
    try:
        found = config.load(path)
    except ConfigError as error:
        found = config.Config()
        problems += error.args
    pins = lookup.survey(found)
    warnings = [*found.warnings, *pins.warnings]
    problems += pins.mistakes + pins.missing + pins.doubts
    for each in pins.found:
        problems += [f"{each.where}: {problem}" for problem in _pin(each)]
    for settings in found.backlights:
        problems += settings.light.circuit.errors
        if settings.light.chip == "kernel" and "idle" in dict(settings.rules):
            warnings.append(f"backlight.{settings.name}.idle: {ONE_DIMMER}")
    problems += _service(any(_needs_realtime(each) for each in found.backlights))
    if (obstacle := placeholder.obstacle()) and not any(obstacle in each for each in problems):
        warnings.append(obstacle)
    return warnings, problems


def _describe_board(lines: list[gpio.Line]) -> None:
    say(f"Board: {raspberry_pi.model_name() or 'no device tree names it'}")
    for title, names in (
        ("GPIO", gpio.overview(lines)),
        ("PWM", [_controller(each) for each in pwm.scan()]),
        ("UARTs", [_stable_uart(port) for port in uart.scan()]),
        ("Temperature sensors", [names[0] for names, _ in sensors.thermometers()]),
        ("Light sensors", [names[0] for names, _ in sensors.light_meters()]),
        ("Kernel backlights", backlight.scan()),
        ("Displays", display.scan()),
        ("Input devices", [f'"{name}"' for name in inputs.names().values()]),
    ):
        say(f"{title}:")
        for name in names or ["none"]:
            say(f"  {name}")


def _controller(controller: pwm.Controller) -> str:
    facts = [str(controller)]
    pi = raspberry_pi.model()
    if pi and controller.device == pi.pwm_device:
        facts.append(f"routed to {listing(f'GPIO{each}' for each in pwm.header_gpios(pi))}")
    facts += [f"on GPIO{each}" for each in pwm.one_pin_controllers([controller])]
    if controller.consumers:
        facts.append(f"used by {listing(controller.consumers)}")
    return ", ".join(facts)


def _stable_uart(port: str) -> str:
    links = [link for link in Path("/dev/serial/by-id").glob("*") if str(link.resolve()) == port]
    return f"{links[0]} (now {port})" if links else port


def _needs_realtime(settings: config.Settings) -> bool:
    address = settings.needs.get("easyscale")
    guarded = settings.light.chip == "tlc5960" and "fault" in settings.needs
    return guarded or (address is not None and address.kind is Kind.GPIO)


def _pin(found: lookup.Found) -> Iterator[str]:
    name = found.address.name
    match found.pin:
        case pwm.Channel(controller) as channel:
            if controller.consumers and not channel.path.exists():
                users = listing(controller.consumers)
                yield f"{name} shares a controller with {users}; use another"
            yield from _access(controller.path / "export", "gpio")
        case gpio.Line() as line:
            if line.holder and not line.holder.startswith("backlightd "):
                yield gpio.busy(name, line)
            if device := _muxed_to(line):
                yield (
                    f"{name} is muxed to {device}, and using it as a GPIO takes it away until a "
                    "reboot; use another pin, or turn that device off in config.txt"
                )
            yield from _access(Path(line.path), "gpio")
        case Path() as device if found.address.kind is Kind.BACKLIGHT:
            yield from _access(device / "brightness", "video")
        case Path() as port:
            yield from _access(port, "dialout")
            if control := uart.sleep_control(name):
                for problem in _access(control, "dialout"):
                    yield f"{name} sleeps when idle, which delays a frame, and {problem}"


def _muxed_to(line: gpio.Line) -> str | None:
    devices = {f"the PWM controller {each.device}": each.path for each in pwm.scan()}
    devices |= {f"the UART {port}": uart.folder(port) for port in uart.scan()}
    for name, folder in devices.items():
        if line.pi_gpio in raspberry_pi.routed_gpios(folder):
            return name
    return None


def is_installed() -> bool:
    return any(unit.exists() for unit in UNITS)


def _access(path: Path, group: str) -> Iterator[str]:
    """For the service once it is installed, and until then for whoever asks."""
    if not is_installed():
        if not os.access(path, os.W_OK):
            yield f"you may not write to {path}; join the group {group}, or {INSTALL}"
        return
    status, groups = path.stat(), set()
    for name in ("gpio", "dialout", "video"):  # as the unit gives them
        with suppress(KeyError):
            groups.add(grp.getgrnam(name).gr_gid)
    by_group = status.st_gid in groups and status.st_mode & stat.S_IWGRP
    if not (by_group or status.st_mode & stat.S_IWOTH):
        yield f"the service may not write to {path}; give it to the group {group}, or {INSTALL}"


def _service(realtime: bool) -> Iterator[str]:
    if not any(policy.exists() for policy in POLICIES):
        yield f"the system bus has no policy for io.backlightd1; {INSTALL}"
    if not is_installed():
        yield f"the service is not installed; {INSTALL}"
        allowed = os.geteuid() == 0 or resource.getrlimit(resource.RLIMIT_RTPRIO)[0] != 0
        fix = "use the service, or set ulimit -r 60"
    else:
        try:
            pwd.getpwnam("backlightd")
        except KeyError:
            yield f"the user backlightd is missing; {INSTALL}"
        drop_ins = sorted(Path("/etc/systemd/system/backlightd.service.d").glob("*.conf"))
        unit = "\n".join(text(file) for file in (*UNITS, *drop_ins))
        limits = re.findall(r"(?m)^LimitRTPRIO=(.*)", unit)  # the last one counts
        allowed = bool(limits) and limits[-1] not in ("0", "")
        fix = "set LimitRTPRIO=60 with: systemctl edit backlightd"
    if realtime and not allowed:
        yield f"the daemon gets no real-time priority; {fix}"
    if realtime and text(Path("/proc/sys/kernel/sched_rt_runtime_us")) == "0":
        yield "the kernel gives real-time threads no time; set kernel.sched_rt_runtime_us=950000"
