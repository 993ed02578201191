"""What a board and a light tell each other about input devices. `pins.Board` offers those."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

NO_LID_SWITCH = "No input device has a lid switch; check its driver or overlay."


class InputUser(NamedTuple):
    """Someone who wants to know that a touchscreen, keyboard, pointer or gamepad is in use."""

    names: tuple[str, ...] | None  # patterns; None is all of those
    idles_after_s: float
    on_use: Callable[[float, str], None]  # when the press that began it came, and the device's name
    on_problem: Callable[[str, bool], None]  # empty once it is over; and whether use goes unheard
    swallows: Callable[
        [bool], bool
    ]  # whether applications must see nothing, if it is a touchscreen
    is_dark: Callable[[], bool]  # whether the panel is dark, and a touch would light it


class Inputs(Protocol):
    def reconsider(self) -> None:
        """Call when the answer of `swallows` or `is_dark` has changed."""

    def probe(self) -> None:
        """Call before silence is taken for idleness, as another program may have a grab."""


class KeyUser(NamedTuple):
    """Someone who wants to hear of certain keys and a dial, by the kernel's codes."""

    names: tuple[str, ...] | None  # patterns; None is every device that has one of them
    keys: frozenset[int]
    dial: int | None
    on_press: Callable[[int, float, str], None]  # which, when, and on which device
    on_turn: Callable[[int, float, str], None]  # by how many clicks, when, and on which device
    on_problem: Callable[[str, bool], None]


class HeldKeys(Protocol):
    def held(self) -> set[int]:
        """On any device, as each GPIO button is one of its own."""


class LidUser(NamedTuple):
    """Someone who wants to know whether the lid is closed."""

    on_move: Callable[[], None]  # the lid may have moved
    on_problem: Callable[[str, bool], None]  # called whenever the devices have been looked for
    names: None = None  # every lid switch counts


class Lids(Protocol):
    """The board's lid switches."""

    def is_closed(self) -> bool | None:
        """Whether any of them is closed. None if there is none that can be read."""
