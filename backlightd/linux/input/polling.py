"""Detects user activity by reading a device's state, for when another program has grabbed it.

A grab hides every event from us, but the kernel still answers which keys are down and where each
axis is. A touch's position stays after the finger has lifted, so even a tap that came and went
between two polls is found. A key must be down during a poll. Relative axes have no state, so the
movement of a mouse or a knob cannot be found at all.
"""

from .activity import STICK_MOVES, least_move
from .node import Node


class Poller:
    """A reading of a device's state, to compare with the next. The constructor takes the first."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._positions = node.positions()
        self._held = node.held()
        self._sticks = {} if node.is_pointer else {code: node.axis(code) for code in node.axes}

    def shows_activity(self) -> bool:
        """Return True if something was pressed, touched or pushed since the last reading."""
        positions, held = self._node.positions(), self._node.held()
        # A finger that was already down may be the one that asked for sleep, or a stuck contact.
        occupied = {slot for slot, _ in self._held}
        tapped = any(
            positions[slot] != self._positions[slot] for slot in positions.keys() - occupied
        )
        pressed = bool(held - self._held)
        self._positions, self._held = positions, held
        return tapped or pressed or self._stick_has_moved()

    def _stick_has_moved(self) -> bool:
        moved = False
        for code, before in self._sticks.items():
            axis = self._node.axis(code)
            if abs(axis.value - before.value) >= max(1, least_move(axis, STICK_MOVES)):
                self._sticks[code], moved = axis, True
        return moved
