"""The writers of EasyScale, TI's one-wire protocol. docs/easyscale.md explains their checks.

gpio.py times the edges in software, with the C loop in _edges.c and the margin from pace.py.
uart.py lets a UART time them, with the encoding in slots.py. Both use the thread in thread.py.
"""
