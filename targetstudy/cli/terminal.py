"""Plain tables for a terminal or a log: nothing is cut short, and nothing is read as markup."""

import re
from collections.abc import Sequence

from rich.cells import cell_len


def print_table(heads: Sequence[str], rows: Sequence[Sequence[str]], numeric: range = range(0)) -> None:
    lines = [["".join(filter(str.isprintable, cell.replace("\u00a0", " "))) for cell in row] for row in [heads, *rows]]
    widths = [max(cell_len(line[place]) for line in lines) for place in range(len(heads))]
    for line in [lines[0], ["-" * min(width, 60) for width in widths], *lines[1:]]:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        print(
            "  ".join(
                gap + cell if place in numeric else cell + gap
                for place, (cell, gap) in enumerate(zip(line, gaps, strict=True))
            ).rstrip()
        )
    print()


def figure(
    estimate: float | None, lower: float | None = None, upper: float | None = None, *, trims: bool = False
) -> str:
    """With `trims`, less the zeros that rounding has left at the end."""
    if estimate is None:
        return ""
    numbers = [round(one, 12) + 0.0 for one in (estimate, lower, upper) if one is not None]
    texts = [f"{one:.3f}" if abs(one) >= 0.01 or not one else f"{one:.2g}" for one in numbers]
    texts = [re.sub(r"(\.\d+?)0+$", r"\1", text) for text in texts] if trims else texts
    return texts[0] if len(texts) < 3 else f"{texts[0]} ({texts[1]}, {texts[2]})"
