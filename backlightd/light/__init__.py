"""One running backlight: it passes requests to the decision, and the result to the chip.

    request -> decision/ -> target -> fade -> driver -> chip

Start with `backlight.py`, which joins the parts. `driver.py` writes to the chip.

A comment that says "law 1" to "law 9" refers to the laws in docs/architecture.md.
"""
