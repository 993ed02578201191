"""The chips: one module for each datasheet, with its limits, frame, equations and sequences.

The TLC5960 has three more modules: `tlc5960_circuit`, `vadj` and `xflt`.
"""
