"""Runs the real demo on a terminal, presses a few keys, and saves its screen as docs/demo.svg."""

import os
import pty
import re
import select
import subprocess
import sys
import time
from collections.abc import Iterator
from html import escape
from pathlib import Path

PICTURE = Path(__file__).resolve().parent.parent / "docs/demo.svg"
RIGHT, UP = "\x1b[C", "\x1b[A"
# Each key, and what the screen comes to show.
SCRIPT = [
    ("", "q quit"),
    *((RIGHT, f"{percent}.0%") for percent in range(55, 85, 5)),
    (UP, r"▶ \S*tv"),
    ("f", "degraded led-open"),
    ("t", "^(?!(?s:.*) idle)"),
]
COLOURS = {"31": "#e66", "32": "#6d6", "33": "#ec5", "36": "#5cd", "37": "#ddd"}
COLUMNS, CELL_WIDTH, CELL_HEIGHT, MARGIN = 80, 9, 20, 12
FONTS = "DejaVu Sans Mono, Menlo, Consolas, monospace"


def capture() -> list[str]:
    master, slave = pty.openpty()
    env = {"PATH": os.environ["PATH"], "TERM": "xterm", "COLUMNS": str(COLUMNS), "LINES": "30"}
    seen = b""

    def screen_after(seconds: float) -> str:
        nonlocal seen
        time.sleep(seconds)
        while select.select([master], [], [], 0)[0]:
            seen += os.read(master, 1 << 16)
        frames = re.findall(r"(?s)\x1b\[H(.*?)\x1b\[J", seen.decode(errors="replace"))
        return frames[-1] if frames else ""

    command = [sys.executable, "-m", "backlightd", "demo"]
    with subprocess.Popen(command, stdin=slave, stdout=slave, env=env) as demo:
        try:
            for key, shown in SCRIPT:
                os.write(master, key.encode())
                if not any(re.search(shown, screen_after(0.1)) for _ in range(300)):
                    sys.exit(f"The demo never showed {shown}")
            screen = screen_after(0.3)
        finally:
            demo.terminate()
    # The rest names this computer's folders.
    return screen.partition("Drive it from")[0].replace("\x1b[K", "").splitlines()


def shapes(row: str, y: int) -> Iterator[str]:
    x = MARGIN
    for painted in re.finditer(r"\x1b\[([\d;]+)m(.*?)\x1b\[0?m|([^\x1b]+)", row):
        codes, text = (painted[1] or "37").split(";"), painted[2] or painted[3] or ""
        if codes[0] == "38":  # a block of true colour
            size = f'width="{CELL_WIDTH * len(text)}" height="{CELL_HEIGHT - 3}"'
            yield f'<rect x="{x}" y="{y - 13}" {size} fill="rgb({",".join(codes[2:])})"/>'
        else:
            style = f'fill="{COLOURS.get(codes[-1], "#ddd")}"'
            style += ' font-weight="bold"' if codes[0] == "1" else ""
            for words in re.finditer(r"\S+(?: \S+)*", text):  # viewers differ on runs of spaces
                place = f'x="{x + CELL_WIDTH * words.start()}" y="{y}"'
                length = f'textLength="{CELL_WIDTH * len(words[0])}"'
                yield f"<text {place} {length} {style}>{escape(words[0])}</text>"
        x += CELL_WIDTH * len(text)


def picture(rows: list[str]) -> str:
    size = f'width="{COLUMNS * CELL_WIDTH + 2 * MARGIN}" height="{len(rows) * CELL_HEIGHT + 20}"'
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="{FONTS}" font-size="15">',
        '<rect width="100%" height="100%" rx="8" fill="#16181d"/>',
        *(shape for n, row in enumerate(rows) for shape in shapes(row, 25 + CELL_HEIGHT * n)),
        "</svg>",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1] if sys.argv[1:] else PICTURE).write_text(picture(capture()), "utf-8")
