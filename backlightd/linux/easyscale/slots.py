"""Encodes EasyScale frames as the bytes that make a UART's TX pin produce them.

A "slot" is the time of one UART bit. Each EasyScale bit takes five slots, so a byte carries two.
Every EasyScale bit starts low and ends high, which fits the UART's start bit and stop bit.
"""

# At this rate a slot is 31 µs, and a byte of zeros is low for long enough to be a detection pulse.
UART_BAUD = 32_000
UART_DETECTION = b"\x00"
SLOTS_PER_BYTE = 10  # 8N1: a start bit, eight data bits and a stop bit
# The line's level in each slot of a symbol. "E" is an end of stream, which takes a whole byte.
_SLOTS = {"0": "00001", "1": "01111", "E": "01111" + "11111"}


def uart_bytes(frame: str) -> bytes:
    """Return the bytes for a frame's symbols (see `pins.Frame`).

    With two bits to a byte, a whole frame fits a 16-byte FIFO, and so cannot stall.
    """
    slots = "".join(_SLOTS[symbol] for symbol in frame)
    data = bytearray()
    for start in range(0, len(slots), SLOTS_PER_BYTE):
        lowest_bit_first = slots[start + 1 : start + SLOTS_PER_BYTE - 1]
        data.append(int(lowest_bit_first[::-1], 2))
    return bytes(data)
