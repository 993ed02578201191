"""Input devices through uinput, LEDs through uleds, batteries, a light sensor, and vkms."""

import ctypes
import fcntl
import itertools
import os
import struct
import time
from contextlib import suppress
from pathlib import Path

import rig
from evdev import AbsInfo, InputDevice, UInput
from evdev import ecodes as e
from harness import run, until

AXIS = AbsInfo(0, 0, 1000, 0, 0, 0)
SLOTS = [(e.ABS_MT_SLOT, AXIS._replace(max=4)), (e.ABS_MT_TRACKING_ID, AXIS)]
FINGERS = [*SLOTS, (e.ABS_MT_POSITION_X, AXIS), (e.ABS_MT_POSITION_Y, AXIS)]
THREE_AXES = [(code, AXIS) for code in (e.ABS_X, e.ABS_Y, e.ABS_Z)]
KINDS = {
    "touchscreen": (
        {e.EV_KEY: [e.BTN_TOUCH], e.EV_ABS: FINGERS + THREE_AXES[:2]},
        [e.INPUT_PROP_DIRECT],
    ),
    "touchscreen with no key": ({e.EV_ABS: FINGERS}, [e.INPUT_PROP_DIRECT]),
    "keyboard": ({e.EV_KEY: range(e.KEY_ESC, e.KEY_F1)}, []),
    "gamepad": ({e.EV_KEY: [e.BTN_SOUTH], e.EV_ABS: THREE_AXES}, []),
    "mouse": ({e.EV_KEY: [e.BTN_LEFT], e.EV_REL: [e.REL_X, e.REL_Y]}, []),
    "accelerometer": ({e.EV_ABS: THREE_AXES}, [e.INPUT_PROP_ACCELEROMETER]),
    "accelerometer with taps": ({e.EV_KEY: [e.BTN_TOUCH], e.EV_ABS: THREE_AXES}, []),
    "laptop keys": ({e.EV_KEY: range(e.KEY_ESC, e.KEY_MEDIA), e.EV_MSC: [e.MSC_SCAN]}, []),
    "select button": ({e.EV_KEY: [e.BTN_SELECT]}, []),
    "hat": ({e.EV_ABS: [(e.ABS_HAT0Y, AXIS._replace(min=-1, max=1))]}, []),
    "dial": ({e.EV_REL: [e.REL_DIAL]}, []),
    "knob": ({e.EV_REL: [e.REL_X]}, []),
    "motion sensor": ({e.EV_REL: [e.REL_X, e.REL_Y, e.REL_Z]}, []),
    "resistive screen": ({e.EV_KEY: [e.BTN_TOUCH], e.EV_ABS: THREE_AXES[:2]}, []),
    "buttons and lid": ({e.EV_KEY: [e.BTN_SOUTH], e.EV_SW: [e.SW_LID]}, []),
    "power button": ({e.EV_KEY: [e.KEY_POWER]}, []),
}


class Input:
    """A device, and an application that has it open."""

    def __init__(self, kind):
        events, properties = KINDS[kind]
        self._uinput = UInput(events, name=kind, input_props=properties)
        self._application = InputDevice(self._uinput.device.path)
        self.path = self._application.path
        self._moves, self._contacts, self._ids = 0, {}, itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._application.close()
        self._uinput.close()

    def send(self, *events):
        for event in events:
            self._uinput.write(*event)
        self._uinput.syn()

    def key(self, code, down):
        self.send((e.EV_KEY, code, int(down)))

    def finger(self, down):
        self.send(
            (e.EV_ABS, e.ABS_MT_TRACKING_ID, 7 if down else -1), (e.EV_KEY, e.BTN_TOUCH, down)
        )

    def contact(self, slot, place):
        """Puts a finger down or moves it, or with no place lifts it."""
        if place:
            self._contacts.setdefault(slot, next(self._ids))
        else:
            del self._contacts[slot]
        values = [(e.ABS_MT_SLOT, slot), (e.ABS_MT_TRACKING_ID, self._contacts.get(slot, -1))]
        values += zip((e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y), place or (), strict=False)
        touch = (e.EV_KEY, e.BTN_TOUCH, int(bool(self._contacts)))
        self.send(*((e.EV_ABS, *each) for each in values), touch)

    def tap(self, place=(500, 500), slot=0, seconds=0.03):
        self.contact(slot, place)
        if seconds:
            time.sleep(seconds)
        self.contact(slot, None)

    def move(self):
        self._moves += 1
        axes = (e.ABS_MT_POSITION_X, e.ABS_X)
        self.send(
            *((e.EV_ABS, axis, 3 * self._moves % 1000) for axis in axes), (e.EV_REL, e.REL_X, 1)
        )

    def seen(self):
        """What has reached the application since the last call."""
        events = []
        with suppress(BlockingIOError):
            while True:
                events += [
                    (each.code, each.value) for each in self._application.read() if each.type
                ]
        return events

    def is_open_in(self, pid):
        with suppress(OSError):
            return self.path in map(os.readlink, Path(f"/proc/{pid}/fd").iterdir())
        return False

    def grab(self):
        self._application.grab()

    def ungrab(self):
        self._application.ungrab()

    def is_grabbed(self):
        try:
            self._application.grab()
        except OSError:
            return True
        self._application.ungrab()
        return False


class Led:
    """An LED whose driver is this process. It exists until it is closed."""

    NAME = "rig::kbd_backlight"

    def __init__(self, name=NAME):
        self._fd, self._value = os.open("/dev/uleds", os.O_RDWR | os.O_NONBLOCK), None
        os.write(self._fd, struct.pack("64si", os.fsencode(name), 255))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        os.close(self._fd)

    @property
    def value(self):
        """What the kernel last told the driver."""
        with suppress(BlockingIOError):
            (self._value,) = struct.unpack("i", os.read(self._fd, 4))
        return self._value


def set_power(**parameters):
    """Changes the kernel's test_power driver, which announces that."""
    rig.load("power/supply/test_power")
    for name, value in parameters.items():
        Path("/sys/module/test_power/parameters", name).write_text(str(value))


def set_battery(number, status, *capacity):
    """One of the board's, which announces no change. With no capacity it has no gauge."""
    statuses = (
        "Unknown",
        "Charging",
        "Discharging",
        "Not charging",
        "Full",
    )  # linux/power_supply.h
    rig.ctl(" ".join(map(str, ("supply", number, 1, statuses.index(status), *capacity))))


class Tsl2591:
    """The kernel's driver for that light sensor, over registers on i2c-stub."""

    ADDRESS, I2C_SLAVE_FORCE, I2C_SMBUS, BYTE_DATA = 0x29, 0x706, 0x720, 2
    COMMAND, ID, STATUS, C0DATAL = 0xA0, 0x12, 0x13, 0x14  # from its datasheet

    def __enter__(self):
        rig.load("i2c/i2c-stub", f"chip_addr={self.ADDRESS}")
        (bus,) = Path("/sys/bus/i2c/devices").glob("i2c-*")
        self._fd = os.open(f"/dev/{bus.name}", os.O_RDWR)
        fcntl.ioctl(self._fd, self.I2C_SLAVE_FORCE, self.ADDRESS)
        self._set(self.ID, b"\x50")
        self._set(self.STATUS, b"\x01")  # a reading is ready
        (bus / "new_device").write_text(f"tsl2591 {self.ADDRESS}")
        return self

    def __exit__(self, *error):
        os.close(self._fd)
        run("rmmod", "i2c-stub")

    def count(self, both, infrared):
        self._set(self.C0DATAL, struct.pack("<HH", both, infrared))

    def _set(self, first, values):
        for register, value in enumerate(values, self.COMMAND | first):
            data = ctypes.create_string_buffer(bytes([value]), 34)
            call = struct.pack("BBIP", 0, register, self.BYTE_DATA, ctypes.addressof(data))
            fcntl.ioctl(self._fd, self.I2C_SMBUS, call)


class Display:
    """Sets a mode on vkms's one connector, as a compositor would."""

    NAME = "Virtual-1"
    CREATE_DUMB = 0xC02064B2
    DPMS_PROPERTY = 2  # the second object that every DRM device makes

    def __enter__(self):
        rig.load("gpu/drm/drm_kms_helper")
        rig.load("gpu/drm/drm_shmem_helper")
        rig.load("gpu/drm/vkms/vkms")
        until(Path("/dev/dri/card0").exists)
        rig.ctl("pi-display-on-vkms")
        self._fd = os.open("/dev/dri/card0", os.O_RDWR)
        self._drm = ctypes.CDLL("libdrm.so.2")
        self._drm.drmModeGetResources.restype = ctypes.POINTER(ctypes.c_void_p)
        self._drm.drmModeGetConnector.restype = ctypes.POINTER(ctypes.c_void_p)
        resources = self._drm.drmModeGetResources(self._fd)  # pairs of a count and a pointer
        self._crtc, self._connector = (ctypes.c_uint32.from_address(resources[n]) for n in (3, 5))
        self._mode = ctypes.c_void_p(self._drm.drmModeGetConnector(self._fd, self._connector)[5])
        width, height = (
            ctypes.c_uint16.from_address(self._mode.value + at).value for at in (4, 14)
        )
        dumb = (ctypes.c_uint32 * 8)(height, width, 32)
        fcntl.ioctl(self._fd, self.CREATE_DUMB, dumb)
        self._buffer = ctypes.c_uint32()
        handle, pitch = dumb[4:6]
        layout = (width, height, 24, 32, pitch, handle)
        assert self._drm.drmModeAddFB(self._fd, *layout, ctypes.byref(self._buffer)) == 0
        return self

    def __exit__(self, *error):
        os.close(self._fd)

    def enable(self, on):
        output = (self._buffer, 0, 0, ctypes.byref(self._connector), 1, self._mode)
        nothing = (0, 0, 0, None, 0, None)
        assert self._drm.drmModeSetCrtc(self._fd, self._crtc, *(output if on else nothing)) == 0

    def blank(self, blanked):
        value = ctypes.c_uint64(3 if blanked else 0)
        set_property = self._drm.drmModeConnectorSetProperty
        assert set_property(self._fd, self._connector, self.DPMS_PROPERTY, value) == 0
