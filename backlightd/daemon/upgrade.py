"""Translates the hand-over notes of earlier releases, so that an upgrade changes no output.

Version 1 of the notes is from release 0.2.0, and version 2 from 0.3.0. Neither has a `version` key.
A snapshot is translated one version at a time.

The strings in this file reproduce what those releases wrote or hashed. They must not follow a
renaming in the rest of the code.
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


def version_of(snapshot: Snapshot) -> int:
    """Return a snapshot's version. Of the two that have no `version` key, only 2 has `dim`."""
    return int(snapshot.get("version", 2 if "dim" in snapshot else 1))


def translate(
    snapshot: Snapshot, notes: Mapping[str, Any], settings: BacklightSettings
) -> Snapshot:
    """Return a backlight's snapshot in the current version. `notes` are all its hand-over notes."""
    version = version_of(snapshot)
    # After a downgrade the format is unknown. Keep only the latch of a shorted FET, which is too
    # important to lose.
    if version > NOTES_VERSION:
        return {"fet_short": bool(snapshot.get("fet_short"))}
    return _from_version_2(_from_version_1(snapshot, notes) if version == 1 else snapshot, settings)


def _from_version_1(snapshot: Snapshot, notes: Mapping[str, Any]) -> Snapshot:
    """Translate version 1 to 2. In version 1, each rule had its own key in the notes."""
    snapshot = dict(snapshot)
    if "felt_c" in notes:
        snapshot["felt_c"] = notes["felt_c"]
    if ambient := notes.get("ambient"):
        snapshot[f"lux {ambient['settings']}"] = ambient["lux"]
    if schedule := notes.get("schedule"):
        by_hand, by_activity = schedule["lifts"]
        snapshot |= {"period": schedule["period"], "lifted_to": 100.0 if by_hand else 0.0}
        snapshot["woken_to"] = 100.0 if by_activity else 0.0
    return snapshot


def _from_version_2(old: Snapshot, settings: BacklightSettings) -> Snapshot:
    """Translate version 2 to 3.

    In version 2, three keys ended in a space and a checksum of the settings for which their values
    were valid.
    """
    snapshot: Snapshot = {}
    for key, value in old.items():
        name, _, checksum = key.partition(" ")
        if name == "way_to_go":
            snapshot["fade"] = value and [*value, ""]
        elif name == "recovery":
            # The old checksum is not checked. If the settings have changed, the worst result is
            # one needless wait for a retry.
            tries, retry_at, faults = value
            snapshot[name] = {
                "settings": settings_digest(settings.light),
                "tries": tries,
                "retry_at": retry_at,
                "faults": faults,
            }
        elif name == "lux":
            ambient = dict(settings.rules).get("ambient")
            if ambient and checksum == _ambient_checksum(ambient):
                snapshot[name] = {"settings": ambient.digest, "steady": value}
        else:
            snapshot[RENAMED_IN_3.get(name, name)] = value
    return snapshot


def _ambient_checksum(ambient: Any) -> str:
    """Return the checksum that earlier releases made from the repr() of the ambient settings.

    The f-string puts the names of the three variables into the text, so do not rename them.
    """
    sensor, points, interval_s = ambient.sensor, ambient.points, ambient.interval_s
    return str(crc32(f"Settings({sensor=}, {points=}, {interval_s=})".encode()))


def keep_the_level(
    light: Backlight, settings: BacklightSettings, scale: Scale, noted: int | None
) -> None:
    """After an upgrade from version 1, keep the light at the level that the chip was left at.

    Version 1 noted neither `Dim` nor the idle time, so a dimmed panel would become bright. If the
    level is lower than our target, this works out which of the two explains it, and restores that.
    `noted` is the level from the notes, or None if the chip was dark or its level was not known.
    """
    limits = settings.light.limits  # without the default floor, which that release did not have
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
    elif left_at:
        # Find the lowest Dim that gives this level. Never infer a Dim of 0: the chip may have been
        # dark because of a lost pin, and nothing would remove that Dim again.
        dim = bisect_left(range(10_000), left_at, key=lambda n: level(n / 100)) / 100
        light.submit(Request(DAEMON, SetDim(dim)))
    light.recheck()
