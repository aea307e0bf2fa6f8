"""Shares a page's width among a table's columns, so that no word or number runs into its neighbour.

Widths are in points. They are worked out here, and not by the typesetter, so that PDF, Word and Quarto all get them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.exhibits.common.letter_widths import BOLD, ems

_PAGE = 482
_LONGEST_WORD = 18
"""In letters. A longer one may break anywhere."""
_LEAST_OF_ITS_SHARE = 0.6
"""How far a column of words is narrowed, to keep figures on one line."""
_MANY_FIGURES = 5
_SHORT_LABEL = 1.5
"""A column of words that needs no more than this many times its room is kept on one line too."""


@dataclass(frozen=True)
class _Type:
    """As report.typ sets a table."""

    size: float
    padding: float


_USUAL = _Type(size=9.3, padding=8.5)
_DENSE = _Type(size=8.4, padding=7)


@dataclass(frozen=True)
class ColumnText:
    head: str
    lines: Sequence[str]
    share: float
    """What it would get if every cell fitted, relative to the others."""
    holds_figures: bool


@dataclass(frozen=True)
class ColumnWidths:
    percents: list[float]
    is_dense: bool
    """Whether the table needs smaller type."""


@dataclass(frozen=True)
class _Needs:
    """Each array runs over the columns."""

    word: np.ndarray
    """To split no word or number."""
    cell: np.ndarray
    """To keep each cell on one line."""
    whole: np.ndarray
    """To keep the head on one line too."""


def column_widths(columns: Sequence[ColumnText]) -> ColumnWidths:
    """Figures stay on one line if they can: in smaller type, or else at the cost of the columns of words."""
    shares = np.array([column.share for column in columns], float)
    shares *= _PAGE / shares.sum()
    holds_figures = np.array([column.holds_figures for column in columns])
    usual = _needs(columns, _USUAL)
    dense = _needs(columns, _DENSE)
    # Among many columns of figures a label has little room, and is better in small type than in many lines.
    in_usual_type = 1.25 if holds_figures.sum() >= _MANY_FIGURES else 0.85
    for needs, of_its_share in [(usual, in_usual_type), (dense, 0.85), (dense, _LEAST_OF_ITS_SHARE)]:
        stays_on_a_line = holds_figures | (needs.cell <= _SHORT_LABEL * of_its_share * shares)
        least = np.where(stays_on_a_line, needs.cell, np.clip(of_its_share * shares, needs.word, needs.cell))
        if least.sum() <= _PAGE:
            return _shared_out(shares, least, needs.whole, is_dense=needs is dense)
    return _shared_out(shares, _with_some_wrapped(dense, shares, holds_figures), dense.whole, is_dense=True)


def _with_some_wrapped(needs: _Needs, shares: np.ndarray, holds_figures: np.ndarray) -> np.ndarray:
    """Intervals go under their estimates, in as few columns as will make room."""
    least = np.where(holds_figures, needs.cell, np.clip(shares, needs.word, needs.cell))
    saved = least - needs.word
    for column in np.lexsort((-saved, ~holds_figures)):
        if least.sum() > _PAGE:
            least[column] = needs.word[column]
    return least


def _shared_out(shares: np.ndarray, least: np.ndarray, most: np.ndarray, *, is_dense: bool) -> ColumnWidths:
    """In proportion to the shares, but within the bounds. Room goes to spare only once no column can use more."""
    if most.sum() <= _PAGE:
        least = most
        most = np.full(len(shares), _PAGE)
    # The total rises in straight lines between the factors at which some column meets a bound.
    factors = np.sort(np.concatenate([least / shares, most / shares]))
    totals = [np.clip(factor * shares, least, most).sum() for factor in factors]
    widths = np.clip(np.interp(_PAGE, totals, factors) * shares, least, most)
    return ColumnWidths((100 * widths / widths.sum()).tolist(), is_dense)


def _needs(columns: Sequence[ColumnText], type_: _Type) -> _Needs:
    in_ems = []
    for column in columns:
        lines = set(column.lines)
        word = max([BOLD * _longest_word(column.head), *map(_longest_word, lines)])
        cell = max([word, *map(ems, lines)])
        in_ems.append((word, cell, max(cell, BOLD * ems(column.head))))
    words, cells, wholes = np.array(in_ems).T * type_.size + type_.padding
    return _Needs(words, cells, wholes)


def _longest_word(line: str) -> float:
    """A no-break space joins two words into one."""
    return max(ems(word if "\u00a0" in word else word[:_LONGEST_WORD]) for word in line.split(" "))
