"""All EasyScale lines share one real-time thread, so none can preempt another's frame."""

from concurrent.futures import ThreadPoolExecutor

from ..gpio.realtime import PRIORITY
from . import _edges


def _become_realtime() -> bool:
    _edges.lock_memory()
    return _edges.take_priority(PRIORITY)


THREAD = ThreadPoolExecutor(1, "easyscale")
IS_REALTIME = THREAD.submit(_become_realtime)  # a future, which is the thread's first job
