"""The whole scorecard as one HTML table. It reads as it is, and its script adds sorting and filtering."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NamedTuple

from targetstudy.exhibits.common.blocks import heading, html_only, raw_html
from targetstudy.exhibits.common.table_html import link
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow

_NUMBER_HEADS = ("Count", "Rate", "Difference", "Ratio", "Excess", "Could see")


@dataclass(frozen=True)
class SiteColumn:
    """The first column of a table of several sites' rows."""

    title: str
    names: list[str]
    """One for each row."""


class _NumberCell(NamedTuple):
    words: str
    sorted_by: float | None


def explorer(view: ScorecardView, anchors: Sequence[str | None], sites: SiteColumn | None = None) -> str:
    """`anchors` has, for each row, the identifier of its detail. The stylesheet is for that detail too."""
    text_heads = ["Measure", "Stratifier", "Group"]
    rows = [_cells(view, row, anchor) for row, anchor in zip(view.rows, anchors, strict=True)]
    if sites:
        text_heads.insert(0, sites.title)
        rows = [_text_cell(site) + row for site, row in zip(sites.names, rows, strict=True)]
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in text_heads)
    head += "".join(f'<th scope="col" class="gt_right" data-numbers="">{name}</th>' for name in _NUMBER_HEADS)
    head += '<th scope="col">Finding</th>'
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    caption = escape(view.caption("Every row of the scorecard. Rates and differences are in each measure’s own units."))
    table = (
        '<div class="explorer"><div class="scroll" tabindex="0" role="region" aria-label="The whole scorecard">'
        '<table data-quarto-disable-processing="true">'
        f"<caption>{caption}</caption><thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div></div>"
    )
    script = Path(__file__).with_name("explorer.js").read_text(encoding="utf-8")
    style = Path(__file__).with_name("explorer.css").read_text(encoding="utf-8")
    ours = f"```{{=html}}\n<style>\n{style}</style>\n<script>\n{script}</script>\n```"
    blocks = [heading("Every row"), raw_html(table), ours]
    return html_only("\n\n".join(blocks))


def _cells(view: ScorecardView, row: ScorecardRow, anchor: str | None) -> str:
    names = [view.measures[row.measure].title, view.stratifiers[row.stratifier].title]
    numbers = [
        _NumberCell(cells.count(row), sorted_by=row.denominator),
        _NumberCell(cells.starred_rate(view, row), sorted_by=row.rate),
        _NumberCell(cells.difference(view, row), sorted_by=row.difference),
        _NumberCell(cells.ratio(view, row), sorted_by=row.ratio),
        _NumberCell(cells.excess(view, row), sorted_by=row.excess),
        _NumberCell(cells.detectable(view, row), sorted_by=row.detectable),
    ]
    group = f"<td>{link(row.level, anchor)}</td>"
    return "".join([*map(_text_cell, names), group, *map(_number_cell, numbers), _text_cell(cells.finding(row).words)])


def _text_cell(words: str) -> str:
    return f"<td>{escape(words)}</td>"


def _number_cell(number: _NumberCell) -> str:
    if number.words and number.sorted_by is not None:
        return f'<td class="gt_right" data-value="{number.sorted_by:.6g}">{escape(number.words)}</td>'
    return f'<td class="gt_right">{escape(number.words)}</td>'
