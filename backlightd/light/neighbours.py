"""Tracks which of the daemon's backlights are lit.

A dark backlight swallows the input that wakes it. It must not do so while a person may be using the
same devices with another backlight. For example, a dark keyboard light must not swallow what is
typed at a lit panel.
"""

from ..common.alarm import Event


class Neighbours:
    """The set of lit backlights. All backlights share one instance."""

    def __init__(self) -> None:
        self.changed: Event[[]] = Event()  # some answer of `another_is_lit` may have changed
        self._lit: set[str] = set()

    def note(self, name: str, lit: bool) -> None:
        """Record whether the named backlight is lit."""
        if lit != (name in self._lit):
            self._lit ^= {name}
            # With two or more others lit, every backlight has a lit neighbour either way.
            if len(self._lit - {name}) < 2:
                self.changed.emit()

    def another_is_lit(self, name: str) -> bool:
        return len(self._lit) > (name in self._lit)
