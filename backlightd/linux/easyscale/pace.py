"""Adapts the timing margin of EasyScale bits on a GPIO to the stalls that the board has.

A stall is a time for which the writer loses the processor. The margin is the longest stall that the
short high phase of a 0 bit can survive. More margin means fewer resends, but slower frames.
"""

SHORTEST_PULSE_NS = 2000
DEFAULT_PULSE_NS = 4000
USUAL_MARGIN_NS = 12_000
MOST_MARGIN_NS = 50_000
HEADROOM = 1.25  # the margin is this multiple of the longest recent stall
# The remembered stall shrinks by this factor with each frame, and halves in 2 s of fading.
DECAY = 0.995


class Pace:
    """The timing of one line: a fixed `pulse_ns` (a bit's short phase) and a varying margin."""

    def __init__(self, pulse_ns: int) -> None:
        self.pulse_ns = pulse_ns
        # A pulse below the default asks for speed, so it gets only a share of the margin.
        share = (pulse_ns - SHORTEST_PULSE_NS) / (DEFAULT_PULSE_NS - SHORTEST_PULSE_NS)
        self._share = min(1.0, share)
        self._jitter_ns = 0.0

    @property
    def margin_ns(self) -> int:
        return round(self._share * max(USUAL_MARGIN_NS, self._jitter_ns))

    def learn(self, stall_ns: int) -> None:
        """Update the margin from the longest stall during the frame that was just sent."""
        self._jitter_ns *= DECAY
        if stall_ns <= MOST_MARGIN_NS:  # no margin would have covered a longer one
            self._jitter_ns = max(self._jitter_ns, min(HEADROOM * stall_ns, MOST_MARGIN_NS))
