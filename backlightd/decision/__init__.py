"""The decision: what one backlight should show after each request.

Nothing in this folder does I/O or reads a clock, and `make lint` checks that. Its inputs are frozen
data, so it can be tested and replayed with no event loop, board or driver.

    Request + Moment -> `Decider.apply` -> Decision (a target, a fade time and a deadline)

Start with `brightness.py`, which has the meaning of brightness, and then `decider.py`.

A comment that says "law 1" to "law 9" refers to the laws in docs/architecture.md.
"""
