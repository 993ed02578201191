"""`backlightd doctor`: what the board has, and what stands in the daemon's way. It only reads."""

import grp
import os
import pwd
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import config
from ..chips.terminals import Dimmer, Terminal
from ..errors import HardwareError
from ..linux import devices, gpio, pwm
from ..linux.devices import text
from ..linux.pin import listing
from . import FAILED, say
from .install import FILES, UNIT

MODEL = Path("/proc/device-tree/model")
CONSOLES = Path("/sys/class/tty/console/active")
BOOT_CONFIG = "/boot/firmware/config.txt, and reboot"
POLICIES = (
    Path("/", FILES["etc/dbus/io.backlightd1.conf"]),
    Path("/usr/share/dbus-1/system.d/io.backlightd1.conf"),
)
INSTALL = "run: sudo backlightd install"


def doctor(path: str) -> int:
    lines, problems = gpio.scan()
    say(f"Board: {text(MODEL) or 'no device tree names it'}")
    for title, names in (
        ("GPIO", gpio.overview(lines)),
        ("PWM", [_controller(each) for each in pwm.scan()]),
        ("UARTs", [_stable_uart(port) for port in devices.uarts()]),
        ("Temperature sensors", [names[0] for names, _ in devices.thermometers()]),
        ("Light sensors", [names[0] for names, _ in devices.light_meters()]),
        ("Kernel backlights", sorted(each.name for each in devices.SYS.glob("class/backlight/*"))),
    ):
        say(f"{title}:")
        for name in names or ["none"]:
            say(f"  {name}")
    try:
        found = config.load(path)
    except config.ConfigError as error:
        found = config.Config([], [])
        problems += error.args
    claims: dict[object, str] = {}
    for settings in found.backlights:
        problems += [f"{settings.name}: {each}" for each in _backlight(settings, claims)]
    problems += _service(any(_needs_realtime(each) for each in found.backlights))
    say()
    for warning in found.warnings:
        say(f"Warning: {warning}")
    for problem in problems:
        say(f"Problem: {problem}")
    if not problems:
        say(f"Nothing stands in the way of {path}.")
    return FAILED if problems else 0


def _controller(controller: pwm.Controller) -> str:
    users = controller.consumers
    return f"{controller}, used by {listing(users)}" if users else str(controller)


def _stable_uart(port: str) -> str:
    links = [link for link in Path("/dev/serial/by-id").glob("*") if str(link.resolve()) == port]
    return f"{links[0]} (now {port})" if links else port


def _needs_realtime(settings: config.Settings) -> bool:
    return any(
        each.key == "easyscale" and each.address and not each.address.is_uart
        for each in settings.chip.terminals
    )


def _backlight(settings: config.Settings, claims: dict[object, str]) -> Iterator[str]:
    yield from settings.circuit.errors
    for terminal in settings.chip.terminals:
        try:
            yield from _pin(terminal, f"{settings.name}'s {terminal.key}", claims)
        except HardwareError as error:
            yield f"{terminal.key}: {error}{_overlay(terminal)}"
    for table, read in ((settings.thermal, devices.celsius), (settings.ambient, devices.lux)):
        try:
            if table:
                read(table.sensor)
        except HardwareError as error:
            yield str(error)
    if settings.mirror:
        device = devices.SYS / "class/backlight" / settings.mirror
        if device.exists():
            yield from _access(device / "brightness", "video")
        else:
            yield f"there is no kernel backlight {settings.mirror}; {INSTALL} --desktop"


def _pin(terminal: Terminal[Any], owner: str, claims: dict[object, str]) -> Iterator[str]:
    name = terminal.address.name if terminal.address else ""
    identity: object
    if isinstance(terminal, Dimmer):
        controller, number = identity = pwm.find(name)
        if controller.consumers and not (controller.path / f"pwm{number}").exists():
            yield f"{name} shares a controller with {listing(controller.consumers)}; use another"
        yield from _access(controller.path / "export", "gpio")
    elif name.startswith("/"):
        identity = port = Path(name).resolve()
        if not port.exists():
            raise HardwareError(
                f"There is no UART {name}; this board has {listing(devices.uarts())}."
            )
        if port.name in text(CONSOLES).split():
            yield (
                f"{name} carries a serial console; remove its console= from the kernel command "
                "line (on a Raspberry Pi: raspi-config, Interface Options, Serial Port), and reboot"
            )
        yield from _access(port, "dialout")
    else:
        identity = line = gpio.find(name)
        if line.holder and not line.holder.startswith("backlightd "):
            yield gpio.busy(name, line)
        yield from _access(Path(line.path), "gpio")
    if (first := claims.setdefault(identity, owner)) != owner:
        yield f"{name} is also {first}, under another name; give each its own pin"


def _overlay(terminal: Terminal[Any]) -> str:
    """The line that makes a missing PWM or UART appear on a Raspberry Pi."""
    if "Raspberry Pi" not in (model := text(MODEL)) or not terminal.address:
        return ""
    pi5 = re.search(r"(Pi|Module) 5", model)
    if isinstance(terminal, Dimmer):
        channels = "2 and 3" if pi5 else "0 and 1"
        return (
            f" For channels {channels} on GPIO18 and 19 add dtoverlay=pwm-2chan to {BOOT_CONFIG}."
        )
    if uart := re.fullmatch(r"/dev/ttyAMA([1-9])", terminal.address.name):
        return f" Add dtoverlay=uart{uart[1]}{'-pi5' if pi5 else ''} to {BOOT_CONFIG}."
    return f" Add enable_uart=1 to {BOOT_CONFIG}." if terminal.address.is_uart else ""


def _installed() -> bool:
    return Path("/", UNIT).exists()


def _access(path: Path, group: str) -> Iterator[str]:
    """For the service once it is installed, and until then for whoever asks."""
    if not _installed():
        if not os.access(path, os.W_OK):
            yield f"you may not write to {path}; join the group {group}, or {INSTALL}"
        return
    status, groups = path.stat(), set()
    for name in ("gpio", "dialout", "video"):  # as the unit gives them
        with suppress(KeyError):
            groups.add(grp.getgrnam(name).gr_gid)
    if not status.st_mode & (0o022 if status.st_gid in groups else 0o002):
        yield f"the service may not write to {path}; give it to the group {group}, or {INSTALL}"


def _service(realtime: bool) -> Iterator[str]:
    if not any(policy.exists() for policy in POLICIES):
        yield f"the system bus has no policy for io.backlightd1; {INSTALL}"
    if not _installed():
        yield f"the service is not installed; {INSTALL}"
        allowed = os.geteuid() == 0 or resource.getrlimit(resource.RLIMIT_RTPRIO)[0] != 0
        fix = "use the service, or set ulimit -r 60"
    else:
        try:
            pwd.getpwnam("backlightd")
        except KeyError:
            yield f"the user backlightd is missing; {INSTALL}"
        drop_ins = sorted(Path("/etc/systemd/system/backlightd.service.d").glob("*.conf"))
        unit = "\n".join(text(file) for file in (Path("/", UNIT), *drop_ins))
        allowed = ["0", *re.findall(r"(?m)^LimitRTPRIO=(.*)", unit)][-1] not in ("0", "")
        fix = "set LimitRTPRIO=60 with: systemctl edit backlightd"
    if realtime and not allowed:
        yield f"EasyScale gets no real-time priority; {fix}"
    if realtime and text(Path("/proc/sys/kernel/sched_rt_runtime_us")) == "0":
        yield "the kernel gives real-time threads no time; set kernel.sched_rt_runtime_us=950000"
