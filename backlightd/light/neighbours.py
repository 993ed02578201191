"""Which of the daemon's backlights are lit, for those that must not take input from the others."""

from ..alarm import Event


class Neighbours:
    """Shared by all backlights. A dark keyboard light must not swallow what is typed at a panel."""

    def __init__(self) -> None:
        self.changed: Event[[]] = Event()  # some answer of `another_is_lit` may have changed
        self._lit: set[str] = set()

    def note(self, name: str, lit: bool) -> None:
        """Keep track of one backlight."""
        if lit != (name in self._lit):
            self._lit ^= {name}
            if len(self._lit - {name}) < 2:  # or each of them still has a lit neighbour
                self.changed.emit()

    def another_is_lit(self, name: str) -> bool:
        return len(self._lit) > (name in self._lit)
