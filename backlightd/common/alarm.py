"""Small asyncio tools: waking a task, timers, callbacks, retry delays, clocks and tasks."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, Generic, ParamSpec

P = ParamSpec("P")

HEALTHY_S = 600.0  # after this long without a failure, the earlier ones are forgotten


class Alarm:
    """A wake-up signal for one task, like an asyncio.Event that clears itself.

    A ring is never lost: if the task is not asleep, its next `sleep` returns at once. Several rings
    count as one. Only one task may sleep on an alarm at a time.
    """

    def __init__(self) -> None:
        self._rung = False
        self._woken: asyncio.Future[None] | None = None

    def ring(self) -> None:
        """End the present `sleep`, or the next one if the task is not sleeping."""
        self._rung = True
        if self._woken and not self._woken.done():
            self._woken.set_result(None)

    async def sleep(self, timeout_s: float | None = None) -> None:
        """Wait until `ring` is called, or until the timeout if there is one."""
        loop = asyncio.get_running_loop()
        timer = None if timeout_s is None else loop.call_later(timeout_s, self.ring)
        try:
            if not self._rung:
                self._woken = loop.create_future()
                await self._woken
        finally:
            self._rung, self._woken = False, None
            if timer:
                timer.cancel()


class Timer:
    """A one-shot timer that is cheap to postpone.

    Postponing only changes `due`. The event loop's timer still fires at the earlier time, and is
    then set again for the rest.
    """

    def __init__(self, callback: Callable[[], None]) -> None:
        self.due = math.inf
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set(self, due: float) -> None:
        """Set the time of the callback, on the clock of `now`. Infinity cancels it."""
        self.due = due
        if self._handle and not self._handle.when() <= due < math.inf:
            self._handle.cancel()
            self._handle = None
        if not self._handle and due < math.inf:
            self._handle = asyncio.get_running_loop().call_at(due, self._fired)

    def cancel(self) -> None:
        self.set(math.inf)

    def _fired(self) -> None:
        self._handle = None
        if now() < self.due:
            self.set(self.due)
        else:
            self.due = math.inf
            self._callback()


class Event(Generic[P]):
    """A list of callbacks that `emit` calls with its arguments. It is not an asyncio.Event.

    The listeners are called at once, inside `emit`. No listener may depend on their order.
    """

    def __init__(self) -> None:
        self._listeners: list[Callable[P, None]] = []

    def listen(self, listener: Callable[P, None]) -> None:
        """Add a listener permanently."""
        self._listeners.append(listener)

    @contextmanager
    def listening(self, listener: Callable[P, None]) -> Iterator[None]:
        """Add a listener for the duration of a `with` block."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def emit(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for listener in self._listeners:
            listener(*args, **kwargs)


class Backoff:
    """Delays between retries, which double from 50 ms up to `longest_s`.

    The first delays are short because udev grants access to a device just after it appears. So a
    retry that can change the light must use `RetryGate` instead.
    """

    def __init__(self, longest_s: float = 5.0) -> None:
        self._longest_s = longest_s
        self.reset()

    def reset(self) -> None:
        self._delay_s = 0.025

    def next(self) -> float:
        """Return the next delay, in seconds."""
        self._delay_s = min(2 * self._delay_s, self._longest_s)
        return self._delay_s


class RetryGate:
    """Spaces out the retries that can change a light, so that it never blinks fast (law 9).

    A single failure is retried at once. Further retries are at least 1, 2, 4 and then 5 s apart,
    until none has been needed for HEALTHY_S. A retry that succeeds resets nothing, as the same
    failure may come back a moment later. WCAG 2.3.1 allows three flashes in a second, and the first
    gap leaves room for those of the first try and of the first retry.

    `opens_at` is when the next retry is allowed, on the clock of `now`. `gap_s` is the latest gap.
    """

    FIRST_GAP_S, LONGEST_GAP_S = 1.0, 5.0

    def __init__(self, opens_at: float = 0.0, gap_s: float = 0.0) -> None:
        self.opens_at = opens_at
        self.gap_s = gap_s

    @property
    def wait_s(self) -> float:
        """The time until the next retry is allowed."""
        return max(0.0, self.opens_at - now())

    def admit(self) -> bool:
        """Return True, and count a retry, if one is allowed now."""
        if self.wait_s:
            return False
        if now() - self.opens_at >= HEALTHY_S:
            self.gap_s = 0.0
        self.gap_s = min(max(2 * self.gap_s, self.FIRST_GAP_S), self.LONGEST_GAP_S)
        self.opens_at = now() + self.gap_s
        return True


def now() -> float:
    """Return the event loop's monotonic time, in seconds."""
    return asyncio.get_running_loop().time()


def unix_time() -> float:
    """Return the wall-clock time, in seconds since 1970. Unlike `now`, it can jump."""
    return time.time()


def spawn(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Start a task. If it raises, pass the exception to the loop's exception handler at once.

    By itself, asyncio would keep the exception until the task is awaited or garbage-collected.
    """

    def ended(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            context = {"message": "a task failed", "exception": task.exception()}
            task.get_loop().call_exception_handler(context)

    task = asyncio.create_task(work)
    task.add_done_callback(ended)
    return task


async def cancel(*tasks: asyncio.Task[None]) -> None:
    """Cancel the tasks, and wait until they have ended. Their exceptions are not raised."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
