"""One backlight: the requests that reach it, the decision on its target, and its driver.

    request -> decision (controls and ceilings) -> target -> fade -> driver -> chip

Start with `backlight.py`, which joins the parts. `request.py` lists what can be asked for,
`decision.py` works out the result, and `driver.py` writes it to the chip.

A comment that says "law 1" to "law 7" refers to the laws in docs/architecture.md.
"""
