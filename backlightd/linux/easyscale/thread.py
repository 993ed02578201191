"""All EasyScale lines share one real-time thread, so none can preempt another's frame."""

from .. import realtime
from . import _edges

THREAD = realtime.thread("easyscale", _edges.lock_memory)
