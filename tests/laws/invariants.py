"""Laws 5 and 6 and the history, as invariants that need no model of the daemon.

Each compares the wire with something that a user could see: the temperature, the wire a moment
ago, a D-Bus property, what backlightctl would print, or the history.
"""

import math
from contextlib import contextmanager

from judge import LAG_S, Broken

from backlightd.cli.ctl import views
from backlightd.common.alarm import now

HEAT_WITHIN_S = 2
LIMITS = {25: 100, 70: 60, 90: 20, None: 20}  # by temperature, from the manual's straight line
CLOSE = 0.7  # in percent: a level of the coarsest chip, and some rounding


class Invariants:
    def __init__(self, world):
        self._world = world
        self._limits = []  # each that the sensor has called for, and since when
        self._wire, self._unexplained_since = None, None
        self._entry, self._explained_until = None, -math.inf
        read = world.board.celsius

        async def celsius(sensor):
            limit = LIMITS[world.board.temperature_c]
            self._limits = [each for each in self._limits if each[0] >= limit]
            if limit not in dict(self._limits):
                self._limits.append((limit, now()))
            return await read(sensor)

        world.board.celsius = celsius

    def daemon_starts(self):
        """Nothing moves the wire between two daemons, so the time for a limit begins again."""
        self._limits.clear()

    def _percent(self):
        """The brightness on the wire, or None if the zones hide it."""
        world = self._world
        if world["Zones"] != [100] * len(world["Zones"]) or len(set(world.wire())) > 1:
            return None
        current, floor = world.wire()[0], world.judge.floor
        return current and 100 * (current - floor) / (1 - floor)

    def watch(self, unseen):
        """For each state of the wire that lasts for any time at all."""
        self._never_above_the_limit()
        self._every_change_has_an_entry(unseen)

    def _never_above_the_limit(self):
        judge, wire = self._world.judge, self._world.wire()
        for limit, since in self._limits:
            if now() > since + HEAT_WITHIN_S and max(wire) > judge.current(limit) + judge.rounding:
                raise Broken(6, f"{wire} at {now()}, with a limit of {limit} since {since}")

    def _every_change_has_an_entry(self, unseen):
        world = self._world
        wire, entry, time = world.wire(), world.light.history.entries[-1], now()
        if entry is not self._entry:
            self._entry, self._unexplained_since = entry, None
            self._explained_until = time + entry.fade_s + LAG_S
        if world.restarting and "restarted" in entry.what:  # which can take two off times
            self._explained_until = max(self._explained_until, time + LAG_S)
        if wire != self._wire and time > self._explained_until:
            # A guard cuts the supply before anyone knows why.
            self._unexplained_since = self._unexplained_since or time
        self._wire = wire
        if self._unexplained_since and time > self._unexplained_since + LAG_S:
            raise Broken("history", f"the wire went to {wire}, and the last entry is {entry}")
        if time > self._explained_until and not (unseen or world.restarting or world["Faults"]):
            shown = self._percent()
            if shown is not None and abs(shown - entry.result) > CLOSE:
                raise Broken("history", f"the wire shows {shown}, and the last entry is {entry}")

    def history_still_has(self, entries):
        """After a restart. The last entry may have grown meanwhile."""
        kept = list(self._world.light.history.entries)
        if any(entry not in kept for entry in entries[-100:-1]):
            raise Broken("history", f"{entries} has become {kept}")

    def _is_judgeable(self):
        world = self._world
        return not (world.judge.unseen or world.restarting or world["Faults"])

    def shows_or_says_why(self, percent):
        """What a person sets is what shows, unless a hard limit says why not."""
        shown, world = self._percent(), self._world
        if shown is None or abs(shown - percent) <= CLOSE or not self._is_judgeable():
            return
        why = views.shortfall(world.properties(), wants_its_level=True)
        hard = {"dim", "heat", "display", "lid"} & world["Ceilings"].keys()
        if shown > percent or not why or why.endswith("as ") or not (hard or not world["Power"]):
            raise Broken(5, f"{percent} was asked for, {shown} shows, and the reason is {why}")

    @contextmanager
    def stepping(self, delta):
        world, fade = self._world, self._world.light.fade
        before, wire, seen = world.properties(), world.wire(), self._percent()
        # A step ends a fade of the zones, and the steps of a held key add up in a short fade.
        judgeable = self._is_judgeable() and fade.leg.origin.zones == fade.target.zones
        ends = fade.ends
        adds_up = before["Fading"] and ends - now() <= 2
        yield
        if not (judgeable and self._is_judgeable()):
            return
        pairs = zip(world.wire(), wire, strict=True)
        goes_on = world["Fading"] and fade.ends >= ends - 0.001  # a ceiling's fade, not the step
        if (
            delta > 0
            and not goes_on
            and any(new < old - world.judge.rounding for new, old in pairs)
        ):
            raise Broken(5, f"a step up took {wire} to {world.wire()}")
        at_night = before["Ceilings"].get("schedule", 100) < before["Preset"]
        if at_night and before["Ceilings"]["schedule"] and world["Preset"] != before["Preset"]:
            raise Broken(5, f"a step at night took the preset to {world['Preset']}")
        if seen and before["Idle"] == "active" and not adds_up and seen + delta > 1:
            self.shows_or_says_why(min(100, seen + delta))

    @contextmanager
    def changing_nothing(self, what, wire_only=False):
        world = self._world

        def state():
            return world.wire(), {} if wire_only else world.properties()

        before = state()
        yield
        if state() != before:
            raise Broken(5, f"{what} turned {before} into {state()}")

    @contextmanager
    def leaving_the_morning_alone(self):
        """For reading `Brightness`, and later restoring it."""
        world = self._world

        def morning():
            return 0 if world["Hold"] == 0 else world["Preset"]

        limit, before = world.judge.soft_limit(world.wall.now()), morning()
        # Under a preset that the night does not limit, a low value is meant as a new preset.
        is_exempt = world.judge.on_battery or (world["Hold"] > 0 and world["Preset"] <= limit)
        yield
        if not is_exempt and abs(morning() - before) > CLOSE:
            raise Broken(5, f"the morning would have been {before}, and is now {morning()}")

    def is_within_the_soft_limits(self):
        """For a touch on a panel that has been dark."""
        world = self._world
        if world["EffectiveBrightness"] > (limit := world.judge.soft_limit(world.wall.now())):
            raise Broken(5, f"a touch gave {world['EffectiveBrightness']}, above {limit}")

    def brightness_is_as_the_manual_says(self):
        world = self._world
        automatic = min(world["Preset"], world.judge.soft_limit(world.wall.now()))
        if world["Brightness"] != (automatic if world["Hold"] < 0 else world["Hold"]):
            raise Broken(5, f"Brightness should be {automatic} or the hold: {world.properties()}")

    def followed_a_write(self, value, before):
        """With nothing in its way, another program's write stands."""
        free = before["Power"] and not before["Ceilings"] and before["Zones"] == [100]
        if value is not None and free and round(255 * self._world.wire()[0]) != value:
            raise Broken(5, f"{value} was written, and {self._world.wire()} shows")

    def was_put_back(self, value, before):
        """Under a ceiling that use does not lift, putting a value back puts the light back."""
        world = self._world
        plain = before["Power"] and before["Zones"] == [100] and before["Idle"] == "active"
        if value and plain and not before["timed wake"] and round(255 * world.wire()[0]) != value:
            raise Broken(5, f"{value} was put back, and {world.wire()} shows")
