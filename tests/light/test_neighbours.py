"""A keyboard light beside a panel."""

import random
import tomllib
from asyncio import sleep

import pytest
from harness import KEYPAD, PANEL, toml
from simulated import Remote

from backlightd import config
from backlightd.daemon.backlights import Backlights
from backlightd.sim.board import Simulator


@pytest.mark.parametrize("names_its_inputs", [False, True])
async def test_a_dark_light_swallows_only_while_no_other_is_lit(names_its_inputs):
    idle = {"off_after": "5 s"} | ({"inputs": ["its own keys"]} if names_its_inputs else {})
    rng, boards = random.Random(1), Simulator()
    backlights = Backlights(boards, None, None)
    for _ in range(60):
        panel = {"panel": PANEL} if rng.random() < 0.8 else {}
        text = toml(keys=KEYPAD | {"idle": idle}, **panel)
        await backlights.apply(config.parse(tomllib.loads(text), "test.toml"))
        if panel:
            Remote(backlights.running["panel"].driver).set_power(rng.random() < 0.5)
        await sleep(10)
        panel_is_lit = bool(panel) and any(boards.boards["panel"].model.currents())
        delivered = boards.boards["keys"].touch()
        assert delivered == (panel_is_lit and not names_its_inputs)
        assert backlights.running["keys"].light.state == "on"
    await backlights.stop(config.Config(), going_down=False)
