"""Lists the board's pins and devices, and finds the one that a name in the configuration means.

Nothing here changes a pin. The functions read /sys, /dev and /boot, so they may block.
"""
