"""The real board over a folder that stands in for /sys, in which any read or write can fail."""

import builtins
import io
import os
import shutil
import time

from backlightd.common.alarm import Event
from backlightd.linux import sysfs
from backlightd.linux.board import LinuxBoard
from backlightd.linux.service import instance
from backlightd.sim.board import SimNotes

PWM, PANEL, LED = "class/pwm/pwmchip0", "class/backlight/panel", "class/leds/kbd"
FILES = {
    PWM: {"npwm": 2, "export": "", "unexport": ""},
    PANEL: {"max_brightness": 255, "brightness": 0, "bl_power": 4, "scale": "linear"},
    LED: {"max_brightness": 255, "brightness": 0},
    "class/thermal/thermal_zone0": {"type": "cpu", "temp": 66000},
    "bus/iio/devices/iio:device0": {
        "name": "als", "in_illuminance_raw": 200, "in_illuminance_scale": 0.5,
    },
    "class/power_supply/gauge": {
        "type": "Battery", "present": 1, "capacity": 50, "status": "Discharging",
    },
    "class/power_supply/mains": {"type": "Mains", "online": 0},
    "class/drm/card0-DSI-1": {"status": "connected", "dpms": "On", "enabled": "enabled"},
}  # fmt: skip
FRESH_CHANNEL = {"period": 0, "duty_cycle": 0, "polarity": "normal", "enable": 0}
# The devices that are pins, by their names in the configuration.
PINS = {PWM: "pwmchip0:0", PANEL: "panel", LED: "leds/kbd"}
REAL = {name: getattr(os, name) for name in ("open", "close", "pread", "write", "pwrite")}
REAL_OPEN = io.open


class Keeper:
    """Keeps the notes in memory, and has no exit plan, so that nothing is written to /run."""

    def __init__(self):
        self._kept = {}

    def notes(self, wiring):
        return SimNotes(self._kept)

    def close_notes(self, notes, hand_over):
        self._kept = notes.written if hand_over else {}

    def note_how_to_turn_off(self, pin, steps):
        pass


class SysfsRig:
    """`light` is the folder of the device whose wire is judged."""

    def __init__(self, light, root, monkeypatch, failure):
        self.failure, self.on_call, self.hotplug = failure, lambda: None, Event()
        self.guarded = {}
        self._light, self._root, self._keeper = light, root / "sys", Keeper()
        self._paths = {}  # of the open descriptors
        self._texts, self._applied = {}, {}  # what each file shows, and what its driver accepted
        shutil.rmtree(self._root / PWM / "pwm0", ignore_errors=True)
        for folder, files in FILES.items():
            self._create(folder, files)
        if not (polled := self._root / PANEL / "actual_brightness").exists():
            polled.symlink_to("/dev/random")  # as epoll refuses a regular file
        monkeypatch.setattr(sysfs, "ROOT", str(self._root))
        monkeypatch.setattr(instance, "RUN", str(root))
        monkeypatch.setattr(time, "sleep", lambda seconds: None)
        for name in REAL:
            monkeypatch.setattr(os, name, getattr(self, f"_{name}"))
        for module in (io, builtins):
            monkeypatch.setattr(module, "open", self._open_a_file_object)

    def board_for(self, settings):
        board = LinuxBoard(self._keeper, "")
        board.hotplug = board.power_changes = self.hotplug.listening
        return board

    def currents(self, name):
        def number(file):
            return int(self._applied.get(f"{self._light}/{file}", 0))

        if self._light == PWM:
            return [number("pwm0/enable") and number("pwm0/duty_cycle") / number("pwm0/period")]
        return [0 if number("bl_power") else number("brightness") / 255]

    # The drivers

    def _create(self, folder, files):
        """The files stay empty, as every read of them is answered from memory."""
        if not (self._root / folder).exists():
            (self._root / folder).mkdir(parents=True)
            for name in files:
                os.mknod(self._root / folder / name)
        for name, value in files.items():
            self._texts[f"{folder}/{name}"] = self._applied[f"{folder}/{name}"] = value

    def _load(self, path):
        # The power supply core answers `type` itself, and so cannot fail.
        can_fail = not (path.startswith("class/power_supply") and path.endswith("/type"))
        if can_fail and self._strikes("read", path):
            raise self.failure.error()
        return f"{self._texts[path]}\n".encode()

    def _strikes(self, verb, path):
        device = next((each for each in FILES if path.startswith(each)), path)
        return self.failure.strikes(PINS.get(device, device), f"{verb} {os.path.basename(path)}")

    def _store(self, path, data):
        value = data.decode()
        if self._strikes("write", path):
            if path.startswith(PANEL):  # the backlight core keeps a value that its driver refused
                self._texts[path] = value
            raise self.failure.error()
        if path == f"{PWM}/export":
            self._create(f"{PWM}/pwm{value}", FRESH_CHANNEL)
        self._texts[path] = self._applied[path] = value
        self.on_call()
        return len(data)

    # The system calls

    def _inside(self, path):
        is_inside = not isinstance(path, int) and os.fsdecode(path).startswith(f"{self._root}/")
        return os.fsdecode(path).removeprefix(f"{self._root}/") if is_inside else None

    def _open(self, path, flags, *more, **named):
        fd = REAL["open"](path, flags, *more, **named)
        self._paths[fd] = self._inside(path)
        return fd

    def _close(self, fd):
        self._paths.pop(fd, None)
        REAL["close"](fd)

    def _pread(self, fd, size, offset):
        if path := self._paths.get(fd):
            return b"" if offset else self._load(path)
        return REAL["pread"](fd, size, offset)

    def _write(self, fd, data):
        return self._store(path, data) if (path := self._paths.get(fd)) else REAL["write"](fd, data)

    def _pwrite(self, fd, data, offset):
        path = self._paths.get(fd)
        return self._store(path, data) if path else REAL["pwrite"](fd, data, offset)

    def _open_a_file_object(self, file, *more, **named):
        assert not self._inside(file), f"{file} is read through a buffer, which hides an EAGAIN"
        return REAL_OPEN(file, *more, **named)
