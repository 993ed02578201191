"""Pulls the EasyScale GPIOs low at the daemon's start, before most of its code is imported.

A chip's EasyScale line must be low for a while before the chip is woken: 100 ms for a TPS61163. If
the line goes low first, the imports run during that wait, and the light comes on sooner.

The lines wait in the keeper, like those of a previous daemon, until their drivers open them. A
driver would have requested the same line in the same way, so only the time differs. UARTs are left
to their drivers, as opening one can block for long.
"""

import time
from collections.abc import Iterable
from contextlib import suppress

from ...errors import HardwareError
from ...pins import Claim, Kind
from ..service.keeper import Keeper


def hold_low(claims: Iterable[Claim], keeper: Keeper) -> None:
    """Request each GPIO as a low output, and leave it with the keeper.

    This blocks, so call it before the event loop starts. It does nothing after a restart, because
    the previous daemon's chips must then stay lit.
    """
    gpios = [claim for claim in claims if claim.address.kind is Kind.GPIO]
    if keeper.has_predecessor or not gpios:
        return
    from ..gpio.output import DrivenGpio  # imported late, as a board without GPIOs needs no gpiod

    for claim in gpios:
        with suppress(OSError, HardwareError):  # its driver tries again, and reports the error
            pin = DrivenGpio(claim, keeper, keep_its_level=False)
            keeper.hand_over(claim.address, pin.fd)
            keeper.low_since[claim.address] = time.monotonic()  # the event loop's clock
