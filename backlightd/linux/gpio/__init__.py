"""GPIO lines, through the GPIO character device: outputs, fault inputs and the guard."""
