"""The report over a batch of scorecards: what changed, where the gaps are, and how the plans stand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from targetstudy.annual.gaps import AnyComparison, ReportedGap, by_place
from targetstudy.annual.plans import Progress, progress_of_plans
from targetstudy.errors import listing, plural
from targetstudy.exhibits.annual.batch import AnnualView, ComparisonWording, fitting_the_first_page
from targetstudy.exhibits.annual.changes import changes_in_words, clear_changes_table, count_in_words
from targetstudy.exhibits.annual.funnel import CAPTION, UNNAMED_OUTSIDE, funnel_chart, outliers_in_words
from targetstudy.exhibits.annual.picture import picture
from targetstudy.exhibits.annual.plans import plans_in_words, plans_section
from targetstudy.exhibits.annual.scorecard_changes import gaps_table, rates_table
from targetstudy.exhibits.annual.sites import funnel_of, site_in_words, sites_in_words, standing_out
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, callout, heading, strong, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.within_sites import other_stories, parts_section
from targetstudy.exhibits.scorecard.not_judged import not_judged
from targetstudy.exhibits.scorecard.sentences import findings_in_words, without_a_finding
from targetstudy.exhibits.scorecard.shim import ScorecardView, claim, explorer, findings_grid, is_finding, verdict, worse_off
from targetstudy.exhibits.scorecard.summary import counted_in_words
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.results.notes import Status, has, notes_of, written
from targetstudy.results.scorecard import (
    BETTER,
    SUPPRESSED,
    UNCLEAR,
    WITHHELD,
    WORSE,
    ScorecardRow,
    is_comparison,
    with_every_column,
)
from targetstudy.results.sums import Comparison
from targetstudy.results.tables import Cells, StoredResults, Row, matching

_LEAST_FUNNELS = 2
_MOST_FUNNELS = 6


def _without_a_largest(counts: Counter[str]) -> str:
    if not counts[UNCLEAR]:
        return "none could be judged"
    return "none is clear" if counts[UNCLEAR] == counts.total() else "none of those judged is clear"


class AnnualScorecard(AnnualView):
    """Its results hold every report's `scorecard` rows, with their `site` and `year`, and the tables over the years."""

    def __init__(self, protocol: ScorecardProtocol, results: StoredResults) -> None:
        results = replace(results, tables=with_every_column(results.tables))
        super().__init__(protocol, results)
        self.protocol = protocol
        self.year = self.years[-1]
        self.whole = next((row["site"] for row in self.reports if row["is_total"]), self.sites[0])
        self.parts = [site for site in self.sites if site != self.whole]
        self._rows = by_place(results.tables["scorecard"])
        self._as_reported = self._view(self._rows[self.whole, self.year])
        self._of_every_report = self._view(results.tables["scorecard"])
        """Its scales have enough decimals for any site and year."""

    def describe(self, comparison: AnyComparison) -> ComparisonWording:
        assert isinstance(comparison, Comparison) and comparison.reference
        view = self._of_every_report
        subject = view.subject(comparison._asdict())
        return ComparisonWording(subject, comparison.level, comparison.reference, view.scale(comparison.measure))

    def as_printed(self, comparison: AnyComparison, gap: ReportedGap) -> Cells:
        if not gap.standardized:
            return gap.difference
        return self.describe(comparison).scale.of_printed_rates(gap.difference, *gap.standardized)

    def caption(self, words: str) -> str:
        return self._as_reported.caption(words)

    def _view(self, rows: list[Any], slopes: Sequence[Row] = (), site: str | None = None) -> ScorecardView:
        tables = {
            name: matching(self.results.tables[name], site=site or self.whole, year=self.year)
            for name in ("measures", "balanced", "verdicts")
        }
        return ScorecardView(self.protocol, StoredResults({}, tables | {"scorecard": rows, "slopes": list(slopes)}))

    def _judged_row(self, site: str, row: Row) -> Row:
        """Less its finding, unless that survives among the batch's. One with no figures holds for the total alone."""
        left_out = [] if site == self.whole else [Status.FOUND]
        if row["finding"] in (WORSE, BETTER) and not self._is_clear(site, row):
            row = row | {"finding": WITHHELD if has(row, Status.CHECK_FAILS) else UNCLEAR, "rank": None}
            left_out.append(Status.SIZE_IN_DOUBT)
        return row | {"note": written(note for note in notes_of(row) if note.status not in left_out)}

    def _is_clear(self, site: str, row: Row) -> bool:
        if "level" not in row:
            return self.findings.is_clear_slope(row)
        return self.findings.is_clear_gap(site, self.findings.gaps.comparison_of(row))

    def _judged(self, site: str) -> list[ScorecardRow]:
        """A site's latest rows."""
        return cast(list[ScorecardRow], [self._judged_row(site, row) for row in self._rows[site, self.year]])

    @cached_property
    def _judged_whole(self) -> ScorecardView:
        slopes = self.results.rows("slopes", site=self.whole, year=self.year, index="slope")
        return self._view(self._judged(self.whole), [self._judged_row(self.whole, row) for row in slopes])

    @cached_property
    def _plans(self) -> list[Progress]:
        return progress_of_plans(self.protocol, self.findings)

    @cached_property
    def _largest_first(self) -> list[AnyComparison]:
        """The whole's comparisons."""
        view = self._judged_whole
        return list(dict.fromkeys(view.comparison_of(row) for row in [*view.top, *view.comparisons]))

    def _first_page(self, is_brief: bool) -> list[str]:
        words = [*changes_in_words(self, is_brief=is_brief), count_in_words(self), *sites_in_words(self)]
        words += other_stories(self.gaps_in_parts, most=1)
        if self._judged_whole.rows:
            words += self._gaps_in_words()
        else:
            words.append(text(f"There is no report for {self.place(self.whole, self.year)}."))
        words += plans_in_words(self, self._of_every_report, self._plans, is_brief=is_brief)
        return list(filter(None, words))

    def summary(self) -> Iterator[Block]:
        yield callout("note", *fitting_the_first_page(self._first_page))
        yield picture(self, self._largest_first)
        words = "Only what is clear after allowing for all that was tested is named. Unclear does not mean equal."
        yield text(f"{words} {self._judged_whole.default_warning or ''}".strip())
        yield from self.shortfalls()

    def _gaps_in_words(self) -> Iterator[str]:
        """Those of the last year, in brief: a gap that does not change is no less a gap."""
        view = self._judged_whole
        if not (found := [row for row in view.comparisons if is_finding(row)]):
            yield from self._without_a_finding(view)
            return
        widest = next((row for row in view.top if is_finding(row)), found[0])
        lead = "There are clear gaps" if len(found) > 1 else "There is a clear gap"
        lacking = [row for row in view.comparisons if verdict(row) not in (WORSE, BETTER, UNCLEAR)]
        count = f"Of {len(view.comparisons):,} comparisons{self.at(self.whole)}, {len(found):,}"
        count += " show a clear gap" if len(found) > 1 else " shows a clear gap"
        count += f", and {len(lacking):,} could not be judged." if lacking else "."
        words = [count] if len(view.comparisons) > 1 else []
        words.append(f"{'The largest' if len(found) > 1 else 'It'} is “{claim(view, widest)}”.")
        if self.findings.sites and not standing_out(self):
            words.append(f"No {self.site_word} clearly stands out from the rest.")
        yield f"{strong(f'{lead} in {self.year}.' if self.year else f'{lead}.')} {text(' '.join(words))}"

    def _without_a_finding(self, view: ScorecardView) -> Iterator[str]:
        """Where the total has no finding, its parts must not go unmentioned: their gaps can cancel in it."""
        more = []
        if sites := [site for site in self.sites if self._has_a_finding(site)]:
            more.append(f"{strong('A group did fare worse')} {text(f'in the report of {listing(sites)}.')}")
        parts = {site: self._view(self._judged(site), site=site) for site in self.parts}
        if lacking := [site for site, part in parts.items() if any(not_judged(part))]:
            # One is told in full, and one with a withheld finding if there is any.
            first = max(lacking, key=lambda site: any(row["finding"] == WITHHELD for row in parts[site].rows))
            more += not_judged(parts[first], f"Not judged in {first}.")
            if others := [site for site in lacking if site != first]:
                more[-1] += " " + text(f"Some could not be judged in {listing(others)} either.")
        of_slopes = findings_in_words(view)
        if not (of_slopes or any(gap.tells_another_story for gap in self.gaps_in_parts)):
            when = strong(f"In {self.year}:") if len(self.years) > 1 else ""
            yield f"{when} {without_a_finding(view, has_more=bool(more or standing_out(self)))}".strip()
        yield from [*of_slopes, *not_judged(view), *more]

    def _has_a_finding(self, site: str) -> bool:
        """A part's must survive among the batch's, or chance would name one of many."""
        rows = self._rows[site, self.year] if site == self.whole else self._judged(site)
        return any(is_finding(row) for row in rows if is_comparison(row))

    def changes(self) -> Iterator[Block]:
        if self.results.tables["changes"]:
            yield clear_changes_table(self)
            yield rates_table(self, self._of_every_report, self.whole)
        else:
            yield f"This batch has no {text(self.year_word)} before its last, so no change is shown."
        yield from plans_section(self, self._of_every_report, self._plans)

    def systems(self) -> Iterator[Block]:
        if self.parts:
            yield from self._funnels()
            yield self._findings_by_site()
        else:
            yield f"This batch has one {text(self.site_word)}."
        yield from self._gaps_of_the_whole()
        yield from parts_section(self.protocol, self.gaps_in_parts, self.caption, 1)
        if table := gaps_table(self, self._of_every_report, self.whole):
            yield from (heading("Every gap’s change"), table)

    def _funnels(self) -> Iterator[Block]:
        """Where a site stands out; and to make up the number, for the largest gaps."""
        named = standing_out(self)
        tested = self.findings.sites
        if not tested:
            yield "No gap has an interval and passes its checks at two of them, so none can be compared."
            return
        comparisons = "one comparison" if len(tested) == 1 else f"each of {len(tested):,} comparisons"
        lead = f"Every {self.site_word} was set against the rest, on {comparisons}."
        yield text(lead if named else f"{lead} None clearly stands out.")
        yield from (site_in_words(self, comparison, sites) for comparison, sites in named.items())
        drawn = dict.fromkeys([*named, *(one for one in self._largest_first if one in tested), *tested])
        funnels = [funnel_of(self, one) for one in list(drawn)[: min(max(len(named), _LEAST_FUNNELS), _MOST_FUNNELS)]]
        alt = " ".join(f"{funnel.title}. {outliers_in_words(funnel)}" for funnel in funnels)
        yield UNNAMED_OUTSIDE if any(funnel.has_unnamed_outside for funnel in funnels) else None
        yield FigureBlock("funnels", self.caption(CAPTION), f"Funnel plots. {alt}", funnel_chart(funnels))

    def _findings_by_site(self) -> Block:
        view = self._as_reported
        kinds = (WORSE, BETTER, UNCLEAR, WITHHELD, SUPPRESSED)
        lines = []
        for site in self.parts:
            rows = [row for row in self._judged(site) if is_comparison(row)]
            counts = Counter(map(verdict, rows))
            largest = min(
                (row for row in rows if row["rank"] and is_finding(row)),
                key=lambda row: row["rank"] or 0,
                default=None,
            )
            words = f"{view.subject(largest)}: {worse_off(largest)[0]}" if largest else _without_a_largest(counts)
            lines.append([site + self.if_short(site, self.year), *(str(counts[kind]) for kind in kinds), words])
        heads = [
            Head(wording.capital(self.site_word), 2, "left"),
            *(Head(wording.capital(kind), 0.6 + 0.11 * len(kind), spanner="Comparisons") for kind in kinds),
        ]
        notes = [
            f"Larger {plural(self.site_word)} have more findings because they have more records, so these counts are "
            "no ranking."
        ]
        caption = view.caption(f"The findings of each {self.site_word}{f', {self.year}' if self.year else ''}.")
        return grid("systems", caption, [*heads, Head("Largest disparity", 4, "left")], lines, notes=notes)

    def _gaps_of_the_whole(self) -> Iterator[Block]:
        view = self._judged_whole
        if not view.rows:
            return
        yield heading(f"The gaps in {self.year}" if self.year else "The gaps in all")
        yield text(
            f"{self.place(self.whole, self.year)} has {counted_in_words(view)}. A finding here allows for all that "
            "this report tests, so it can name fewer than a single one does."
        )
        if found := findings_in_words(view):
            yield from [*found, *not_judged(view)]
        yield from findings_grid(view, view.comparisons, view.rows)
        yield text(view.best_warning or "")

    def every_row(self) -> Iterator[Block]:
        rows = [row for site in self.sites for row in self._judged(site)]
        yield explorer(self._view(rows), rows, wording.capital(self.site_word))
