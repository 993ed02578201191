"""Serves D-Bus callers in turn, so that none can starve the others, a touch or a fault.

Theory of operation

One event loop runs the whole daemon. If it served calls as fast as they arrived, a program that
floods the bus would delay every other caller, and the fades, the input devices and the faults too.

1. A call that arrives alone, while nothing is queued, is served at once. This is the usual case.
2. Any other call goes to the end of its caller's own queue.
3. A turn serves one call from each queue, round robin, for up to `TURN_S`.
4. After a turn, no call is served for as long as that turn took. So calls get at most half of the
   processor. The rest is left to the pins' threads, which need the GIL, and to the bus daemon.

The connection pauses the turns while it cannot write its replies. A caller's calls are always
served in the order in which it sent them.

Each queue has a size limit. When a queue is full its oldest call is refused, because for a
brightness the newest request is the one that matters.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable

from . import codec
from .codec import Received

TURN_S = 0.001
# A session bus lets a caller send 50,000 calls without reading a reply, and this holds that many.
MAX_QUEUE_BYTES = 8 << 20
# While all the queues together hold more than MAX_QUEUE_BYTES, each has this smaller limit. It
# holds the 128 unanswered calls that the system bus allows.
MAX_QUEUE_BYTES_WHEN_CROWDED = 32 << 10
BLOCK_BYTES = 16 << 10


class CallQueue:
    """The calls of one caller that wait to be served, oldest first.

    They are stored as the bytes that arrived, because a parsed call takes several times the memory.
    """

    def __init__(self) -> None:
        self.size = 0  # in bytes
        self._blocks: deque[bytearray] = deque()  # a single one would be copied as it grows

    def append(self, call: Received) -> None:
        if not self._blocks or len(self._blocks[-1]) > BLOCK_BYTES:
            self._blocks.append(bytearray())
        self._blocks[-1] += call.raw
        if len(self._blocks[-1]) > BLOCK_BYTES:
            self._blocks[-1] = self._blocks[-1].copy()  # without the spare room that it grew
        self.size += len(call.raw)

    def pop_oldest(self) -> Received:
        block = self._blocks[0]
        size = codec.kept_size(block)
        call = Received(bytes(block[:size]))
        del block[:size]
        if not block:
            self._blocks.popleft()
        self.size -= size
        return call


class Turns:
    """The queues of all callers on one connection, and the timer that serves them.

    Each call goes once to `serve`, or to `refuse` if it is dropped from a full queue.
    """

    def __init__(self, serve: Callable[[Received], None], refuse: Callable[[Received], None]):
        self._serve = serve
        self._refuse = refuse
        self._loop = asyncio.get_running_loop()
        # By caller, in the order of their turns.
        self._queues: defaultdict[str, CallQueue] = defaultdict(CallQueue)
        self._queued_bytes = 0  # in all the queues together
        self._next_turn: asyncio.TimerHandle | None = None
        self._paused = False

    @property
    def has_queued_calls(self) -> bool:
        return bool(self._queues)

    def add(self, call: Received, alone: bool) -> None:
        """Serve a call now, or queue it. `alone` is True if no other message was read with it."""
        if alone and not (self._next_turn or self._queues or self._paused):
            self._serve(call)
            return
        queue = self._queues[call.sender]
        while self._is_full(queue):
            self._refuse(self._pop_oldest(queue))
        queue.append(call)
        self._queued_bytes += len(call.raw)
        self._schedule(delay_s=0)

    def pause(self, paused: bool) -> None:
        """Stop or resume serving. Calls are still queued during a pause."""
        if paused != self._paused:
            self._paused = paused
            self._schedule(delay_s=0)

    def close(self) -> None:
        """Drop all queued calls without a reply, as the connection has gone."""
        self._queues.clear()

    def _is_full(self, queue: CallQueue) -> bool:
        is_crowded = self._queued_bytes > MAX_QUEUE_BYTES
        return queue.size > (MAX_QUEUE_BYTES_WHEN_CROWDED if is_crowded else MAX_QUEUE_BYTES)

    def _pop_oldest(self, queue: CallQueue) -> Received:
        call = queue.pop_oldest()
        self._queued_bytes -= len(call.raw)
        return call

    def _schedule(self, delay_s: float) -> None:
        if self._queues and not (self._next_turn or self._paused):
            self._next_turn = self._loop.call_later(delay_s, self._turn)

    def _turn(self) -> None:
        began = self._loop.time()
        while self._queues and not self._paused and self._loop.time() < began + TURN_S:
            caller = next(iter(self._queues))
            queue = self._queues.pop(caller)
            call = self._pop_oldest(queue)
            if queue.size:
                self._queues[caller] = queue  # which moves it to the back
            self._serve(call)
        self._next_turn = None
        self._schedule(delay_s=self._loop.time() - began)
