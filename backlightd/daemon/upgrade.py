"""Takes over from 0.2.0, whose notes have another layout and leave out Dim and idleness."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

from ..chips.scale import Scale
from ..config import Settings
from ..light.backlight import Backlight
from ..light.curve import Curve
from ..memory import NOTE
from ..memory.store import Entry


def translate(notes: Mapping[str, Any]) -> Entry:
    entry = dict(notes[NOTE])
    if "felt_c" in notes:
        entry["felt_c"] = notes["felt_c"]
    if ambient := notes.get("ambient"):
        entry[f"lux {ambient['settings']}"] = ambient["lux"]
    if schedule := notes.get("schedule"):
        by_hand, by_use = schedule["lifts"]
        entry |= {"period": schedule["period"], "lifted_to": 100.0 if by_hand else 0.0}
        entry["woken_to"] = 100.0 if by_use else 0.0
    return entry


def hold_the_level(light: Backlight, settings: Settings, scale: Scale, noted: int | None) -> None:
    """If the chip was left below its target, idleness or a script had dimmed it."""
    curve = Curve(
        settings.light.limits.narrow(scale), settings.light.gamma
    )  # with no default floor

    def level(brightness: float) -> int:
        setpoint = curve.setpoint(light.course.fade.target._replace(brightness=brightness))
        return setpoint.level if setpoint else 0

    left_at = noted or 0
    if left_at >= level(light.effective_brightness):
        return
    idle = dict(settings.rules).get("idle")
    if idle and idle.off_after_s and not left_at:
        light.presence.used_at -= idle.off_after_s
    elif idle and idle.dim_after_s and left_at == level(idle.dim_to):
        light.presence.used_at -= idle.dim_after_s
    elif left_at:  # darkness could as well be a lost pin, and nothing would lift that Dim
        light.dim = bisect_left(range(10_000), left_at, key=lambda n: level(n / 100)) / 100
    light.reconsider()
