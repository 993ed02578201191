"""`backlightd doctor`: lists the board's devices, and finds what would stop the daemon working.

It examines the configuration, the pins, the installation, the running service and the MQTT broker.
It changes nothing on the board. Each check passes, reports a warning or a problem, or reports that
it could not be made ("not verified").
"""

import json
from collections.abc import Iterator
from pathlib import Path

from ... import config
from ...common.errors import BacklightError, listing
from ...hardware.pins import Kind
from ...linux.find import gpio, pwm, raspberry_pi, uart
from .. import CONFIG, FAILED, say, write
from . import check, installation, inventory, lookup, neighbours, placeholder, running
from .findings import Findings
from .installation import write_problems

PINS = (Kind.GPIO, Kind.PWM, Kind.UART)


def doctor(path: str | None, bridges: str | None = None, as_json: bool = False) -> int:
    """Examine the daemon, the MQTT bridge, or both. Print the report, and return the exit code.

    `path` is the daemon's file and `bridges` is the bridge's file. Either may be None.
    """
    found = Findings()
    loaded = check.load(path, found) if path else None
    devices = inventory.devices(found) if path or as_json else {}
    if path and not as_json:
        inventory.show(devices, _may_use_pins(loaded))
    served = _examine(path, loaded, found) if path else []
    broker = _examine_bridge(bridges, found) if bridges else None
    if as_json:
        board = {"model": raspberry_pi.model_name() or None, **devices}
        write(json.dumps(found.record() | {"board": board, "backlights": served}) + "\n")
    else:
        if served:
            say("The running service:")
        for light in served:
            say(f"  {light['name']}: {light['state']}")
        if broker:
            say(f"MQTT: {broker} accepts the login.")
        _show(found, " or ".join(filter(None, (path, bridges))))
        if served and not found.problems and _has_a_chip(loaded):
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


def _has_a_chip(loaded: config.Config | None) -> bool:
    """Return True if any backlight is a chip that is wired to the board."""
    return any(each.light.chip != "kernel" for each in (loaded.backlights if loaded else ()))


def _may_use_pins(loaded: config.Config | None) -> bool:
    """Return False if there are backlights, and none of them uses a GPIO, a PWM or a UART."""
    if not (loaded and loaded.backlights):
        return True
    return any(pin.kind in PINS for each in loaded.backlights for pin in each.needs.values())


def _examine(path: str, loaded: config.Config | None, found: Findings) -> list[dict[str, object]]:
    """Check the board and the service, and add the results to `found`.

    `loaded` is None if the file at `path` has a mistake. Return what the running service reports
    for each backlight.
    """
    state = running.unit(running.SERVICE)
    if loaded:
        with found.checking(f"whether the service can read {path}"):
            _examine_access(Path(path), state.get("ExecStart", ""), found)
    loaded = loaded or config.Config()
    with found.checking("the pins and devices"):
        _examine_pins(loaded, found)
    with found.checking("the clock, logind and the desktop"):
        neighbours.examine(loaded, found)
    with found.checking("the installation"):
        found.problems += installation.problems()
        if any(map(running.needs_realtime, loaded.backlights)):
            found.problems += installation.realtime_problems()
        obstacle = placeholder.obstacle() if _has_a_chip(loaded) else None
        if obstacle and not any(obstacle in each for each in found.problems):
            found.warnings.append(obstacle)
    return running.examine(loaded, state, found)


def _examine_pins(loaded: config.Config, found: Findings) -> None:
    """Check the configured pins and devices against this board.

    Unlike `check`, this counts a missing or doubtful device as a problem.
    """
    if _may_use_pins(loaded):
        found.problems += [str(each) for each in gpio.scan()[1]]
    pins = lookup.survey(loaded)
    found.problems += map(loaded.with_file, pins.mistakes + pins.missing + pins.doubts)
    found.warnings += map(loaded.with_file, pins.warnings)
    for each in pins.found:
        with found.checking(each.where):
            for problem in _pin_problems(each):
                found.problems.append(loaded.with_file(f"{each.where}: {problem}"))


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
    if check.is_the_services(str(path)) or str(path.absolute()) in service_command:
        found.problems.append(text)
    else:
        found.warnings.append(f"{text}, if the service is to use it in place of {CONFIG}")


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
                    "reboot; use another pin"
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
