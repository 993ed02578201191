"""Callers take turns, so that none can starve the others, a touch or a fault."""

import asyncio
import zlib
from collections import deque
from collections.abc import Callable

from . import codec
from .codec import Received

TURN_S = 0.001
MOST_WAITING = 8 << 20  # bytes; a session bus lets a caller be 50,000 calls ahead
BLOCK = 16384

# Calls as they came, in blocks. A burst's calls are much alike, so all blocks but the first and
# the last are compressed.
Line = deque[bytearray]


class Turns:
    def __init__(self, serve: Callable[[Received], None], refuse: Callable[[Received], None]):
        self._serve = serve
        self._refuse = refuse
        self._loop = asyncio.get_running_loop()
        self._lines: dict[str, Line] = {}  # by caller, in the order of their turns
        self._waiting = 0
        self._next_turn: asyncio.TimerHandle | None = None
        self._paused = False

    def add(self, call: Received, alone: bool) -> None:
        """`alone` if no other message came with it."""
        if alone and not (self._next_turn or self._lines or self._paused):
            self._serve(call)
            return
        line = self._lines.setdefault(call.sender, deque())
        while line and self._waiting > MOST_WAITING:  # the oldest, as the newest request counts
            self._refuse(self._take(line))
        if not line or len(line[-1]) > BLOCK:
            if len(line) > 1:
                line[-1] = bytearray(zlib.compress(line[-1], zlib.Z_BEST_SPEED))
            line.append(bytearray())
        line[-1] += call.raw
        self._waiting += len(call.raw)
        self._schedule(0)

    def pause(self, paused: bool) -> None:
        if paused != self._paused:
            self._paused = paused
            self._schedule(0)

    def close(self) -> None:
        self._lines.clear()

    def _take(self, line: Line) -> Received:
        size = codec.kept_size(line[0])
        call = Received(bytes(line[0][:size]))
        del line[0][:size]
        if not line[0]:
            line.popleft()
            if len(line) > 1:
                line[0] = bytearray(zlib.decompress(line[0]))
        self._waiting -= size
        return call

    def _schedule(self, delay_s: float) -> None:
        if self._lines and not (self._next_turn or self._paused):
            self._next_turn = self._loop.call_later(delay_s, self._turn)

    def _turn(self) -> None:
        began = self._loop.time()
        while self._lines and not self._paused and self._loop.time() < began + TURN_S:
            caller = next(iter(self._lines))
            line = self._lines.pop(caller)
            call = self._take(line)
            if line:
                self._lines[caller] = line
            self._serve(call)
        self._next_turn = None
        # As long a rest, or the pins' threads would wait for the GIL, and the bus for a processor.
        self._schedule(self._loop.time() - began)
