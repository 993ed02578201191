"""What an application is told, by the distribution's own libinput. It needs udev."""

import ctypes
import os
from ctypes import CFUNCTYPE, c_char_p, c_double, c_int, c_uint32, c_void_p

KEY, TOUCH_DOWN = 300, 500  # in enum libinput_event_type
OPEN, CLOSE = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p), CFUNCTYPE(None, c_int, c_void_p)


class Interface(ctypes.Structure):
    _fields_ = (("open", OPEN), ("close", CLOSE))


INTERFACE = Interface(
    OPEN(lambda path, flags, _: os.open(path, flags)), CLOSE(lambda fd, _: os.close(fd))
)


def call(name, returns, *args):
    function = getattr(ctypes.CDLL("libinput.so.10"), f"libinput_{name}")
    function.restype = returns
    result = function(*args)
    return c_void_p(result) if returns is c_void_p else result


class Application:
    def __init__(self, *devices):
        self._context = call("path_create_context", c_void_p, ctypes.byref(INTERFACE), None)
        for device in devices:
            assert call("path_add_device", c_void_p, self._context, device.path.encode())

    def __enter__(self):
        return self

    def __exit__(self, *error):
        call("unref", c_void_p, self._context)

    def seen(self):
        """Since the last call: the place of each touch, and the code of each key press."""
        seen = []
        call("dispatch", c_int, self._context)
        while event := call("get_event", c_void_p, self._context):
            kind = call("event_get_type", c_int, event)
            if kind == TOUCH_DOWN:
                touch, size = call("event_get_touch_event", c_void_p, event), c_uint32(1001)
                place = (f"event_touch_get_{axis}_transformed" for axis in "xy")
                seen.append(tuple(round(call(name, c_double, touch, size)) for name in place))
            elif kind == KEY:
                key = call("event_get_keyboard_event", c_void_p, event)
                if call("event_keyboard_get_key_state", c_int, key):
                    seen.append(call("event_keyboard_get_key", c_uint32, key))
            call("event_destroy", None, event)
        return seen
