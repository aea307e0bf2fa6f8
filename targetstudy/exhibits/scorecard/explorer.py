"""The whole scorecard as one HTML table. It reads as it is, and its script adds sorting and filtering."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from targetstudy.exhibits.common.blocks import heading, html_only, raw_html
from targetstudy.exhibits.scorecard import tables
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.tables import Cells

_SORTED_BY = {
    "Count": "denominator",
    "Rate": "rate",
    "Difference": "difference",
    "Ratio": "ratio",
    "Excess": "excess",
    "Could see": "detectable",
}


def explorer(view: ScorecardView, rows: Sequence[ScorecardRow], site_word: str = "") -> str:
    """With a `site_word`, the rows are a batch's, and have a `site`."""
    names = [*[site_word] * bool(site_word), "Measure", "Stratifier", "Group"]
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in names)
    head += "".join(f'<th scope="col" class="gt_right" data-numbers="">{name}</th>' for name in _SORTED_BY)
    body = "\n".join(_row(view, row, has_site=bool(site_word)) for row in rows)
    script = Path(__file__).with_name("explorer.js").read_text(encoding="utf-8")
    caption = escape(view.caption("Every row of the scorecard. Rates and differences are in each measure’s own units."))
    table = (
        f'<div class="explorer"><div class="scroll" tabindex="0" role="region" aria-label="The whole scorecard"><table>'
        f"<caption>{caption}</caption><thead><tr>{head}<th "
        f'scope="col">Finding</th></tr></thead>\n<tbody>\n{body}\n</tbody></table></div></div>'
    )
    inner = "\n\n".join([heading("Every row"), raw_html(table), f"```{{=html}}\n<script>\n{script}</script>\n```"])
    return html_only(inner)


def _row(view: ScorecardView, row: ScorecardRow, *, has_site: bool) -> str:
    cells: Cells = row
    measure = view.measures[row["measure"]]
    texts = [
        *[cells.get("site", "")] * has_site,
        measure.title,
        view.stratifiers[row["stratifier"]].title,
        row["level"],
    ]
    shown = [tables.count(row), tables.rate(view, row), view.shown(row, "difference"), view.shown(row, "ratio")]
    shown += [view.excess(row), view.detectable(row)]
    numbers = "".join(
        f'<td class="gt_right" data-value="{cells[column]:.6g}">{escape(words)}</td>'
        if words and cells[column] is not None
        else f'<td class="gt_right">{escape(words)}</td>'
        for words, column in zip(shown, _SORTED_BY.values(), strict=True)
    )
    return f"<tr>{''.join(f'<td>{escape(one)}</td>' for one in texts)}{numbers}<td>{tables.finding(row)}</td></tr>"
