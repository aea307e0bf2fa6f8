"""One measure's rows of the scorecard."""

import gc
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from targetstudy.cohort.levels import Levels
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import TooFewRecords
from targetstudy.masking.estimates import NO_NUMBERS
from targetstudy.masking.scorecard import Release, small_cells
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL, BEST, Measure
from targetstudy.results.notes import Note, Status, has, notes_of, written
from targetstudy.results.scorecard import NO_DATA, OK, SCORECARD_COLUMNS, SUPPRESSED, UNRELIABLE
from targetstudy.results.tables import Row, matching, number
from targetstudy.scorecard.comparing import Compared, compare, slope_indices
from targetstudy.scorecard.counting import Counted, CountedRate
from targetstudy.scorecard.selection import MeasureSelection, first_columns
from targetstudy.scorecard.studies import Studies

# Each linearized interval is a score interval, so that needs no remark.
_MOST_UNCOUNTED = 0.02
_USUAL = (Status.CONSTANT, Status.FEW_EVENTS)


@dataclass
class Entry:
    """A row, with what deciding its finding needs."""

    row: Row
    notes: list[Note]
    verdicts: list[Row]
    p_value: float | None = None
    """For every comparison, and 1 for one that cannot be a finding."""
    is_worse: bool = False
    may_tell: bool = True
    """Whether its finding may be told, though its figures are suppressed."""


class MeasureRows:
    def __init__(
        self, protocol: ScorecardProtocol, measure: Measure, own: MeasureSelection, levels: list[Levels]
    ) -> None:
        self.measure, self.own, self.levels = measure, own, levels
        self.counted = counted = Counted(protocol.study(measure), own.selection, levels)
        self.studies = [Studies(protocol, measure, one, number) for number, one in enumerate(levels)]
        self.starts, self.small = first_columns(levels), small_cells(counted.counts, protocol.privacy)
        with_events = counted.person[counted.index][counted.values > 0].astype(np.int64)
        self.release = Release(protocol.privacy, repr((int(with_events.sum()), counted.counts.tolist())).encode())

    def entries(self, stratifier: int) -> Iterator[Entry]:
        levels, reference = self.levels[stratifier], self.own.references[stratifier]
        about = {"measure": self.measure.name, "stratifier": levels.stratifier.column}
        for code, level in enumerate(levels.levels):
            entry = self._counted(about | {"level": level.name}, self.starts[stratifier] + code)
            if code in levels.compared and reference is not None:
                entry.row["reference"] = levels.levels[reference].name
                if code != reference and entry.row["status"] != NO_DATA:
                    self._compare(entry, stratifier, code, reference)
                    gc.collect(1)  # A study's parts refer to each other, and would keep its arrays for long.
            yield entry
        yield self._counted(about | {"level": ALL}, -1)

    @cached_property
    def _spread(self) -> float:
        return float(self.counted.values.std())

    def _counted(self, about: Row, column: int) -> Entry:
        row, rate = dict.fromkeys(SCORECARD_COLUMNS) | about, self.counted.rates[column]
        if rate is None:
            return Entry(row | {"status": NO_DATA}, [], [])
        if self.own.hidden[column]:
            return Entry(row | {"status": SUPPRESSED}, [Status.SUPPRESSED.note()], [])
        records, events = map(int, self.counted.counts[column, :2])
        protocol, is_proportion = self.counted.protocol, self.measure.is_proportion
        ends = (rate.lower, rate.upper) if protocol.bootstrap.replicates else (np.nan, np.nan)
        shown = {"estimate": rate.estimate, "lower": ends[0], "upper": ends[1]}
        shown = self._rounded(shown, rate, records)
        row |= {"numerator": events if is_proportion else None, "denominator": records, "rate": shown["estimate"]}
        row |= {
            "rate_lower": shown["lower"],
            "rate_upper": shown["upper"],
            "status": OK if rate.is_reliable else UNRELIABLE,
        }
        notes = [Status.UNRELIABLE.note()] * (not rate.is_reliable) + [Status.WEIGHTED.note()] * bool(
            protocol.data.weight
        )
        return Entry(row, notes + [Status.AS_COUNTED.note()] * (self.measure.type == "time_to_event"), [])

    def _rounded(self, numbers: Row, rate: CountedRate, records: int, divisor: float = 1) -> Row:
        """A proportion's counts are shown, so it has nothing to hide. A mean's sum could be one patient's value."""
        least = 0 if self.measure.is_proportion else self._spread / records
        error = max(rate.se, (rate.upper - rate.lower) / 4) / (10 if self.measure.is_proportion else 1)
        known = {key: number(value) for key, value in numbers.items()}
        return self.release.numbers(NO_NUMBERS | known, error / divisor, least / divisor)

    def _compare(self, entry: Entry, stratifier: int, code: int, reference: int) -> None:
        own, other = self.starts[stratifier] + np.array([code, reference])
        counts, hidden, entry.p_value = self.counted.counts, self.own.hidden, 1
        if not counts[other, 0] or (hidden[other] and not hidden[own]):
            entry.notes.append(Status.NO_REFERENCE.note("is suppressed" if counts[other, 0] else "has no data"))
        if not counts[other, 0] or self.small[[own, other]].any():
            return
        try:
            cohort = self.studies[stratifier].cohort(self.counted, [code, reference])
            compared = compare(cohort)
            # A study picks each person's record among its own two levels, and the counts among all.
            used = cohort.flow("1", cohort.measurements[0]).kept & cohort.observed(cohort.measurements[0])
            if self.counted.share_uncounted(cohort.frame["row"].to_numpy()[used]) > _MOST_UNCOUNTED:
                entry.notes += [Status.OTHER_RECORDS.note()] * (not hidden[[own, other]].any())
        except TooFewRecords as error:
            reason = str(error).partition(". ")[0].rstrip(".").replace("; ", ", ")
            compared = Compared({"difference": NO_NUMBERS | {"note": str(Status.UNDEFINED.note(reason))}})
        if compared.p_value is not None:
            # The best of L levels is any one of them, so its comparisons are the chosen few of L(L − 1)/2 pairs.
            levels = self.levels[stratifier]
            held = np.count_nonzero(counts[self.starts[stratifier] + np.array(levels.compared), 0])
            entry.p_value = min(compared.p_value * (held / 2 if levels.stratifier.reference == BEST else 1), 1)
            entry.is_worse = (compared.sign > 0) == self.measure.adverse
        if hidden[[own, other]].any():
            entry.may_tell = all(self.release.is_ample(counts[one]) for one in (own, other) if hidden[one])
        else:
            self._fill(entry, compared, own, other)

    def _fill(self, entry: Entry, compared: Compared, own: int, other: int) -> None:
        row, counts = entry.row, self.counted.counts
        first, second = self.counted.rates[own], self.counted.rates[other]
        assert first and second
        least = int(counts[[own, other], 0].min())
        wider = max(first, second, key=lambda rate: rate.se)
        row["crude_difference"] = self._rounded({"estimate": first.estimate - second.estimate}, wider, least)[
            "estimate"
        ]
        if second.estimate > 0 <= first.estimate:
            ratio = {"estimate": first.estimate / second.estimate}
            row["crude_ratio"] = self._rounded(ratio, wider, least, second.estimate)["estimate"]
        difference = compared.rows["difference"]
        notes = [note for name in ("difference", "ratio") for note in notes_of(compared.rows.get(name, {}))]
        entry.notes += [note for note in dict.fromkeys(notes) if note.status not in _USUAL]
        entry.verdicts = compared.verdicts
        if difference["estimate"] is None:
            return
        ratio = compared.rows["ratio"]
        row |= {"expected": compared.rows["mean_privileged"]["estimate"], "difference": difference["estimate"]}
        row |= {"lower": difference["lower"], "upper": difference["upper"]}
        row |= {"ratio": ratio["estimate"], "ratio_lower": ratio["lower"], "ratio_upper": ratio["upper"]}
        # From the difference as it is shown, so that it says no more than that does.
        row["excess"] = number(difference["estimate"] * row["denominator"] * (1 if self.measure.adverse else -1), 9)
        if compared.p_value is not None and not has(difference, Status.CHECK_FAILS):
            row["p_value"] = self.release.p_value(entry.p_value or 0)

    def cohorts(self, rows: list[Row]) -> Iterator[Cohort]:
        """Those behind the scorecard's rows of this measure that have a difference."""
        for studies in self.studies:
            names = [level.name for level in studies.levels.levels]
            for row in matching(rows, measure=self.measure.name, stratifier=studies.levels.stratifier.column):
                if row["difference"] is not None:
                    yield studies.cohort(self.counted, [names.index(row[key]) for key in ("level", "reference")])

    def slopes(self, stratifier: int) -> Iterator[Row]:
        levels, start = self.levels[stratifier], self.starts[stratifier]
        if not levels.stratifier.order:
            return
        held = [code for code in levels.ordered if self.counted.counts[start + code, 0] and code in levels.compared]
        note, found = Status.UNDEFINED.note("fewer than two levels have data"), {}
        if self.own.hidden[[start + code for code in held]].any():
            note = Status.MASKED.note()
        elif len(held) > 1:
            try:
                found = slope_indices(self.studies[stratifier].cohort(self.counted, held, standard="pooled"))
            except TooFewRecords:
                note = Status.UNDEFINED.note("no window holds every level")
        for index in ("slope", "relative"):
            about = {"measure": self.measure.name, "stratifier": levels.stratifier.column, "index": index}
            yield about | found.get(index, NO_NUMBERS | {"note": written([note])})
