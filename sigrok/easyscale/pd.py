"""The sigrok protocol decoder for EasyScale.

It is written from the datasheets' timing tables and shares no code with the daemon, so it is an
independent check of what the daemon sends.

The decoder takes one low pulse at a time. A low of 2.5 ms or more is a shutdown, after which `wake`
checks for the detection pulse that selects EasyScale. Without that pulse the chip is in PWM mode,
and nothing is decoded until the next shutdown. With it, `pulse` takes each low and the high after
it as the next symbol of the frame, and `finish` decodes the complete frame.

Positions such as `start`, `end`, `fell` and `rose` are sample numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import sigrokdecode as srd

# In microseconds: TPS61163 section 7.6, and the TPS61165's Electrical Characteristics.
SHORTEST = 2  # of any phase
LONGEST_SHORT = 180  # of a bit's short phase
LONGEST = 360  # of a bit's long phase, or an end of stream
DETECTION_DELAY = 100  # the shortest high before the detection pulse
DETECTION_LOW = 260  # the shortest detection pulse
DETECTION_WINDOW = 1000  # from waking, in which the pulse must reach that length
ACKNOWLEDGE = 512  # the longest time for which the chip holds the line low
SHUTDOWN = 2500  # a low of this length shuts the chip down
# No datasheet says what resets a chip after an incomplete frame. We assume that a low or a high of
# these lengths does.
RESET_LOW, RESET_HIGH = 520, 1000

# The pulses of each chip's frame: "b" is a bit, and "E" is an end of stream.
LAYOUTS = {"tps61163": "b" * 24 + "E", "tps61165": ("b" * 8 + "E") * 2}
ADDRESSES = {"tps61163": 0x8F, "tps61165": 0x72}
TPS61165_LOWEST_SAFE_CODE = 3

# Indices into Decoder.annotations.
BIT, END, DETECTION, OFF, ADDRESS, LEVEL, ACK, WARNING = range(8)


class Bit(NamedTuple):
    """One decoded bit, with its first and last sample and the length of its shorter phase."""

    start: int
    end: int
    value: int
    short_us: float


def number(most_significant_first: list[Bit]) -> int:
    return int("".join(str(bit.value) for bit in most_significant_first), 2)


class Decoder(srd.Decoder):
    """The decoder that sigrok loads. It calls `reset`, `metadata`, `start` and `decode`."""

    api_version = 3
    id = "easyscale"
    name = "EasyScale"
    longname = "Texas Instruments EasyScale"
    desc = "One-wire dimming of LED drivers."
    license = "mit"
    inputs = ["logic"]
    outputs = []
    tags = ["IC", "Lighting"]
    channels = ({"id": "line", "name": "Line", "desc": "EN or CTRL"},)
    options = ({"id": "chip", "desc": "Frame", "default": "tps61165", "values": tuple(LAYOUTS)},)
    annotations = (
        ("bit", "Bit"),
        ("end", "End of stream"),
        ("detection", "Mode detection"),
        ("shutdown", "Shutdown"),
        ("address", "Address"),
        ("level", "Level"),
        ("acknowledge", "Acknowledge"),
        ("warning", "Warning"),
    )
    annotation_rows = (
        ("bits", "Bits", (BIT, END)),
        ("fields", "Fields", (DETECTION, OFF, ADDRESS, LEVEL, ACK)),
        ("warnings", "Warnings", (WARNING,)),
    )

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.samplerate = 0
        self.bits: list[Bit] = []
        self.position = 0  # the index in the layout of the next pulse
        self.frame_start = 0
        self.in_pwm_mode = False

    def metadata(self, key: int, value: int) -> None:
        if key == srd.SRD_CONF_SAMPLERATE:
            self.samplerate = value

    def start(self) -> None:
        self.output = self.register(srd.OUTPUT_ANN)
        self.chip = self.options["chip"]
        self.layout = LAYOUTS[self.chip]

    def note(self, start: int, end: int, kind: int, *texts: str) -> None:
        """Add an annotation. `texts` are its wordings, from the longest to the shortest."""
        self.put(start, end, self.output, [kind, list(texts)])

    def us(self, start: int, end: int) -> float:
        """Return the time between two samples, in microseconds."""
        return (end - start) * 1e6 / self.samplerate

    def edge(self, direction: str) -> int:
        """Advance to the next rising ("r") or falling ("f") edge, and return its sample."""
        self.wait({0: direction})
        return self.samplenum

    def fall_within(self, us: float) -> int | None:
        """Advance to the next falling edge and return its sample, or return None after `us`."""
        (high,) = self.wait([{0: "f"}, {"skip": round(us * self.samplerate / 1e6)}])
        return None if high else self.samplenum

    def check(self, start: int, end: int, what: str, least: float, most: float) -> None:
        """Warn if a phase is not from `least` to `most` microseconds long.

        A length is known only to within one sample, so that much error is allowed.
        """
        length, slack = self.us(start, end), self.us(0, 1)
        if length < least - slack:
            self.note(start, end, WARNING, f"{what} of {length:g} us is under {least:g} us", "!")
        elif length > most + slack:
            self.note(start, end, WARNING, f"{what} of {length:g} us is over {most:g} us", "!")

    def decode(self) -> None:
        if not self.samplerate:
            raise ValueError("EasyScale cannot be decoded without a sample rate.")
        (high,) = self.wait()
        # A capture that starts low is taken to start in shutdown.
        fell = self.edge("f") if high else self.wake(0, self.edge("r"))
        while True:
            rose = self.edge("r")
            if self.us(fell, rose) >= SHUTDOWN:
                fell = self.wake(fell, rose)
            elif self.in_pwm_mode:
                fell = self.edge("f")
            else:
                fell = self.pulse(fell, rose)

    def wake(self, fell: int, woke: int) -> int:
        """Annotate a shutdown and the mode detection after it. Return the next falling edge."""
        self.give_up(fell)
        self.note(fell, woke, OFF, "Shutdown", "Off")
        fell = self.fall_within(DETECTION_WINDOW - DETECTION_LOW)
        if fell is None:
            self.choose_mode(woke, self.samplenum, easyscale=False)
            return self.edge("f")
        rose = self.edge("r")
        if self.us(fell, rose) >= SHUTDOWN:
            return self.wake(fell, rose)
        in_time = self.us(woke, fell) >= DETECTION_DELAY and self.us(fell, rose) >= DETECTION_LOW
        self.choose_mode(woke, rose, easyscale=in_time)
        return self.edge("f")

    def pulse(self, fell: int, rose: int) -> int:
        """Decode one low, and the high after it, as a symbol. Return the next falling edge."""
        if self.position == 0:
            self.frame_start = fell
        if self.position == len(self.layout) - 1:
            self.finish(fell, rose)
            return self.edge("f")
        next_fall = self.fall_within(RESET_HIGH)
        if next_fall is None:
            self.check(rose, self.samplenum, "A high", 0, LONGEST)
        elif self.layout[self.position] == "E":
            self.end_of_stream(fell, rose)
            self.check(rose, next_fall, "A start", SHORTEST, RESET_HIGH)
        else:
            self.bit(fell, rose, next_fall)
        self.position += 1
        if next_fall is None or self.us(fell, rose) >= RESET_LOW:
            self.give_up(rose)
        return self.edge("f") if next_fall is None else next_fall

    def choose_mode(self, start: int, end: int, easyscale: bool) -> None:
        self.in_pwm_mode = not easyscale
        if easyscale:
            self.note(start, end, DETECTION, "EasyScale detected", "ES")
        else:
            self.note(start, end, DETECTION, "PWM mode", "PWM")
            self.note(start, end, WARNING, "No detection: the chip ignores frames", "!")

    def bit(self, fell: int, rose: int, end: int) -> None:
        """Decode a bit and check its timing. It is a 1 if its high is longer than its low."""
        low, high = (fell, rose), (rose, end)
        value = int(self.us(*high) > self.us(*low))
        short, long = (low, high) if value else (high, low)
        short_name, long_name = ("A low", "A high") if value else ("A high", "A low")
        self.check(*short, short_name, SHORTEST, LONGEST_SHORT)
        self.check(*long, long_name, 2 * (self.us(*short) - self.us(0, 1)), LONGEST)
        self.bits.append(Bit(fell, end, value, self.us(*short)))
        self.note(fell, end, BIT, str(value))

    def end_of_stream(self, fell: int, rose: int) -> None:
        self.note(fell, rose, END, "End of stream", "EOS", "E")
        self.check(fell, rose, "An end of stream", SHORTEST, LONGEST)

    def give_up(self, end: int) -> None:
        """Discard the frame in progress, if there is one, with a warning."""
        if self.position:
            self.note(self.frame_start, end, WARNING, "Incomplete frame", "!")
        self.bits, self.position = [], 0

    def finish(self, fell: int, rose: int) -> None:
        """Annotate a complete frame, whose last low lasts from `fell` to `rose`."""
        bits = self.bits
        self.bits, self.position = [], 0
        if self.chip == "tps61163":  # Table 1, least significant bit first
            address, level, asks = bits[16:][::-1], bits[:9][::-1], bits[10]
            zeros = [bits[9], *bits[11:16]]
        else:  # Table 2
            address, level, asks = bits[:8], bits[11:], bits[8]
            zeros = bits[9:11]
        self.field(address, ADDRESS, f"Address 0x{number(address):02X}")
        ours = number(address) == ADDRESSES[self.chip] and not number(zeros)
        if not ours:
            self.note(self.frame_start, fell, WARNING, "Wrong address: the chip ignores this", "!")
        else:
            self.field(level, LEVEL, f"Level {number(level)}")
            if self.chip == "tps61165" and number(level) < TPS61165_LOWEST_SAFE_CODE:
                self.field(level, WARNING, "A level under 3 can destroy the chip")
        if ours and asks.value:
            self.acknowledge(fell, rose, max(bit.short_us for bit in bits))
        else:
            self.end_of_stream(fell, rose)

    def field(self, bits: list[Bit], kind: int, text: str) -> None:
        self.note(min(bit.start for bit in bits), max(bit.end for bit in bits), kind, text)

    def acknowledge(self, fell: int, rose: int, short_us: float) -> None:
        """Annotate the last low of a frame that requests an acknowledge.

        A capture does not show who holds the line low. But the host's own end of stream is short,
        so a low of over four times `short_us`, the longest short phase, is taken as the chip's.
        """
        self.check(fell, rose, "An acknowledge", SHORTEST, ACKNOWLEDGE)
        if 4 * short_us < self.us(fell, rose) < RESET_LOW:
            self.note(fell, rose, ACK, "Acknowledged", "ACK")
        else:
            self.note(fell, rose, ACK, "Not acknowledged", "NAK")
