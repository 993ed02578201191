"""Sleeping until there is something to do, and telling others that there is."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, Generic, ParamSpec

P = ParamSpec("P")


class Alarm:
    """An event for one sleeper, with an optional timeout. A ring is never lost."""

    def __init__(self) -> None:
        self._rung = False
        self._woken: asyncio.Future[None] | None = None

    def ring(self) -> None:
        self._rung = True
        if self._woken and not self._woken.done():
            self._woken.set_result(None)

    async def sleep(self, timeout_s: float | None = None) -> None:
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
    """Calls back once, at a time that can be put off at no cost."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self.due = math.inf
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set(self, due: float) -> None:
        """Infinity is never."""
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
    """News for any number of listeners, none of which may depend on their order."""

    def __init__(self) -> None:
        self._listeners: list[Callable[P, None]] = []

    def listen(self, listener: Callable[P, None]) -> None:
        self._listeners.append(listener)

    @contextmanager
    def listening(self, listener: Callable[P, None]) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def emit(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for listener in self._listeners:
            listener(*args, **kwargs)


class Backoff:
    """Delays between tries: quick at first, as udev grants access just after a device appears."""

    def __init__(self, longest_s: float = 5.0) -> None:
        self._longest_s = longest_s
        self.reset()

    def reset(self) -> None:
        self._delay_s = 0.025

    def next(self) -> float:
        self._delay_s = min(2 * self._delay_s, self._longest_s)
        return self._delay_s


def now() -> float:
    return asyncio.get_running_loop().time()


def unix_time() -> float:
    return time.time()


def spawn(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Start a task whose unexpected end reaches the loop's exception handler at once."""

    def ended(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            context = {"message": "a task failed", "exception": task.exception()}
            task.get_loop().call_exception_handler(context)

    task = asyncio.create_task(work)
    task.add_done_callback(ended)
    return task


async def cancel(*tasks: asyncio.Task[None]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
