"""`backlightd doctor`: lists the board's devices, and finds what would stop the daemon working.

It examines the configuration, the pins, the installation, the running service and the MQTT broker.
It changes nothing on the board. Each check passes, reports a warning or a problem, or reports that
it could not be made ("not verified").
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from ... import config
from ...errors import BacklightError, ConfigError, listing
from ...linux import sysfs
from ...linux.find import gpio, pwm, raspberry_pi, uart
from ...pins import Kind
from .. import CONFIG, FAILED, say, write
from . import check, installation, inventory, lookup, placeholder, running
from .findings import Findings
from .installation import write_problems

ONE_DIMMER = (
    'with chip = "kernel", use one idle dimmer. If a desktop such as Plasma dims the screen too, '
    "the brightness can be lost; turn its dimming off, or remove this table"
)
NO_CLOCK = (
    "this board has no real-time clock, and its time is not synchronised. It boots with the last "
    "time that it saved, so the schedule is late by as long as the board was off; connect it to "
    "a time server (timedatectl set-ntp true), or add a real-time clock"
)


def doctor(path: str | None, bridges: str | None = None, as_json: bool = False) -> int:
    """Examine the daemon, the MQTT bridge, or both. Print the report, and return the exit code.

    `path` is the daemon's file and `bridges` is the bridge's file. Either may be None.
    """
    found = Findings()
    if path and not as_json:
        inventory.show()
    served = _examine(path, found) if path else []
    broker = _examine_bridge(bridges, found) if bridges else None
    if as_json:
        board = {"model": raspberry_pi.model_name() or None, **inventory.devices()}
        write(json.dumps(found.record() | {"board": board, "backlights": served}) + "\n")
    else:
        if served:
            say("The running service:")
        for light in served:
            say(f"  {light['name']}: {light['state']}")
        if broker:
            say(f"MQTT: {broker} accepts the login.")
        _show(found, " or ".join(filter(None, (path, bridges))))
        if served and not found.problems:
            say("To test the wires and the chip themselves, run: sudo backlightd selftest")
    return FAILED if found.has_failed() else 0


def _show(found: Findings, files: str) -> None:
    """Print the findings. If there is no problem, end with a summary that names `files`."""
    say()
    for label, texts in (
        ("Not verified", found.not_verified),
        ("Warning", found.warnings),
        ("Problem", found.problems),
    ):
        for text in texts:
            say(f"{label}: {text}")
    if found.problems:
        return
    if found.not_verified:
        say(f"No problem was found with {files}, but not everything could be checked.")
    elif found.warnings:
        say(f"No problem was found with {files}, apart from the warnings.")
    else:
        say(f"Nothing stands in the way of {files}.")


def _examine(path: str, found: Findings) -> list[dict[str, object]]:
    """Make all the checks of the daemon, and add the results to `found`.

    Return what the running service reports for each backlight.
    """
    found.problems += [str(each) for each in gpio.scan()[1]]
    state = running.unit(running.SERVICE)
    try:
        loaded = config.load(path)
    except ConfigError as error:
        loaded = config.Config()
        found.problems += error.args
    else:
        _examine_access(Path(path), state.get("ExecStart", ""), found)
    _examine_configuration(loaded, found)
    _examine_clock(loaded, found)
    found.problems += installation.problems()
    if any(map(running.needs_realtime, loaded.backlights)):
        found.problems += installation.realtime_problems()
    obstacle = placeholder.obstacle()
    if obstacle and not any(obstacle in each for each in found.problems):
        found.warnings.append(obstacle)
    return running.examine(loaded, state, found)


def _examine_configuration(loaded: config.Config, found: Findings) -> None:
    """Check the configured pins, devices and circuits against this board.

    Unlike `check`, this counts a missing or doubtful device as a problem.
    """
    pins = lookup.survey(loaded)
    problems, warnings = pins.mistakes + pins.missing + pins.doubts, pins.warnings
    for each in pins.found:
        problems += [f"{each.where}: {problem}" for problem in _pin_problems(each)]
    for settings in loaded.backlights:
        problems += settings.light.circuit.errors
        warnings += check.dangers(settings.light)
        if settings.light.chip == "kernel" and "idle" in dict(settings.rules):
            warnings.append(f"backlight.{settings.name}.idle: {ONE_DIMMER}")
    found.problems += map(loaded.with_file, problems)
    found.warnings += [*loaded.warnings, *map(loaded.with_file, warnings)]


def _examine_access(path: Path, service_command: str, found: Findings) -> None:
    """Check that the service's user can read the file and its drop-ins.

    The user who runs `doctor` has just read them, but the service has other permissions. An
    unreadable file is a problem if the service uses it, and otherwise only a warning.
    `service_command` is the unit's ExecStart, which may name the file.
    """
    if not installation.is_installed():
        return
    try:
        denied = [each for each in installation.parts_of(path) if not installation.can_read(each)]
    except PermissionError:
        found.not_verified.append(f"whether the service can read {path}; run this with sudo")
        return
    if not denied:
        return
    text = (
        f"the service's user, {installation.USER}, cannot read {denied[0].resolve()}; run chmod "
        "o+r on it, and chmod o+x on each folder above it"
    )
    if path.resolve() == Path(os.path.realpath(CONFIG)) or str(path.absolute()) in service_command:
        found.problems.append(text)
    else:
        found.warnings.append(f"{text}, if the service is to use it in place of {CONFIG}")


def _examine_clock(loaded: config.Config, found: Findings) -> None:
    """Warn if there is a schedule, but neither a real-time clock nor a synchronised time."""
    scheduled = [each.name for each in loaded.backlights if "schedule" in dict(each.rules)]
    if not scheduled or sysfs.find(sysfs.ROOT, "class/rtc/rtc*"):
        return
    # NTPSynchronized comes from the kernel, so it is right for chrony and ntpd as well as for
    # timesyncd.
    shown = running.properties_from("timedatectl", "show", "--property=NTPSynchronized")
    where = f"backlight.{scheduled[0]}.schedule"
    if not shown:
        found.not_verified.append(
            f"{where}: whether the time is right, as this board has no real-time clock and "
            "timedatectl does not answer; without a time server it is wrong after each boot"
        )
    elif shown.get("NTPSynchronized") != "yes":
        found.warnings.append(f"{where}: {NO_CLOCK}")


def _examine_bridge(path: str, found: Findings) -> str | None:
    """Check the bridge's unit and its login to the broker, and add the problems to `found`.

    Return the broker's address if the broker accepts the bridge, or else None.
    """
    from .mqtt import UNIT, try_the_broker

    found.problems += running.failure_of(UNIT, running.unit(UNIT))
    try:
        settings = try_the_broker(path)
    except BacklightError as error:
        found.problems += error.args
        return None
    return str(settings.broker)


def _pin_problems(found: lookup.ResolvedAddress) -> Iterator[str]:
    """Yield the reasons why the daemon cannot use a pin that exists: other users, or no access."""
    name = found.address.name
    match found.pin:
        case pwm.Channel(controller) as channel:
            if controller.consumers and not channel.is_exported:
                users = listing(controller.consumers)
                yield f"{name} shares a controller with {users}; use another"
            yield from write_problems(Path(controller.path, "export"), "gpio")
        case gpio.Line() as line:
            if line.holder and not line.holder.startswith("backlightd "):
                yield gpio.busy(name, line)
            if device := _muxed_to(line):
                yield (
                    f"{name} is muxed to {device}, and using it as a GPIO takes it away until a "
                    "reboot; use another pin, or turn that device off in config.txt"
                )
            yield from write_problems(Path(line.path), "gpio")
        case Path() as device if found.address.kind is Kind.BACKLIGHT:
            yield from write_problems(device / "brightness", "video")
        case Path() as port:
            yield from write_problems(port, "dialout")
            if control := uart.sleep_control(name):
                for problem in write_problems(control, "dialout"):
                    yield f"{name} sleeps when idle, which delays a frame, and {problem}"


def _muxed_to(line: gpio.Line) -> str | None:
    """Describe the PWM controller or UART that a Raspberry Pi routes to this line, if any."""
    devices = {f"the PWM controller {each.device}": Path(each.path) for each in pwm.scan()}
    devices |= {f"the UART {port}": uart.folder(port) for port in uart.scan()}
    for name, folder in devices.items():
        if line.pi_gpio in raspberry_pi.routed_gpios(folder):
            return name
    return None
