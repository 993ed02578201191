"""The simulator: a board with simulated pins, and models of the chips that see only their wires.

`--simulate`, the demo and the tests use it in place of `linux/`. The daemon drives the pins
(`pins.py`, `sense.py`) of a board (`board.py`). Each pin sets or reads a wire (`wires.py`), and a
model (`models/`) reacts to the wires as its datasheet says. `vcd.py` records them.
"""
