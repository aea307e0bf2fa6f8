"""The report over a batch of scorecards: the systems' total, each measure's change, and which systems stand out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from targetstudy.errors import listing, plural
from targetstudy.exhibits import wording
from targetstudy.exhibits.batch import Batch
from targetstudy.exhibits.blocks import Block, Figure, callout, strong, text
from targetstudy.exhibits.funnel import CAPTION, Funnel, funnel_chart, outliers_in_words
from targetstudy.exhibits.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.scorecard.explorer import explorer
from targetstudy.exhibits.scorecard.sentences import findings_in_words, not_judged, without_a_finding
from targetstudy.exhibits.scorecard.summary import counted_in_words, findings_grid
from targetstudy.exhibits.scorecard.view import ScorecardView, estimate, is_finding, verdict, worse_off
from targetstudy.inference import surviving, t_p_value
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.notes import Status, has, is_withheld, notes_of, written
from targetstudy.results.readings import error_of
from targetstudy.results.scorecard import (
    BETTER,
    SLOPE,
    SUPPRESSED,
    UNCLEAR,
    WITHHELD,
    WORSE,
    ScorecardRow,
    is_comparison,
    with_every_column,
)
from targetstudy.results.sums import Comparison, by_comparison
from targetstudy.results.tables import Cells, Results, Row, matching

_FUNNELS, _MOST_YEARS = 4, 3
_ABOUT_SUMS = (
    "In some years a group, or its reference, is counted together with a few others, to protect a small count. "
    "Each year’s own report says where."
)
_Key = tuple[str, str, str]


def _key(row: Cells) -> _Key:
    return row["measure"], row["stratifier"], row.get("level", SLOPE)


def _without_a_largest(counts: Counter[str]) -> str:
    if not counts[UNCLEAR]:
        return "none could be judged"
    return "none is clear" if counts[UNCLEAR] == counts.total() else "none of those judged is clear"


class AnnualScorecard(Batch):
    """Its results hold every report's `scorecard` rows, with their `site` and `year`, and the `changes`."""

    def __init__(self, protocol: ScorecardProtocol, results: Results) -> None:
        results = replace(results, tables=with_every_column(results.tables))
        super().__init__(results)
        self.protocol, self.year, self.level = protocol, self.years[-1], protocol.bootstrap.level
        self.whole = next((row["site"] for row in self.reports if row["is_total"]), self.sites[0])
        self.parts = [site for site in self.sites if site != self.whole]
        self._rows: dict[tuple[str, str], list[Any]] = defaultdict(list)
        for row in results.tables["scorecard"]:
            self._rows[row["site"], row["year"]].append(row)
        self._as_reported = self._view(self._rows[self.whole, self.year])

    def _view(self, rows: list[Any], slopes: Sequence[Row] = (), site: str | None = None) -> ScorecardView:
        tables = {
            name: matching(self.results.tables[name], site=site or self.whole, year=self.year)
            for name in ("measures", "balanced", "verdicts")
        }
        return ScorecardView(self.protocol, Results({}, tables | {"scorecard": rows, "slopes": list(slopes)}))

    def _slopes(self, site: str) -> list[Row]:
        return self.results.rows("slopes", site=site, year=self.year, index="slope")

    @cached_property
    def _funnels(self) -> dict[_Key, Funnel]:
        """For the total's largest disparities; and to make up the number, the comparisons that most sites have."""
        view, by_site = self._as_reported, defaultdict[Comparison, dict[str, Cells]](dict)
        for site in self.parts:
            for comparison, at_site in by_comparison(self._rows[site, self.year]).items():
                if at_site["p_value"] is not None and not has(at_site, Status.CHECK_FAILS):
                    by_site[comparison][site + self._if_short(site, self.year)] = estimate(at_site, "difference")
        found: dict[_Key, Funnel] = {}
        for row in [*view.top, *sorted(view.comparisons, key=lambda row: -len(by_site[view.comparison_of(row)]))]:
            title = f"{view.subject(row)}: {row['level']} against {row['reference']}"
            if len(found) < _FUNNELS and (
                funnel := Funnel.of(title, view.scale(row["measure"]), by_site[view.comparison_of(row)], self.level)
            ):
                found[_key(row)] = funnel
        return found

    @cached_property
    def _clear(self) -> set[tuple[str, str, _Key]]:
        """Of every gap, change and outlier that this report could name, those that survive being looked at together."""
        tests: dict[tuple[str, str, _Key], float] = {}
        for site in self.sites:
            slopes = [row for row in self._slopes(site) if row["finding"]]
            for row in [*filter(is_comparison, self._rows[site, self.year]), *slopes]:
                tests["gap", site, _key(row)] = 1 if row["p_value"] is None else row["p_value"]
        # A change is worked out only for a finding, but could have been for any comparison.
        tests |= {("change", self.whole, _key(row)): 1 for row in self._as_reported.comparisons if len(self.years) > 1}
        for row in self._gap_changes:
            if row["lower"] is not None and not is_withheld(row) and (error := error_of(row, self.level)):
                tests["change", self.whole, _key(row)] = t_p_value(row["estimate"] / error)
        for key, funnel in self._funnels.items():
            tests |= {("outlier", site, key): p for site, p in zip(funnel.sites, funnel.p_values(), strict=True)}
        return surviving(tests, self.level)

    @cached_property
    def _gap_changes(self) -> list[Row]:
        return [row for row in self.results.rows("changes", site=self.whole, year=self.year) if row["level"] != ALL]

    def _judged_row(self, site: str, row: Row) -> Row:
        """Less its finding, unless that survives among the batch's. One with no figures holds for the total alone."""
        left_out = [] if site == self.whole else [Status.FOUND]
        if row["finding"] in (WORSE, BETTER) and ("gap", site, _key(row)) not in self._clear:
            row = row | {"finding": WITHHELD if has(row, Status.CHECK_FAILS) else UNCLEAR, "rank": None}
            left_out.append(Status.SIZE_IN_DOUBT)
        return row | {"note": written(note for note in notes_of(row) if note.status not in left_out)}

    def _judged(self, site: str) -> list[ScorecardRow]:
        """A site's latest rows."""
        return cast(list[ScorecardRow], [self._judged_row(site, row) for row in self._rows[site, self.year]])

    def _in_words(self, view: ScorecardView) -> Iterator[str]:
        """Where the total has no finding, its parts must not go unmentioned: their gaps can cancel in it."""
        if found := findings_in_words(view):
            yield from [*found, *not_judged(view)]
            return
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
        yield from [without_a_finding(view, has_more=bool(more)), *not_judged(view), *more]

    def _has_a_finding(self, site: str) -> bool:
        """A part's must survive among the batch's, or chance would name one of many."""
        rows = self._rows[site, self.year] if site == self.whole else self._judged(site)
        return any(is_finding(row) for row in rows if is_comparison(row))

    def summary(self) -> Iterator[Block]:
        slopes = [self._judged_row(self.whole, row) for row in self._slopes(self.whole)]
        view = self._view(self._judged(self.whole), slopes)
        if not view.rows:
            yield text(f"There is no report for {self._place(self.whole, self.year)}.")
            yield from self.shortfalls()
            return
        yield callout("note", *self._in_words(view))
        yield text(
            f"{self._place(self.whole, self.year)} has {counted_in_words(view)}. A finding here allows for all the "
            f"comparisons of every {self.site_word}, so this report can name fewer than a single one does. Unclear "
            f"does not mean equal. {view.default_warning or ''}".strip()
        )
        yield from findings_grid(view, view.comparisons, view.rows)
        yield text(view.best_warning or "")
        yield from self.shortfalls()

    def changes(self) -> Iterator[Block]:
        if not (changes := self.results.rows("changes", site=self.whole, year=self.year)):
            yield f"This batch has no {text(self.year_word)} before its last, so no change is shown."
            return
        view, years = self._as_reported, self.years[-_MOST_YEARS:]
        earlier = {year: by_comparison(self._rows[self.whole, year]) for year in years}
        has_sums = any(has(row, Status.NEARLY_ALL) for rows in earlier.values() for row in rows.values())
        partial = {row["covers"] for row in changes if row["covers"]}
        notes = [
            f"{wording.level(self.protocol)} intervals are in brackets."
            if self.protocol.bootstrap.replicates
            else None,
            *(f"The change is over {part} of both, since one is short." for part in sorted(partial)),
        ]

        def table(name: str, caption: str, rows: list[Row], column: str) -> Block:
            lines = []
            for row in rows:
                scale = view.scale(row["measure"])
                title = (
                    view.measures[row["measure"]].title if column == "rate" else f"{view.subject(row)}: {row['level']}"
                )
                unit = scale.mean_unit if column == "rate" else scale.difference_unit.replace("percentage ", "")
                by_year = [earlier[year].get(view.comparison_of(row)) for year in years]
                cells = [view.shown(found, column, bounds=False) if found else "" for found in by_year]
                change = scale.with_interval(row, "difference").replace("masked", SUPPRESSED)
                title += f" ({unit})" if unit else ""
                lines.append([title, *(cell or UNAVAILABLE for cell in cells), change, self._moved(row)])
            spanner = wording.capital(column)
            heads = [
                Head("Measure", 4, "left"),
                *(Head(year + self._if_short(self.whole, year), 1.1, spanner=spanner) for year in years),
            ]
            return grid(
                name,
                view.caption(caption),
                [*heads, Head("Latest change", 2.1), Head("For the group", 1.8)],
                lines,
                notes=[*notes, _ABOUT_SUMS if column == "difference" and has_sums else None],
            )

        yield table("rates", f"Each measure: {self.whole}.", [row for row in changes if row["level"] == ALL], "rate")
        if self._gap_changes:
            caption = "Each comparison that had a finding in either of the last two."
            yield table("gaps", caption, self._gap_changes, "difference")

    def _moved(self, row: Row) -> str:
        if is_withheld(row):
            return "withheld: a few who are left out could account for it"
        if row["level"] == ALL or row["lower"] is None:
            return ""
        if ("change", self.whole, _key(row)) not in self._clear:
            return "no clear change"
        against = (row["estimate"] > 0) == self._as_reported.measures[row["measure"]].adverse
        return "worsened" if against else "improved"

    def systems(self) -> Iterator[Block]:
        view = self._as_reported
        if not self.parts:
            yield f"This batch has one {text(self.site_word)}."
            return
        funnels = [
            (one, [("outlier", site, key) in self._clear for site in one.sites]) for key, one in self._funnels.items()
        ]
        told = [(funnel.title, outliers_in_words(funnel, named)) for funnel, named in funnels if any(named)]
        if funnels:
            alt = " ".join(
                ["Funnel plots.", *(f"{title}. {words}" for title, words in told)]
            ) + " No site clearly stands out from the rest." * (not told)
            yield Figure("funnels", view.caption(CAPTION), alt, funnel_chart(funnels))
            yield from (f"{strong(title + '.')} {text(words)}" for title, words in told)
            yield None if told else f"No {text(self.site_word)} clearly stands out from the rest on these."
        kinds, lines = (WORSE, BETTER, UNCLEAR, WITHHELD, SUPPRESSED), []
        for site in self.parts:
            rows = [row for row in self._judged(site) if is_comparison(row)]
            counts = Counter(map(verdict, rows))
            largest = min(
                (row for row in rows if row["rank"] and is_finding(row)),
                key=lambda row: row["rank"] or 0,
                default=None,
            )
            words = f"{view.subject(largest)}: {worse_off(largest)[0]}" if largest else _without_a_largest(counts)
            lines.append([site + self._if_short(site, self.year), *(str(counts[kind]) for kind in kinds), words])
        heads = [
            Head(wording.capital(self.site_word), 2, "left"),
            *(Head(wording.capital(kind), 0.6 + 0.11 * len(kind), spanner="Comparisons") for kind in kinds),
        ]
        notes = [
            f"Larger {plural(self.site_word)} have more findings because they have more records, so these counts are "
            "no ranking."
        ]
        caption = view.caption(f"The findings of each {self.site_word}{f', {self.year}' * bool(self.year)}.")
        yield grid("systems", caption, [*heads, Head("Largest disparity", 4, "left")], lines, notes=notes)

    def every_row(self) -> Iterator[Block]:
        rows = [row for site in self.sites for row in self._judged(site)]
        yield explorer(self._view(rows), rows, wording.capital(self.site_word))
