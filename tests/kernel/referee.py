"""Judge the EasyScale traffic in the kernel's edge log against the datasheets' timing tables.

It is strict where the datasheets are silent: a frame that reaches its last bit with any
phase out of tolerance is `spoiled`, because a real chip may latch anything from it.
"""

from dataclasses import dataclass, field

US = 1000
SHUTDOWN = 2500 * US
LONGEST = 360 * US
IDLE = 1000 * US  # assumed, not specified: a level held this long resets the receiver

Pulse = tuple[int, int, int]  # falling edge, time low, time high


@dataclass
class Verdict:
    frames: list[tuple[int, int, int]] = field(default_factory=list)  # first edge, last edge, code
    starts: list[tuple[int, str]] = field(default_factory=list)  # time, "easyscale" or "pwm"
    shutdowns: list[int] = field(default_factory=list)
    abandoned: int = 0  # given up before the last bit: harmless
    spoiled_at: list[int] = field(default_factory=list)
    ignored: int = 0  # pulses sent while the chip was in PWM mode

    @property
    def codes(self) -> list[int]:
        return [code for _, _, code in self.frames]

    @property
    def spoiled(self) -> int:
        return len(self.spoiled_at)

    def __str__(self) -> str:
        return (
            f"{len(self.frames)} good, {self.abandoned} abandoned, {self.spoiled} spoiled, "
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


def bit(pulse: Pulse) -> int | None:
    short, long = sorted(pulse[1:])
    return int(pulse[2] > pulse[1]) if short >= 2 * US and 2 * short <= long <= LONGEST else None


def decode(chip: str, frame: list[Pulse]) -> int | None:
    gaps = [frame[8]] if chip == "tps61165" else []
    bits = [bit(p) for p in frame[:-1] if p not in gaps]
    if None in bits or any(not 2 * US <= low <= LONGEST or high < 2 * US for _, low, high in gaps):
        return None
    word = int("".join(map(str, bits if gaps else reversed(bits))), 2)
    address, mask, ack = (0x7200, 0x1F, 0x80) if gaps else (0x8F0000, 0x1FF, 0x400)
    if not 2 * US <= frame[-1][1] <= (IDLE if word & ack else LONGEST):
        return None
    return word & mask if word & ~(mask | ack) == address else None


def judge(chip: str, trace: list[tuple[int, int]]) -> Verdict:
    verdict, frame, mode, woke = Verdict(), [], "easyscale", None
    length = {"tps61163": 25, "tps61165": 18}[chip]
    for pulse in pulses(trace):
        fell, low, high = pulse
        if woke is not None and woke < fell:
            late = fell + 260 * US > woke + 1000 * US
            entered = fell - woke >= 100 * US and low >= 260 * US and not late
            mode = "easyscale" if entered else "pwm"
            verdict.starts.append((woke, mode))
            woke = None
            if entered and low < SHUTDOWN:
                continue
        if low >= SHUTDOWN:
            verdict.abandoned += bool(frame)
            verdict.shutdowns += [fell] if fell >= trace[0][0] else []
            frame, woke = [], fell + low
            continue
        if mode == "pwm":
            verdict.ignored += 1
            continue
        frame.append(pulse)
        if len(frame) == length:
            code = decode(chip, frame)
            if code is None:
                verdict.spoiled_at.append(fell)
            else:
                verdict.frames.append((frame[0][0], fell, code))
            frame = []
        elif low >= IDLE or (high >= IDLE and not (length == 18 and len(frame) == 9)):
            verdict.abandoned += 1
            frame = []
    if woke is not None and trace[-1][1]:
        verdict.starts.append((woke, "pwm"))
    return verdict
