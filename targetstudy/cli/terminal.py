"""Plain tables for a terminal or a log: nothing is cut short, and nothing is read as markup."""

import re
from collections.abc import Container, Sequence

from rich.cells import cell_len

_LONGEST_RULE = 60


def print_table(heads: Sequence[str], rows: Sequence[Sequence[str]], numeric: Container[int] = ()) -> None:
    """`numeric` gives the places, from 0, of the columns that are set to the right."""
    head_line = [_printable(head) for head in heads]
    lines = [[_printable(cell) for cell in row] for row in rows]
    widths = [max(cell_len(line[column]) for line in [head_line, *lines]) for column in range(len(heads))]
    rules = ["".ljust(min(width, _LONGEST_RULE), "-") for width in widths]
    for line in [head_line, rules, *lines]:
        padded = []
        for column, (cell, width) in enumerate(zip(line, widths, strict=True)):
            padding = " " * (width - cell_len(cell))
            padded.append(padding + cell if column in numeric else cell + padding)
        print("  ".join(padded).rstrip())
    print()


def _printable(cell: str) -> str:
    return "".join(filter(str.isprintable, cell.replace("\u00a0", " ")))


def figure(
    estimate: float | None, lower: float | None = None, upper: float | None = None, *, trims: bool = False
) -> str:
    """With `trims`, less the zeros that rounding has left at the end."""
    if estimate is None:
        return ""
    shown = _number(estimate, trims=trims)
    if lower is None or upper is None:
        return shown
    return f"{shown} ({_number(lower, trims=trims)}, {_number(upper, trims=trims)})"


def _number(value: float, *, trims: bool) -> str:
    value = round(value, 12) + 0.0  # Leaves no rounding error, and no sign on a zero.
    text = f"{value:.3f}" if abs(value) >= 0.01 or not value else f"{value:.2g}"
    return re.sub(r"(\.\d+?)0+$", r"\1", text) if trims else text
