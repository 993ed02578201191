"""Finds UARTs, and checks whether one is fit for EasyScale."""

from pathlib import Path

from ...common.errors import NotFound, not_found
from .. import sysfs
from . import raspberry_pi

LEAST_FIFO = 14  # bytes: the detection pulse and the longest frame
# The stock cmdline.txt puts the Linux console on serial0, which is the UART on GPIO14.
SERIAL0_GPIO = 14
FREE_THE_CONSOLE = (
    "First remove console=serial0 from /boot/firmware/cmdline.txt, or the Linux console may write "
    "to the chip on GPIO14."
)


def scan() -> list[str]:
    """Return the path in /dev of each serial port that has hardware behind it."""
    ports = [link.parent for link in sorted(Path(sysfs.ROOT).glob("class/tty/*/device"))]
    real = [port for port in ports if sysfs.text(port / "type") != "0"]  # 0: no hardware
    return [f"/dev/{port.name}" for port in real]


def folder(path: str) -> Path:
    """Return the folder in sysfs of a port in /dev, whether or not it exists."""
    return Path(sysfs.ROOT, "class/tty", Path(path).resolve().name)


def find(path: str) -> Path:
    """Return the port's path with any links resolved. Raises NotFound if it is missing."""
    if not folder(path).exists():
        raise missing(path)
    return Path(path).resolve()


def missing(path: str) -> NotFound:
    """Return the error for a missing port. On a Raspberry Pi it says how to enable the port."""
    pi, ports = raspberry_pi.model(), scan()
    if not pi or not path.startswith(("/dev/ttyAMA", "/dev/ttyS", "/dev/serial0")):
        return not_found("UART", path, ports, ports)
    if uart := pi.uarts.get(Path(path).name):
        how = raspberry_pi.advice(uart.setting)
        text = f"{path} is not enabled; for TX on GPIO{uart.tx_gpio}, {how}."
        return NotFound(f"{text} {FREE_THE_CONSOLE}" if uart.tx_gpio == SERIAL0_GPIO else text)
    return NotFound(f"There is no UART {path}; {_another()}")


def _is_usb(port: Path) -> bool:
    return any(part.startswith("usb") for part in port.resolve().relative_to(sysfs.ROOT).parts)


def sleep_control(path: str) -> Path | None:
    """Return the port's power/control file, if the kernel may put the idle port to sleep.

    Writing "on" to that file keeps the port awake.
    """
    power = folder(path) / "device/power"
    manages = sysfs.text(power / "runtime_status") not in ("", "unsupported")
    if manages and sysfs.text(power / "control") == "auto" and not _is_usb(folder(path)):
        return power / "control"
    return None


def doubts(path: str) -> list[str]:
    """Return the reasons why EasyScale may not work on a port, each with its fix."""
    return _console_doubts(path) + _timing_doubts(path)


def _console_doubts(path: str) -> list[str]:
    if folder(path).name not in sysfs.text(f"{sysfs.ROOT}/class/tty/console/active").split():
        return []
    return [
        f"{path} carries a serial console, whose text the chip would take for commands; remove its "
        "console= from the kernel command line (on a Raspberry Pi: raspi-config, Interface "
        "Options, Serial Port), and reboot."
    ]


def _timing_doubts(path: str) -> list[str]:
    port = folder(path)
    if _is_usb(port):
        return [
            f"{path} is a USB adapter, whose delays cannot be checked: the chip may miss the "
            "detection sequence and start at full brightness; prefer an on-board UART."
        ]
    fifo = int(sysfs.text(port / "xmit_fifo_size") or 0)
    if 0 < fifo < LEAST_FIFO:
        return [
            f"{path} has a FIFO of {fifo} bytes, which cannot hold a frame, so a late interrupt "
            f"can spoil one unnoticed; {_another()}"
        ]
    return []


def _another() -> str:
    """Return advice on what to use instead of an unfit port."""
    if not (pi := raspberry_pi.model()):
        return "use a GPIO or another UART."
    options = (f"/dev/{name} ({uart.setting})" for name, uart in pi.uarts.items())
    return f"use a GPIO, or {' or '.join(options)}. {FREE_THE_CONSOLE}"
