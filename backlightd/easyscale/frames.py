"""Frames as text: "0" and "1" are bits in the order sent, and "E" is an end of stream."""

# Raising the reference from 0 mV can destroy the part, and TI advises 10 mV (SLVS790E, 9.3).
TPS61165_LOWEST_CODE = 3

# At this rate a slot is 31 µs: a byte of zeros is a detection pulse, and five slots are a bit.
UART_BAUD = 32_000
UART_DETECTION = b"\x00"
_SLOTS = {"0": "00001", "1": "01111", "E": "01111", " ": "11111"}


def tps61163_frame(code: int, ack: bool) -> str:
    """Section 8.5.1, Table 1: 24 bits, least significant first."""
    if not 0 < code < 512:
        raise ValueError(f"{code} is not a lit TPS61163 code")
    return f"{0x8F0000 | ack << 10 | code:024b}"[::-1] + "E"


def tps61165_frame(code: int, ack: bool) -> str:
    """Table 2: the address byte and the data byte, most significant bit first."""
    if not TPS61165_LOWEST_CODE <= code < 32:
        raise ValueError(f"{code} is not a safe TPS61165 code")
    return f"{0x72:08b}E{ack << 7 | code:08b}E"


def uart_bytes(frame: str) -> bytes:
    """Two bits to a byte in 8N1, so that a whole frame fits a 16-byte FIFO and cannot stall."""
    padded = frame.replace("E", "E ")
    slots = "".join(_SLOTS[symbol] for symbol in padded)
    # Of each ten slots the UART supplies the first (start) and the last (stop).
    return bytes(int(slots[at + 1 : at + 9][::-1], 2) for at in range(0, len(slots), 10))
