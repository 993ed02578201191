"""Translates the hand-over notes of earlier releases, so that an upgrade changes no wire.

Version 1 is from 0.2.0, and version 2 from 0.3.0. Neither has a `version` key.
"""

from binascii import crc32
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

from ..chips.scale import Scale
from ..config import BacklightSettings
from ..light.backlight import Backlight
from ..light.curve import Curve
from ..light.protection import settings_digest
from ..light.request import DAEMON, Request, SetDim
from ..memory import NOTES_VERSION, Snapshot

RENAMED_IN_3 = {"dismissed_at": "asleep_since", "first_inhibitors": "inhibitors"}


def version_of(entry: Snapshot) -> int:
    return int(entry.get("version", 2 if "dim" in entry else 1))


def translate(entry: Snapshot, notes: Mapping[str, Any], settings: BacklightSettings) -> Snapshot:
    """Bring a backlight's entry up to this version. `notes` are those that it was found in."""
    version = version_of(entry)
    if version > NOTES_VERSION:  # after a downgrade; only the latch is too important to lose
        return {"fet_short": bool(entry.get("fet_short"))}
    return _from_version_2(_from_version_1(entry, notes) if version == 1 else entry, settings)


def _from_version_1(entry: Snapshot, notes: Mapping[str, Any]) -> Snapshot:
    """The rules had notes of their own."""
    entry = dict(entry)
    if "felt_c" in notes:
        entry["felt_c"] = notes["felt_c"]
    if ambient := notes.get("ambient"):
        entry[f"lux {ambient['settings']}"] = ambient["lux"]
    if schedule := notes.get("schedule"):
        by_hand, by_use = schedule["lifts"]
        entry |= {"period": schedule["period"], "lifted_to": 100.0 if by_hand else 0.0}
        entry["woken_to"] = 100.0 if by_use else 0.0
    return entry


def _from_version_2(old: Snapshot, settings: BacklightSettings) -> Snapshot:
    """Three keys ended in a checksum of the settings that they held for."""
    entry: Snapshot = {}
    for key, value in old.items():
        name, _, checksum = key.partition(" ")
        if name == "way_to_go":
            entry["fade"] = value and [*value, ""]
        elif name == "recovery":  # at worst, changed settings cost one wait for a retry
            tries, retry_at, faults = value
            entry[name] = {
                "settings": settings_digest(settings.light),
                "tries": tries,
                "retry_at": retry_at,
                "faults": faults,
            }
        elif name == "lux":
            ambient = dict(settings.rules).get("ambient")
            if ambient and checksum == _ambient_checksum(ambient):
                entry[name] = {"settings": ambient.digest, "steady": value}
        else:
            entry[RENAMED_IN_3.get(name, name)] = value
    return entry


def _ambient_checksum(ambient: Any) -> str:
    sensor, points, interval_s = ambient.sensor, ambient.points, ambient.interval_s
    return str(crc32(f"Settings({sensor=}, {points=}, {interval_s=})".encode()))


def keep_the_level(
    light: Backlight, settings: BacklightSettings, scale: Scale, noted: int | None
) -> None:
    """Work out the Dim or the idleness that version 1 left out, from the level on the wire."""
    limits = settings.light.limits  # with no default floor, as that release had none
    curve = Curve(limits.narrow(scale), settings.light.gamma)

    def level(brightness: float) -> int:
        setpoint = curve.setpoint(light.fade.target._replace(brightness=brightness))
        return setpoint.level if setpoint else 0

    left_at = noted or 0
    if left_at >= level(light.effective_brightness):
        return
    idle, used_at = dict(settings.rules).get("idle"), light.activity.last_activity_at
    if idle and idle.off_after_s and not left_at:
        light.activity.restore({"used_at": used_at - idle.off_after_s})
    elif idle and idle.dim_after_s and left_at == level(idle.dim_to):
        light.activity.restore({"used_at": used_at - idle.dim_after_s})
    elif left_at:  # darkness could as well be a lost pin, and nothing would lift that Dim
        dim = bisect_left(range(10_000), left_at, key=lambda n: level(n / 100)) / 100
        light.submit(Request(DAEMON, SetDim(dim)))
    light.recheck()
