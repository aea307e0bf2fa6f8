"""A scorecard's protocol and results, with the look-ups that its exhibits share."""

from functools import cache, cached_property

from targetstudy.errors import listing
from targetstudy.exhibits.grid import UNAVAILABLE
from targetstudy.exhibits.wording import Scale
from targetstudy.labels import in_sentence
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import BEST, Plan
from targetstudy.results.notes import Status, has, is_masked, notes_of
from targetstudy.results.scorecard import NO_DATA, SUPPRESSED, ScorecardRow, is_comparison
from targetstudy.results.tables import Cells, Results, Row, matching

WITHHELD = "withheld"
_BOUNDS = {"rate": "rate_", "difference": "", "ratio": "ratio_"}


def estimate(row: Cells, column: str) -> Row:
    """One of a row's numbers, as the estimates table would hold it."""
    start = _BOUNDS.get(column)
    bounds = {end: None if start is None else row[start + end] for end in ("lower", "upper")}
    measure = "ratio" if "ratio" in column else "difference" if "difference" in column else "mean"
    return {"estimate": row[column], "measure": measure, "note": ""} | bounds


def verdict(row: ScorecardRow) -> str:
    """For a comparison: its finding, or why it has none."""
    if has(row, Status.CHECK_FAILS):
        return WITHHELD
    if found := row["finding"] or next((note.detail for note in notes_of(row) if note.status is Status.FOUND), None):
        return found
    hidden = row["status"] == SUPPRESSED or is_masked(row) or Status.NO_REFERENCE.note("is suppressed") in notes_of(row)
    return SUPPRESSED if hidden else UNAVAILABLE


class ScorecardView:
    def __init__(self, protocol: ScorecardProtocol, results: Results) -> None:
        self.protocol, self.results, self.tables = withheld(protocol), results, results.of_scorecard
        self.rows = self.tables["scorecard"]
        self.measures = {one.name: one for one in self.protocol.measures}
        self.stratifiers = {one.column: one for one in self.protocol.stratifiers}
        self.scale = cache(self._scale)

    @cached_property
    def comparisons(self) -> list[ScorecardRow]:
        return [row for row in self.rows if is_comparison(row)]

    @cached_property
    def top(self) -> list[ScorecardRow]:
        return sorted((row for row in self.rows if row["rank"]), key=lambda row: row["rank"] or 0)

    def _scale(self, measure: str) -> Scale:
        own = matching(self.rows, measure=measure)
        numbers = [estimate(row, column) for row in own for column in ("rate", "difference", "ratio")]
        return Scale.fitting(self.measures[measure], numbers, self.protocol.privacy.decimals is not None)

    def shown(self, row: Cells, column: str, *, bounds: bool = True) -> str:
        if row[column] is None:
            return row["status"] if column == "rate" and row["status"] in (SUPPRESSED, NO_DATA) else ""
        number = estimate(row, column)
        return self.scale(row["measure"]).with_interval(number if bounds else number | {"lower": None})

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
        labels = self.stratifiers[row["stratifier"]].labels
        for plan in self.protocol.plans:
            level = labels.get(plan.level, plan.level).casefold()
            if (plan.measure, plan.stratifier, level) == (row["measure"], row["stratifier"], row["level"].casefold()):
                return plan
        return None

    @property
    def best_warning(self) -> str | None:
        if not (titles := [in_sentence(one.title) for one in self.protocol.stratifiers if one.reference == BEST]):
            return None
        return (
            f"For {listing(titles)}, the reference is whichever group did best. Picking the best exaggerates "
            "gaps, since "
            "it may be best partly by luck. The findings allow for that, but the differences and intervals do not."
        )
