"""One file for each datasheet: its limits, frame, equations, sequences and faults."""
