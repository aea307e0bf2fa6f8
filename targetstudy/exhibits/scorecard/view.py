"""A scorecard's protocol and results, with the look-ups that its exhibits share."""

from functools import cache, cached_property
from itertools import product

from targetstudy.errors import listing
from targetstudy.exhibits.common.grid import UNAVAILABLE
from targetstudy.exhibits.common.within_sites import GapInParts
from targetstudy.exhibits.common.wording import Scale, cell
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import BEST, Plan
from targetstudy.results.notes import TOO_FEW_LEVELS, Status, has, is_masked, notes_of
from targetstudy.results.readings import figure_of
from targetstudy.results.scorecard import BETTER, NO_DATA, SUPPRESSED, WORSE, ScorecardRow, SlopeRow, is_comparison
from targetstudy.results.sums import comparisons_in
from targetstudy.results.tables import Cells, StoredResults, Row, matching
from targetstudy.results.within_sites import WITHIN_SITES

NO_INTERVAL = "no interval"


def verdict(row: Cells) -> str:
    """For a comparison or a slope: its finding, or why it has none."""
    if found := row["finding"] or next((note.detail for note in notes_of(row) if note.status is Status.FOUND), None):
        return str(found)
    if row.get("difference", row.get("estimate")) is not None:
        return NO_INTERVAL
    is_hidden = row.get("status") == SUPPRESSED or is_masked(row)
    return SUPPRESSED if is_hidden or Status.NO_REFERENCE.note("is suppressed") in notes_of(row) else UNAVAILABLE


def is_finding(row: Cells) -> bool:
    return verdict(row) in (WORSE, BETTER)


def worse_off(row: Cells) -> tuple[str, str]:
    """Of a comparison's two groups, the one that it is a gap against, and then the other."""
    return (row["reference"], row["level"]) if verdict(row) == BETTER else (row["level"], row["reference"])


def people(excess: float) -> str:
    """An excess, to three digits, wherever it is shown."""
    return cell(round(float(f"{excess:.3g}")), ",")


def _place(row: Cells, level: str) -> tuple[str, str, str]:
    return row["measure"], row["stratifier"], level


class ScorecardView:
    def __init__(self, protocol: ScorecardProtocol, results: StoredResults) -> None:
        self.protocol = withheld(protocol)
        self.results = results
        self.tables = results.of_scorecard
        self.rows = self.tables["scorecard"]
        self.measures = {one.name: one for one in self.protocol.measures}
        self.stratifiers = {one.column: one for one in self.protocol.stratifiers}
        self.scale = cache(self._scale)
        self.comparison_of = comparisons_in(self.rows)

    @cached_property
    def comparisons(self) -> list[ScorecardRow]:
        return [row for row in self.rows if is_comparison(row)]

    @cached_property
    def slopes(self) -> list[SlopeRow]:
        """Those that count among the comparisons."""
        slopes = matching(self.tables["slopes"], index="slope")
        return [row for row in slopes if TOO_FEW_LEVELS not in notes_of(row) and verdict(row) != NO_INTERVAL]

    @cached_property
    def _by_level(self) -> dict[tuple[str, str, str], ScorecardRow]:
        return {_place(row, row["level"]): row for row in self.rows}

    def reference_row(self, row: Cells) -> Cells:
        return self._by_level[_place(row, row["reference"])]

    def is_of_a_sum(self, row: Cells) -> bool:
        """Whether either side of a comparison is a sum of suppressed rows."""
        return has(row, Status.SUM) or has(self.reference_row(row), Status.SUM)

    @cached_property
    def gaps_in_parts(self) -> list[GapInParts]:
        found = []
        for row in self.results.tables.get(WITHIN_SITES, ()):
            whole = self._by_level[_place(row, row["level"])]
            about = self.subject(row), row["level"], row["reference"], self.scale(row["measure"])
            found.append(GapInParts(row, *about, self.difference(whole), whole["finding"]))
        return found

    @cached_property
    def top(self) -> list[ScorecardRow]:
        return sorted((row for row in self.rows if row["rank"]), key=lambda row: row["rank"] or 0)

    def _scale(self, measure: str) -> Scale:
        own = matching(self.rows, measure=measure)
        numbers = [figure_of(row, column) for row in own for column in ("rate", "difference", "ratio")]
        return Scale.fitting(self.measures[measure], numbers, self.protocol.privacy.decimals is not None)

    def difference(self, row: Cells) -> Row:
        """As it is printed."""
        figure = figure_of(row, "difference")
        if figure["estimate"] is None:
            return figure
        return self.scale(row["measure"]).of_printed_rates(figure, row["standardized"], row["expected"])

    def shown(self, row: Cells, column: str, *, bounds: bool = True) -> str:
        if row[column] is None:
            return row["status"] if column == "rate" and row["status"] in (SUPPRESSED, NO_DATA) else ""
        number = figure_of(row, column)
        scale = self.scale(row["measure"])
        if column == "difference":
            number = self.difference(row)
        elif column == "crude_difference":
            number["estimate"] = scale.as_printed(row["rate"]) - scale.as_printed(self.reference_row(row)["rate"])
        return scale.with_interval(number if bounds else number | {"lower": None})

    def detectable(self, row: Cells) -> str:
        if row["detectable"] is None:
            return ""
        return self.scale(row["measure"]).number(row["detectable"], "difference", bound=True)

    def excess(self, row: Cells) -> str:
        """In people, and so for a proportion alone."""
        return (
            people(row["excess"]) if row["excess"] is not None and self.measures[row["measure"]].is_proportion else ""
        )

    def caption(self, words: str) -> str:
        return f"{words} Simulated data." if self.protocol.data.simulated else words

    def subject(self, row: Cells) -> str:
        return f"{self.measures[row['measure']].title}, by {in_sentence(self.stratifiers[row['stratifier']].title)}"

    def counted(self, measure: str) -> str:
        """What its records are, in the plural."""
        described = matching(self.tables["measures"], measure=measure)[0]
        return self.measures[measure].counts or ("people" if described["one_a_person"] else "records")

    def balanced(self, measure: str, stratifier: str | None = None) -> str:
        """What its groups are made alike in; empty for nothing."""
        rows = matching(self.tables["balanced"], measure=measure, **({"stratifier": stratifier} if stratifier else {}))
        data = self.protocol.data_of(self.measures[measure])
        names = [
            *dict.fromkeys(in_sentence(row["covariate"]) for row in rows),
            *["calendar time"] * bool(data.date or data.period),
        ]
        return listing(names, most=100) if names else ""

    def plan(self, row: Cells) -> Plan | None:
        """For the group that fared worse, or else for the row's own level."""
        row = {**row, **self.comparison_of(row)._asdict()}
        for level, plan in product((worse_off(row)[0], row["level"]), self.protocol.plans):
            if self.protocol.is_plan_for(plan, row["measure"], row["stratifier"], level):
                return plan
        return None

    @property
    def default_warning(self) -> str | None:
        compared = {row["stratifier"]: row["reference"] for row in self.comparisons}
        left = [one for one in self.protocol.stratifiers if not (one.reference or one.order) and one.column in compared]
        if not left:
            return None
        largest = listing((f"{compared[one.column]} for {in_sentence(one.title)}" for one in left), most=4)
        return f"Where no reference was named, it is the largest group, which need not be the best off: {largest}."

    @property
    def best_warning(self) -> str | None:
        if not (titles := [in_sentence(one.title) for one in self.protocol.stratifiers if one.reference == BEST]):
            return None
        return (
            f"For {listing(titles)}, the reference is whichever group did best, of those with no small count. "
            "Picking the best exaggerates gaps, since it may be best partly by luck. The findings allow for that, but "
            "the differences and intervals do not."
        )
