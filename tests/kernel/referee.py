"""Judge the EasyScale traffic in the kernel's edge log against the datasheets' timing tables.

No source says what resets a chip after half a frame, so there are three receivers. Each counts
falling edges, reads a bit by its longer phase in tolerance or not, and is reset by shutdown.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

US = 1000
SHUTDOWN = 2500 * US
WINDOW = 1000 * US
LONGEST = 360 * US
ACKNOWLEDGE = 512 * US
# What else resets each: a high and a low of this length.
RECEIVERS = {
    "a long high": (1000 * US, math.inf),
    "a long low": (math.inf, 520 * US),
    "only shutdown": (math.inf, math.inf),
}
EDGES = {"tps61163": 25, "tps61165": 18}

Pulse = tuple[int, int, int]  # falling edge, time low, time high


@dataclass
class Verdict:
    frames: list[tuple[int, int, int]] = field(default_factory=list)  # first edge, last edge, code
    late: list[tuple[int, int]] = field(default_factory=list)  # taken all the same: last edge, code
    starts: list[tuple[int, str]] = field(default_factory=list)  # time, "easyscale" or "pwm"
    shutdowns: list[int] = field(default_factory=list)
    ignored: int = 0  # pulses sent while the chip was in PWM mode

    @property
    def repeats(self) -> list[tuple[int, int, int]]:
        """The frames that say again, after the window, what a frame inside it has just said."""
        woke = [ns for ns, _ in self.starts]

        def is_early(frame: tuple[int, int, int]) -> bool:
            return any(0 < frame[0] - ns < WINDOW for ns in woke)

        return [
            second
            for first, second in pairwise(self.frames)
            if first[2] == second[2]
            and is_early(first)
            and not any(first[0] < ns < second[0] for ns in woke)
        ]

    @property
    def codes(self) -> list[int]:
        """The levels that were sent. A waking frame and its repeat count as one."""
        repeats = set(self.repeats)
        return [frame[2] for frame in self.frames if frame not in repeats]

    @property
    def taken(self) -> list[tuple[int, int]]:
        """When the chip took each code, in tolerance or not."""
        return sorted([(end, code) for _, end, code in self.frames] + self.late)

    def __str__(self) -> str:
        return (
            f"{len(self.frames)} good, {len(self.late)} late, "
            f"{self.ignored} ignored; starts {[mode for _, mode in self.starts][:8]}, "
            f"{len(self.shutdowns)} shutdowns; last codes {self.codes[-8:]}"
        )


def pulses(trace: list[tuple[int, int]]) -> list[Pulse]:
    """A trace that starts by rising is taken to come out of shutdown."""
    if trace and trace[0][1]:
        trace = [(trace[0][0] - 10**9, 0), *trace]
    times = [t for t, _ in trace]
    times += [times[-1] + 10**9, times[-1] + 2 * 10**9] if times else []
    return [
        (times[i], times[i + 1] - times[i], times[i + 2] - times[i + 1])
        for i in range(0, len(trace), 2)
    ]


def in_tolerance(pulse: Pulse) -> bool:
    short, long = sorted(pulse[1:])
    return short >= 2 * US and 2 * short <= long <= LONGEST


def take(chip: str, frame: list[Pulse], verdict: Verdict) -> None:
    *bits, (end, end_low, _) = frame
    sound = True
    if chip == "tps61165":
        _, low, high = bits.pop(8)
        sound = 2 * US <= low <= LONGEST and high >= 2 * US
        address, mask, ack = 0x7200, 0x1F, 0x80
    else:
        bits.reverse()
        address, mask, ack = 0x8F0000, 0x1FF, 0x400
    word = int("".join("1" if high > low else "0" for _, low, high in bits), 2)
    if word & ~(mask | ack) != address:
        return
    ends_well = 2 * US <= end_low <= (ACKNOWLEDGE if word & ack else LONGEST)
    if sound and ends_well and all(map(in_tolerance, bits)):
        verdict.frames.append((frame[0][0], end, word & mask))
    else:
        verdict.late.append((end, word & mask))


def judge(chip: str, trace: list[tuple[int, int]], reset_by: str = "only shutdown") -> Verdict:
    verdict, frame, mode, woke = Verdict(), [], "easyscale", None
    reset_high, reset_low = RECEIVERS[reset_by]
    for pulse in pulses(trace):
        fell, low, high = pulse
        if woke is not None and woke < fell:
            late = fell + 260 * US > woke + WINDOW
            entered = fell - woke >= 100 * US and low >= 260 * US and not late
            mode = "easyscale" if entered else "pwm"
            verdict.starts.append((woke, mode))
            woke = None
            if entered and low < SHUTDOWN:
                continue
        if mode == "pwm":
            verdict.ignored += low < SHUTDOWN
        else:
            frame.append(pulse)
        if len(frame) == EDGES[chip]:  # even an edge that begins a shutdown can end a frame
            take(chip, frame, verdict)
            frame = []
        if low >= SHUTDOWN:
            verdict.shutdowns += [fell] if fell >= trace[0][0] else []
            frame, woke = [], fell + low
        elif low >= reset_low or high >= reset_high:
            frame = []
    if woke is not None and trace[-1][1]:
        verdict.starts.append((woke, "pwm"))
    return verdict


def verdicts(chip: str, trace: list[tuple[int, int]]) -> list[Verdict]:
    return [judge(chip, trace, reset_by) for reset_by in RECEIVERS]
