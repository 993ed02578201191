"""Models of the chips, written from their datasheets.

They share no code or constants with `chips/`, on purpose: a mistake there must not be repeated
here, or the tests would not find it.
"""

from .base import Model
from .generic import Generic
from .one_wire import Ocp8178, Tps61160, Tps61162a, Tps61163, Tps61165
from .tlc5960 import Tlc5960
from .tps61183 import Tps61183

__all__ = ["MODELS", "Model"]

# By the chip's name in the configuration. A chip that is missing here gets the plain `Model`.
MODELS: dict[str, type[Model]] = {
    "tps61160": Tps61160,
    "tps61161": Tps61165,
    "tps61162a": Tps61162a,
    "tps61163": Tps61163,
    "tps61163a": Tps61163,
    "tps61165": Tps61165,
    "tps61183": Tps61183,
    "tlc5960": Tlc5960,
    "ocp8178": Ocp8178,
    "pwm": Generic,
    "kernel": Generic,
}
