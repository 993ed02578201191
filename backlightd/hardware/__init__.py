"""What the daemon knows of a board, without touching one.

`pins.py` and `inputs.py` are the interfaces that `linux/` and `sim/` both implement.
`measurements.py` has the readings of a self-test, and `boards.py` has facts about the Raspberry Pi.
"""
