"""Writes the simulator's wires as a Value Change Dump (VCD), for PulseView or GTKWave."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from heapq import merge
from itertools import islice, pairwise
from time import monotonic_ns
from typing import TextIO

from ..common.logs import log
from .board import SimBoard, Simulator
from .wires import LOW, MS, Trace

MEMORY = 100_000  # changes kept for each wire; the oldest go first
MOST_EDGES = 2_000_000  # in one dump
TICK_NS = 100  # sigrok makes a sample of every tick, so a shorter tick is slower to load


def _edges(trace: Trace, code: str, end: int) -> Iterator[tuple[int, str]]:
    """Yield the time and the VCD text of each edge on a wire. `code` is its VCD identifier."""
    for (start, wave), (stop, _) in pairwise([*trace.history, (end, LOW)]):
        if wave.steady:
            yield start, f"{wave.high_ns}{code}"
            continue
        for rise in range(start, stop, wave.period_ns):
            yield rise, f"1{code}"
            if rise + wave.high_ns < stop:
                yield rise + wave.high_ns, f"0{code}"


def write(file: TextIO, boards: Mapping[str, SimBoard], end: int) -> bool:
    """Write every wire's history up to the time `end`, in nanoseconds.

    Return False if the dump was cut short at MOST_EDGES.
    """
    traces = {
        f"{name}_{label}": trace
        for name, board in boards.items()
        for label, trace in board.wires.items()
    }
    codes = {name: f"w{number}" for number, name in enumerate(traces)}
    origin = min((t.history[0][0] for t in traces.values() if t.history), default=end) - MS
    end = max([end, *(trace.since for trace in traces.values())]) + MS
    file.write(f"$timescale {TICK_NS} ns $end\n$scope module backlightd $end\n")
    file.writelines(f"$var wire 1 {code} {name} $end\n" for name, code in codes.items())
    file.write("$upscope $end\n$enddefinitions $end\n#0\n")
    file.writelines(f"0{code}\n" for code in codes.values())
    streams = (_edges(trace, codes[name], end) for name, trace in traces.items())
    edges, last = merge(*streams, key=lambda edge: edge[0]), 0
    for time, change in islice(edges, MOST_EDGES):
        if (tick := (time - origin) // TICK_NS) != last:
            file.write(f"#{(last := tick)}\n")
        file.write(f"{change}\n")
    whole = next(edges, None) is None
    file.write(f"#{(end - origin) // TICK_NS if whole else last + 1}\n")
    return whole


@contextmanager
def recording(path: str | None) -> Iterator[Simulator]:
    """Yield a simulator. On a normal exit, write its waveforms to `path`, unless that is None."""
    if not path:
        yield Simulator()
        return
    with open(path, "w") as file:
        yield (simulator := Simulator(MEMORY))
        if not write(file, simulator.boards, monotonic_ns()):
            log.warning("%s holds only the first %d edges; record a shorter run", path, MOST_EDGES)
