"""Measures the timing of EasyScale frames on this board, and whether the chip acknowledges them.

The timing is measured on test frames, which go to a wrong address and so cannot change the level.
The acknowledge is counted on the real frames that set the level again after each batch.
"""

from statistics import median

from ...chips.wiring import EasyScaleWiring
from ...common.errors import BacklightError
from ...hardware.measurements import TestFrame
from ...hardware.pins import Kind
from .step import HALF, Step, Subject

BATCHES = 12  # of 25 test frames, each followed by one real frame
MAX_RESENT = 0.1  # as a share of the frames; a few resends are normal and do no harm
TIMING, ACKNOWLEDGE = "EasyScale timing", "EasyScale acknowledge"
# For advice that leaves the line high while no daemon runs, which is the full current.
HELD_OFF = "That line idles high, so add a supply switch to keep the chip off at boot."


def steps(subject: Subject, terminal: EasyScaleWiring) -> list[Step]:
    """Return a step for the timing, and one for the acknowledge."""
    tester, frames, problem = subject.tester, [], ""
    before = tester.statistics()
    try:
        subject.show(HALF)
        for _ in range(BATCHES):
            frames += tester.send_test_frames()
            subject.show(HALF)  # this also renews the test level's timeout
    except BacklightError as error:  # such as a missing acknowledge, which these steps explain
        problem = str(error)
    after = tester.statistics()
    sent, acked = (after[key] - before[key] for key in ("frames_sent", "frames_acknowledged"))
    return [
        _timing(terminal, frames, problem),
        _acknowledge(subject, terminal, sent, acked, problem),
    ]


def _timing(terminal: EasyScaleWiring, frames: list[TestFrame], problem: str) -> Step:
    """Judge the test frames. `problem` is why the daemon could not light the chip, or empty."""
    if not frames:
        return Step(TIMING, "not verified", f"No frame could be sent. {problem}".strip())
    resent = sum(frame.tries > 1 or not frame.arrived for frame in frames)
    restarts = sum(frame.restarted for frame in frames)
    measured: dict[str, object] = {"frames": len(frames), "resent": resent, "restarts": restarts}
    spares_us = [f.spare_ns / 1000 for f in frames if f.arrived and f.spare_ns is not None]
    stalls_us = [frame.stall_ns / 1000 for frame in frames if frame.stall_ns is not None]
    if not stalls_us:
        is_uart = terminal.address and terminal.address.kind is Kind.UART
        timer = "The UART timed them" if is_uart else "They were simulated"
        observed = f"{len(frames)} frames were sent. {timer}, so no edge was measured."
        advice = "To see them, capture the line with a logic analyser."
        return Step(TIMING, "not verified", observed, advice, measured)

    measured["longest_stall_us"] = max(stalls_us)
    observed = f"{resent} of {len(frames)} frames were resent."
    if spares_us:
        measured |= {"margin_us": median(spares_us), "least_margin_us": min(spares_us)}
        observed += (
            f" The margin was {median(spares_us):.1f} µs, and {min(spares_us):.1f} at least."
        )
    observed += f" The longest stall was {max(stalls_us):.1f} µs."
    use_a_uart = f'use a UART, such as easyscale = "/dev/ttyAMA0". {HELD_OFF}'
    if restarts:
        advice = f"A stall of 2 ms restarts the chip, which blinks. Find its cause, or {use_a_uart}"
        return Step(TIMING, "failed", observed, advice, measured)
    if resent > MAX_RESENT * len(frames):
        advice = f'Raise pulse, for example to "20 µs", lighten the interrupts, or {use_a_uart}'
        return Step(TIMING, "failed", observed, advice, measured)
    return Step(TIMING, "passed", observed, measured=measured)


def _acknowledge(
    subject: Subject, terminal: EasyScaleWiring, sent: int, acked: int, problem: str
) -> Step:
    """Judge whether the chip acknowledged every real frame. This needs `ack = true`."""
    if not terminal.ack:
        advice = (
            "To verify it, wire a GPIO straight to the chip with a 15 kΩ pull-up, and write "
            f"ack = true. {HELD_OFF} A panel that dims also shows that the chip hears."
        )
        return Step(ACKNOWLEDGE, "not verified", "Without ack the chip does not answer.", advice)
    measured = {"frames": sent, "acknowledged": acked}
    observed = f"The chip acknowledged {acked} of {sent} frames. {problem}".strip()
    if sent and acked == sent and not problem:
        return Step(ACKNOWLEDGE, "passed", observed, measured=measured)
    if acked:
        advice = 'Its edges may be too slow. Shorten the wire, or raise pulse, to "20 µs" say.'
    else:
        advice = (
            "The chip is missing or has no power, chip names another part, or pins are swapped. "
            f"Check {subject.driven_keys}."
        )
    return Step(ACKNOWLEDGE, "failed", observed, advice, measured)
