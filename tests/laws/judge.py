"""Holds a wire against laws 1 to 4. Its idea of the target is written from the manual.

It takes the daemon's word for `Brightness`, for what a sensor's readings amount to, and for when a
fault keeps the chip dark. A model of those would only repeat the daemon's logic, so `invariants.py`
judges them by what a user would notice instead.
"""

import math
from typing import NamedTuple

DIM_AFTER_S, DIM_TO, OFF_AFTER_S = 3, 10, 6
FILES_IDLE = {"DimAfter": DIM_AFTER_S, "DimTo": DIM_TO, "OffAfter": OFF_AFTER_S}
NEVER_IDLE = {"DimAfter": 0, "DimTo": 10, "OffAfter": 0}
ENTRIES = {7 * 3600: 100, 22 * 3600: 20, 3600: 0}
THURSDAY = {'"9:00"': 60, '"sunset + 30 min"': 30, '"23:30"': 0}
THURSDAYS_ENTRIES = {
    9 * 3600: 60,
    18 * 3600 + 33 * 60: 30,
    23 * 3600 + 1800: 0,
}  # at [0, 0] in June
STEP = 5
BATTERY, BATTERY_FADE_S = {"limit": 70, "low": 15, "low_limit": 25}, 1
IDLE_FADE_S, HEAT_FADE_S, SENSOR_FADE_S = 1, 1, 1.5
LAG_S = 0.2  # a step of a fade, a chip's off time and its supply's delay
MOMENT_S = 1e-4
DIMMEST = 0.01


class Broken(AssertionError):
    def __init__(self, law, text):
        super().__init__(f"law {law}: {text}")
        self.law = law


class Fade(NamedTuple):
    origin: list
    target: list
    starts: float
    length_s: float
    straight: bool = True
    lead: float = 0  # how far the last fade had got since its last step

    def at(self, time):
        done = (time - self.starts) / self.length_s if self.length_s else time >= self.starts
        done = min(1, max(0, done))
        return [a + (b - a) * done for a, b in zip(self.origin, self.target, strict=True)]


def brightest(*lights):
    return [max(each) for each in zip(*lights, strict=True)]


class Judge:
    def __init__(self, keys, zones, floor, time):
        self.keys, self.floor = keys, floor
        self.rounding = 0.004 if keys["chip"] == "kernel" else 0.0021  # one of its levels
        self.brightness, self.zones, self.power = keys["default_brightness"], [100] * zones, True
        self.display_on, self.heat, self.pin_active = True, 100, False
        self.lid_closed = self.on_battery = self.battery_low = False
        self.inhibitors = set()
        self.idle_in_file = dict(FILES_IDLE if "idle" in keys else NEVER_IDLE)
        self.idle_settings = dict(self.idle_in_file)
        self.begin_afresh(time)

    def begin_afresh(self, time):
        self.dim, self.suspended, self.used_at, self.asleep = 100, False, time, False
        self.inhibitors.clear()
        self.entry, self.woken, self.jumped, self.timed_wake = None, False, True, None
        self.hot_until, self.ceilings, self.moved, self.look = -math.inf, {}, {}, None
        self.unseen, self.shown = True, [0] * len(self.zones)
        self.fade, self.allowed = Fade(self.shown, self.shown, -math.inf, 0), self.shown
        self.excused_until = time + LAG_S

    def begin_anew(self, time):
        self.used_at, self.asleep = time, False

    @property
    def idles(self):
        return bool(self.idle_settings["DimAfter"] or self.idle_settings["OffAfter"])

    def set_idle(self, time, settings):
        if not self.idles:
            self.used_at = time
        self.idle_settings |= settings

    def idle(self, time):
        if self.asleep:
            return "off"
        if self.pin_active or self.inhibitors:
            return "active"
        for stage, name in (("off", "OffAfter"), ("dimmed", "DimAfter")):
            if time >= self.used_at + (self.idle_settings[name] or math.inf):
                return stage
        return "active"

    def read_the_battery(self, on_battery, percent):
        still_low = self.battery_low and percent <= BATTERY["low"] + 5
        self.on_battery = on_battery
        self.battery_low = on_battery and (still_low or percent <= BATTERY["low"])

    def _entries(self, unix_time):
        """When the present entry began, its ceiling, and that of the last lit one."""
        today = int(unix_time) // 86400  # day 0 was a Thursday
        past = sorted(
            (day * 86400 + from_s, ceiling)
            for day in (today - 1, today)
            for from_s, ceiling in (ENTRIES if day % 7 else THURSDAYS_ENTRIES).items()
            if day * 86400 + from_s <= unix_time
        )
        return *past[-1], [ceiling for _, ceiling in past if ceiling][-1]

    def soft_limit(self, unix_time):
        limits = [BATTERY["low_limit" if self.battery_low else "limit"]] * self.on_battery
        if "schedule" in self.keys:
            _, ceiling, last_lit = self._entries(int(unix_time))
            limits.append(ceiling or last_lit)  # no dark entry follows the brightest one here
        return min(limits, default=100)

    def _schedule(self, time, unix_time, use):
        """Its ceiling, its fade time, and whether it keeps the panel dark."""
        began, ceiling, last_lit = self._entries(unix_time)
        fade_s = self.keys["schedule"]["fade_s"]
        if began != self.entry:
            self.entry, self.woken = began, False
            fade_s *= not self.jumped
        self.jumped = False
        kept_awake = self.pin_active or bool(self.inhibitors)
        self.woken = self.woken or use or (kept_awake and self.idles)
        self.woken = self.woken and self.idle(time) == "active"
        ceiling = ceiling or last_lit * (self.woken or kept_awake)
        return ceiling, fade_s, not ceiling

    def update(self, time, unix_time, *, asked_s=None, use=False, moves_in_s=None):
        """`asked_s` is the fade time of a request or a touch.

        `moves_in_s` is that of a change that leaves a fade alone unless it moves the target.
        """
        if use:
            self.begin_anew(time)
        idle = {"active": 100, "dimmed": self.idle_settings["DimTo"], "off": 0}[self.idle(time)]
        on_battery = BATTERY["low_limit" if self.battery_low else "limit"]
        if self.timed_wake and time >= self.timed_wake[1]:
            self.timed_wake, moves_in_s = None, IDLE_FADE_S
        verdicts = {
            "idle": (idle, IDLE_FADE_S * (idle < 100)),
            "heat": (self.heat, HEAT_FADE_S),
            "display": (100 * self.display_on, 0),
            "lid": (0 if self.lid_closed else 100, 0),
            "battery": (on_battery if self.on_battery else 100, BATTERY_FADE_S),
        }
        is_dark_entry = False
        if "schedule" in self.keys:
            *verdicts["schedule"], is_dark_entry = self._schedule(time, int(unix_time), use)
        # The daemon's `Brightness` may follow a ceiling a moment after the judge has seen it move.
        self.moved = {
            name: (at, s)
            for name, (at, s) in self.moved.items()
            if name in ("schedule", "battery") and time < at + MOMENT_S
        }
        self.moved |= {
            n: (time, s) for n, (at, s) in verdicts.items() if at != self.ceilings.get(n)
        }
        if self.heat < self.ceilings.get("heat", 100):
            self.hot_until = time + HEAT_FADE_S
        self.ceilings = {name: at for name, (at, _) in verdicts.items()}
        wanted = 0 if is_dark_entry else min(self.brightness, idle)
        if self.timed_wake:
            wanted = max(self.brightness, self.timed_wake[0])
        hard = (self.ceilings[name] for name in ("heat", "display", "lid"))
        look = ((self.power and not self.suspended) * min(wanted, self.dim, *hard), self.zones)
        if asked_s is not None:
            self.moved = {}
            self._head_for(look, time, asked_s)
        elif look != self.look:
            fades_s = [s for _, s in self.moved.values()] + [moves_in_s] * (moves_in_s is not None)
            self._head_for(look, time, min(fades_s, default=0))
        # Law 6 bends a fade that would still be above a new limit when that is due.
        due, fade = max(time, self.hot_until), self.fade
        if time < self.hot_until + LAG_S and fade.starts + fade.length_s > due:
            most = self.current(self.heat) * min(filter(None, self.zones), default=0) / 100
            self.fade = fade._replace(straight=fade.straight and max(fade.at(due)) <= most)

    def current(self, brightness):
        return self.floor + (1 - self.floor) * brightness / 100 if brightness else 0

    def _head_for(self, look, time, length_s):
        brightness, zones = look
        current = self.current(brightness)
        target, old = [current * zone / 100 for zone in zones], self.fade
        if len(zones) == 1 and any(target):  # a lone zone is made of the chip's levels
            target = [max(self.floor, *target)]
        lead = max(abs(a - b) for a, b in zip(old.at(time), self.shown, strict=True))
        lead += old.lead * (time < old.starts + LAG_S)
        arrived = self.at_target() and time >= old.starts + old.length_s
        straight = bool(self.look) and self.look[1] == zones and (old.straight or arrived)
        allowed = brightest(self.shown, target)
        # A chip that is being started has been given its level, but does not show it yet.
        if time < max(old.starts + LAG_S, self.excused_until) and not any(self.shown):
            straight = straight and not any(self.allowed)
            allowed = brightest(allowed, self.allowed)
        self.look, self.allowed = look, allowed
        self.fade = Fade(self.shown, target, time, 0 if self.unseen else length_s, straight, lead)

    def carry_on(self, time):
        """After a gap with no daemon, from where the wire stood and to the same end."""
        fade = self.fade
        if (left_s := fade.starts + fade.length_s - time) > 0:
            self.fade = fade._replace(origin=self.shown, starts=time, length_s=left_s)
        self.excused_until = time + LAG_S

    def see(self, time, shown, unseen, restarting):
        """`unseen` while a fault or a lost pin keeps it dark; `restarting` while a chip is."""
        if unseen:
            self.fade = Fade(shown, self.fade.target, time, 0)
            self.allowed = brightest(shown, self.fade.target)
        if unseen or self.unseen:
            self.excused_until = time + LAG_S
        self.unseen, fade = unseen, self.fade
        if any(now > most + self.rounding for now, most in zip(shown, self.allowed, strict=True)):
            raise Broken(1, f"{shown} at {time} is brighter than both ends of {fade}")
        if time < self.excused_until or restarting:
            return
        if time > fade.starts + fade.length_s + LAG_S:
            if not self.at_target():
                raise Broken(2, f"{shown} at {time} is short of {fade}")
        elif fade.straight:
            lagging = fade.at(time - LAG_S - fade.length_s / 1000)
            for now, *window in zip(shown, lagging, fade.at(time), strict=True):
                slack = 2 * DIMMEST + fade.lead
                if not min(window) - slack <= now <= max(window) + slack:
                    raise Broken(2, f"{shown} at {time} is off the line of {fade}")

    def at_target(self):
        pairs = zip(self.shown, self.fade.target, strict=True)
        return all(abs(a - b) <= self.rounding and bool(a) == bool(b) for a, b in pairs)
