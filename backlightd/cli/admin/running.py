"""Asks systemd and the running daemon for the service's state. It never starts the service."""

import subprocess
from contextlib import closing, suppress

from ...bus.client import Client, NotRunning, Properties
from ...chips import chip_class
from ...chips.faults import KINDS, NO_REALTIME
from ...common.errors import BacklightError
from ...common.scale import Setpoint
from ...config import BacklightSettings, Config
from ...hardware.pins import Kind
from .findings import Findings
from .system import has_systemd

SERVICE = "backlightd.service"
GUARD_SOCKET = "backlightd-guard.socket"
TIMEOUT_S = 30  # for systemd's tools


def properties_from(*command: str) -> dict[str, str]:
    """Run one of systemd's `show` commands, and return the properties that it prints.

    The result is empty if systemd is not running, or does not answer within TIMEOUT_S.
    """
    if not has_systemd():
        return {}
    try:
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=TIMEOUT_S)
    except (OSError, subprocess.TimeoutExpired):
        return {}
    return dict(line.partition("=")[::2] for line in done.stdout.splitlines())


def unit(name: str) -> dict[str, str]:
    """Return the properties that describe a unit's state. They are empty without systemd."""
    wanted = "--property=ActiveState,SubState,Result,NRestarts,ExecStart"
    return properties_from("systemctl", "show", wanted, name)


def failure_of(name: str, state: dict[str, str]) -> list[str]:
    """Return one sentence if the unit has failed or systemd keeps restarting it, or else none.

    `state` is the result of `unit(name)`.
    """
    has_restarted = state.get("NRestarts", "0") != "0" or state.get("SubState") == "auto-restart"
    if state.get("ActiveState") == "failed":
        return [f"{name} has failed ({state.get('Result')}); see: journalctl -u {name}"]
    if state.get("ActiveState") == "activating" and has_restarted:
        return [f"{name} has failed, and systemd is starting it again; see: journalctl -u {name}"]
    return []


def needs_realtime(settings: BacklightSettings) -> bool:
    """Return True if the backlight has a guard, or sends EasyScale on a GPIO."""
    address = settings.needs.get("easyscale")
    guarded = bool(settings.light.wiring.guarded)
    return guarded or (address is not None and address.kind is Kind.GPIO)


def examine(config: Config, state: dict[str, str], found: Findings) -> list[dict[str, object]]:
    """Add the running service's problems to `found`, and return its report of each backlight.

    `config` is the configuration that the service should be running. `state` is the result of
    `unit(SERVICE)`. The list is empty if the service does not answer.
    """
    failure = failure_of(SERVICE, state)
    found.problems += failure + failure_of(GUARD_SOCKET, unit(GUARD_SOCKET))
    is_active = state.get("ActiveState") == "active"
    try:
        lights = _ask()
    except BacklightError as error:
        if is_active:
            cause = "" if isinstance(error, NotRunning) else f" ({error})"
            found.problems.append(
                f"the service runs, but does not answer on the system bus{cause}; "
                f"see: journalctl -u {SERVICE}"
            )
        elif not failure:
            found.warnings.append(
                "the service is not running; unless it was stopped on purpose, run: "
                "sudo systemctl start backlightd"
            )
        found.not_verified.append(
            "faults, notices and real-time priority, which only the running service can tell"
        )
        return []
    wanted = {each.name: each for each in config.backlights}
    for name, light in lights.items():
        _examine_backlight(light, wanted.get(name), found)
    for name in wanted:
        if name not in lights:
            found.not_verified.append(
                f"{name}, which the running service does not have; if it is new in the service's "
                "file, run: sudo systemctl reload backlightd"
            )
    keys = ("Name", "State", "Faults", "Notices", "Statistics")
    return [{key.lower(): light[key] for key in keys} for light in lights.values()]


def _ask() -> dict[str, Properties]:
    """Return each backlight's D-Bus properties, with its statistics added under "Statistics"."""
    with closing(Client(session=False)) as client:
        return {
            name: light | {"Statistics": client.call(name, "GetStatistics")}
            for name, light in client.backlights().items()
        }


def has_backlights() -> bool:
    """Return True if the service is running, and has at least one backlight."""
    with suppress(BacklightError), closing(Client(session=False)) as client:
        return bool(client.backlights())
    return False


def _examine_backlight(
    light: Properties, settings: BacklightSettings | None, found: Findings
) -> None:
    """Add the faults and notices that the service reports for one backlight to `found`.

    `settings` is None if the file that is being examined does not have this backlight.
    """
    name = light["Name"]
    for fault in light["Faults"]:
        advice = f" {KINDS[fault].meaning} {KINDS[fault].check}" if fault in KINDS else ""
        found.problems.append(f"the service reports the fault {fault} on {name}.{advice}")
    notices, realtime = list(light["Notices"]), light["Statistics"].get("realtime")
    if realtime == 0 and NO_REALTIME not in notices:
        notices.append(NO_REALTIME)
    if realtime is None and settings and needs_realtime(settings):
        found.not_verified.append(f"real-time priority for {name}, which has not asked for it yet")
    if light["State"] == "unavailable" and not notices:
        notices.append("It is unavailable.")
    for notice in notices:
        # Skip a notice that is already listed. The daemon finds some of the same problems in the
        # file and on the board, and reports them in the same words.
        if not any(notice in each for each in found.problems):
            is_harmless = settings is not None and notice in _notices_when_dim(settings)
            outcome = found.warnings if is_harmless else found.problems
            outcome.append(f"the service says of {name}: {notice}")


def _notices_when_dim(settings: BacklightSettings) -> list[str]:
    """Return the notices that a healthy chip gives at a low brightness."""
    wiring = settings.light.wiring
    return chip_class(settings.light.chip).notices(wiring, Setpoint(1, (1.0,) * wiring.zones))
