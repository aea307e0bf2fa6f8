"""For a batch of scorecards, in HTML: each comparison at every site and in every year, linked to each report."""

from dataclasses import replace
from html import escape

from targetstudy.annual.gaps import SiteAndYear
from targetstudy.errors import plural
from targetstudy.exhibits.annual.scorecard_changes import amount_of_change, finding_of_change
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.by_group import Detail, by_group
from targetstudy.exhibits.scorecard.difference_plot import DifferencePlots, class_of
from targetstudy.exhibits.scorecard.standing import is_finding, standing_of
from targetstudy.results.annual_rows import AnnualScorecardRow
from targetstudy.results.notes import Status
from targetstudy.results.sums import Comparison, by_comparison

_Rows = dict[SiteAndYear, AnnualScorecardRow]
"""One comparison's, in each report that makes it."""


def across_reports(batch: AnnualScorecardView) -> str:
    view = batch.of_every_report
    rows_by_comparison = _rows_by_comparison(batch)
    plots = DifferencePlots(view, [row for rows in rows_by_comparison.values() for row in rows.values()])
    tables = _Tables(batch, plots)
    latest = SiteAndYear(batch.whole, batch.last_year)
    details = [
        Detail(comparison, rows.get(latest), tables.of(comparison, rows))
        for comparison, rows in rows_by_comparison.items()
    ]
    lead = (
        f"Each line is for {batch.place(batch.whole, batch.last_year)}. Open it to see every report’s difference, and "
        "follow one to its checks and its plan. A finding here allows for all that the batch tests, so a single report "
        "can name more."
    )
    return by_group(view, details, plots, "By group, in every report", lead)


def _rows_by_comparison(batch: AnnualScorecardView) -> dict[Comparison, _Rows]:
    """Without the reference, which can differ from one report to another where it is the best group."""
    found: dict[Comparison, _Rows] = {}
    for site in [batch.whole, *batch.other_sites]:
        for year in reversed(batch.years):
            rows = batch.judged_rows(site) if year == batch.last_year else batch.rows_as_reported(site, year)
            for row in rows:
                if row.is_comparison:
                    comparison = batch.gaps.comparison_of(row)._replace(reference=None)
                    found.setdefault(comparison, {})[SiteAndYear(site, year)] = row
    measures = list(batch.of_every_report.measures)
    return dict(sorted(found.items(), key=lambda pair: measures.index(pair[0].measure)))


class _Tables:
    """Sites down, and years across."""

    def __init__(self, batch: AnnualScorecardView, plots: DifferencePlots) -> None:
        self._batch = batch
        self._plots = plots
        self._links = {SiteAndYear(report.site, report.year): report.link for report in batch.reports}
        self._as_reported = {site: by_comparison(batch.rows_as_reported(site, batch.last_year)) for site in batch.sites}

    def of(self, comparison: Comparison, rows: _Rows) -> str:
        batch = self._batch
        about = batch.describe(comparison)
        heads = [wording.capital(batch.site_word), *(year or "Difference" for year in batch.years)]
        heads.append(f"Finding in {batch.last_year}" if batch.last_year else "Finding")
        if len(batch.years) > 1:
            heads += ["Latest change, like for like", "For the group"]
        head = "".join(f'<th scope="col">{escape(words)}</th>' for words in heads)
        reference = batch.gaps.comparison_of(next(iter(rows.values()))).reference
        body = "".join(self._line(site, rows, reference) for site in [batch.whole, *batch.other_sites])
        caption = escape(about.scale.titled(f"{about.subject}: {about.group} less {reference}"))
        return (
            f'<div class="scroll" tabindex="0" role="group" aria-label="{caption}">'
            f'<table data-quarto-disable-processing="true"><caption>{caption}</caption>'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def _line(self, site: str, rows: _Rows, reference: str | None) -> str:
        batch = self._batch
        line = [self._cell(SiteAndYear(site, year), rows, reference) for year in batch.years]
        latest = rows.get(SiteAndYear(site, batch.last_year))
        line.append(self._finding(latest) if latest else "")
        if len(batch.years) > 1:
            line += self._change(latest) if latest else ["", ""]
        return f'<tr><th scope="row">{escape(site)}</th>{"".join(f"<td>{cell}</td>" for cell in line)}</tr>'

    def _cell(self, place: SiteAndYear, rows: _Rows, usual_reference: str | None) -> str:
        batch = self._batch
        row = rows.get(place)
        if row is None:
            return "not compared" if self._links.get(place) else "no report"
        comparison = batch.gaps.comparison_of(row)
        figure = escape(cells.difference(batch.of_every_report, row) or "no figure")
        address = self._links[place]
        if address.endswith(".html"):
            address += f"#{detail_anchor(comparison)}"
        remark = batch.if_short(place.site, place.year)
        if (row.level, row.reference) != (comparison.level, usual_reference):
            remark += f" ({row.level} less {row.reference})"
        if row.fails_a_check:
            remark += " (a check fails)"
        # Only the last year's findings are judged among the batch's.
        plot = self._plots.of(row if place.year == batch.last_year else replace(row, finding=None))
        return f'<a href="{escape(address)}">{figure}</a>{escape(remark)}{plot}'

    def _finding(self, latest: AnnualScorecardRow) -> str:
        words = f'<span class="verdict {class_of(latest)}">{standing_of(latest).in_sentence}</span>'
        reported = self._as_reported[latest.site][self._batch.gaps.comparison_of(latest)]
        if is_finding(reported) and not is_finding(latest):
            words += f", but {standing_of(reported)} in its own report"
        return words

    def _change(self, latest: AnnualScorecardRow) -> list[str]:
        """Its figure, which need not be one year's less the other's, and its finding."""
        batch = self._batch
        comparison = batch.gaps.comparison_of(latest)
        change = batch.findings.change(latest.site, batch.last_year, comparison)
        if change is None:
            return ["", ""]
        figure = amount_of_change(batch.describe(comparison).scale, change.row)
        if change.row.has(Status.SHARED_SITES):
            figure += f", among the {plural(batch.site_word)} that have both years"
        trend = batch.findings.trend(latest.site, comparison)
        return [escape(figure), finding_of_change(batch, change, trend)]
