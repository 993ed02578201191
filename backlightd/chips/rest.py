"""Predicts whether a chip is lit while no program drives its pins, and warns if it is.

That is the case from the board's reset until the daemon starts, and after the daemon exits. The
pull resistors then decide the level of each pin. This module assumes those of a Raspberry Pi.
"""

from ..hardware import boards
from ..hardware.pins import Address, Kind
from ..parse.addresses import identity
from ..parse.table import Table
from ..parse.values import show
from .wiring import DimmerWiring, DrivenWiring, EasyScaleWiring, SwitchWiring, Wiring


def lit_from_reset(wiring: Wiring) -> bool:
    """Return True if the chip is lit between the board's reset and the daemon's start.

    It then runs at full current, as every chip starts at full scale.
    """
    if wiring.dimming == "kernel":
        return False
    zones = [each for each in _gates(wiring) if isinstance(each, DimmerWiring)]
    others = [each for each in wiring.inputs if not isinstance(each, DimmerWiring)]
    return all(map(is_on_from_reset, others)) and (not zones or any(map(is_on_from_reset, zones)))


def lit_after_exit(wiring: Wiring) -> bool:
    """Return True if the chip lights by itself after the daemon has shut it down and exited.

    A Raspberry Pi goes on driving a released GPIO, unless it is open drain. So this happens only if
    an EasyScale line idles high, and no enable or supply pin holds the chip off.
    """
    lines = [each.address for each in wiring.sequence if isinstance(each, EasyScaleWiring)]
    held_off = any(isinstance(each, SwitchWiring) and each.address for each in wiring.inputs)
    return any(line and _idles_high(line) for line in lines) and not held_off


def is_on_from_reset(terminal: DrivenWiring) -> bool:
    """Return True if a terminal is active from reset. One that has no pin is always active."""
    address = terminal.address
    if not address:
        return True
    if address.kind is Kind.BACKLIGHT:  # its kernel driver decides that
        return False
    # The Pi's 50k pull-up is stronger than a chip's internal pull-down. It is weaker than the 10k
    # pull-down that the manual draws on a supply's switch.
    weakly_high = _pulled_up(address) and terminal.key != "supply"
    return (weakly_high or _idles_high(address)) != address.active_low


def warn(table: Table, wiring: Wiring, full_scale_a: float | None, has_enable: bool) -> None:
    """Add a warning to `table` if the supply is on from reset, or the chip is lit from reset.

    `has_enable` says whether the chip accepts the key `enable`, so that the advice can name it.
    """
    if wiring.supply and is_on_from_reset(wiring.supply):
        table.warn(
            "supply",
            "with this polarity the supply is on from reset, until the daemon starts. active_low "
            "must match the switch, so change the circuit: use a switch that is on when high, with "
            "a pull-down; or one that is on when low, with a pull-up, "
            'and write active_low = true and bias = "pull-up"',
        )
    elif _is_barely_off(wiring.supply) and lit_from_reset(wiring._replace(supply=None)):
        table.warn(
            "supply",
            "a Raspberry Pi pulls GPIO0 to GPIO8 up from reset, to as much as 0.8 V against 10k, "
            "which may turn the switch on and light the chip; use GPIO9 or above",
        )
    pins = [
        (each.key, each.address)
        for each in _gates(wiring)
        if each.address and is_on_from_reset(each)
    ]
    if not (pins and lit_from_reset(wiring)):  # a missing pin is reported elsewhere
        return
    key, address = pins[-1]
    current = f"its full {show(full_scale_a, 'A')}" if full_scale_a else "full current"
    when, fix = "at every boot, until the daemon starts", "hold it off with supply"
    if _idles_high(address):
        cause, when = "this line idles high", "whenever the daemon does not"
        if has_enable:
            fix = "hold it off with enable or supply, on GPIO9 or above"
    elif address.active_low:
        cause = "this pin is low from reset, which active_low makes on"
    else:
        cause, fix = "a Raspberry Pi pulls GPIO0 to GPIO8 up from reset", "use GPIO9 or above"
    table.warn(key.partition("[")[0], f"{cause}, so the chip runs at {current} {when}; {fix}")


def _gates(wiring: Wiring) -> list[DrivenWiring]:
    """Return the chip's own inputs that can keep it dark.

    `feedback` and `vadj` do not count. An idle `feedback`, for example, means full current.
    """
    return [each for each in wiring.sequence if each.key not in ("feedback", "vadj")]


def _pulled_up(address: Address) -> bool:
    return identity(address) in boards.PULLED_UP_FROM_RESET


def _is_barely_off(supply: SwitchWiring | None) -> bool:
    """Return True if the Pi's pull-up works against the pull-down that holds a supply off."""
    address = supply.address if supply else None
    return bool(address and _pulled_up(address) and not address.active_low)


def _idles_high(address: Address) -> bool:
    return address.open_drain or address.kind is Kind.UART or address.bias == "pull-up"
