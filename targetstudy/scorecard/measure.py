"""One measure's rows of the scorecard, each with its comparison."""

import gc
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from targetstudy.cohort.levels import StratifierLevels, first_columns
from targetstudy.errors import TooFewRecords
from targetstudy.masking.estimates import NO_NUMBERS
from targetstudy.masking.p_values import rounded_up
from targetstudy.masking.scorecard import Release, small_cells
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL, BEST, Measure
from targetstudy.results.notes import NO_SCALE, TOO_FEW_LEVELS, Status, notes_of
from targetstudy.results.scorecard import NO_DATA, OK, SCORECARD_COLUMNS, SITE_COLUMNS, SUPPRESSED, UNRELIABLE
from targetstudy.results.tables import Row, number
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counting import Counted, CountedRate
from targetstudy.scorecard.differences import shown_difference
from targetstudy.scorecard.figures import crude_difference, standardized_figures
from targetstudy.scorecard.findings import Entry, Evidence
from targetstudy.scorecard.selection import MeasureSelection
from targetstudy.scorecard.slopes import Slope, slope_of
from targetstudy.scorecard.studies import StratifierStudies
from targetstudy.tabulation.comparing import Compared, compare
from targetstudy.tabulation.within_sites import has_parts, parts

_MOST_UNCOUNTED = 0.02
# A scorecard's intervals all allow for few events and long tails, so those need no remark. `decide` adds the last.
_NOT_REPEATED = (Status.CONSTANT, Status.FEW_EVENTS, Status.LONG_TAIL, Status.SIZE_IN_DOUBT)


class MeasureRows:
    def __init__(
        self, protocol: ScorecardProtocol, measure: Measure, own: MeasureSelection, levels: list[StratifierLevels]
    ) -> None:
        self.protocol = protocol
        self.measure = measure
        self.own = own
        self.levels = levels
        self.counted = counted = Counted(protocol.study(measure), own.selection, levels)
        self.studies = [StratifierStudies(protocol, measure, one, number) for number, one in enumerate(levels)]
        self.starts = first_columns(levels)
        self.small = small_cells(counted.counts, protocol.privacy)
        with_events = counted.person[counted.index][counted.values > 0].astype(np.int64)
        self.release = Release(protocol.privacy, repr((int(with_events.sum()), counted.counts.tolist())).encode())

    def overall(self, stratifier: int) -> Entry:
        return self._counted(self._about(stratifier, ALL), -1)

    def _about(self, stratifier: int, level: str) -> Row:
        return {"measure": self.measure.name, "stratifier": self.levels[stratifier].stratifier.column, "level": level}

    def entry(self, stratifier: int, code: int, *, compares: bool = True) -> Entry:
        levels = self.levels[stratifier]
        reference = self.own.references[stratifier]
        entry = self._counted(self._about(stratifier, levels.levels[code].name), self.starts[stratifier] + code)
        if compares and code in levels.compared and reference is not None:
            entry.row["reference"] = levels.levels[reference].name
            if code != reference and entry.row["status"] != NO_DATA:
                self._compare(entry, stratifier, code, reference)
                gc.collect(1)  # A study's parts refer to each other, and would keep its arrays for long.
        return entry

    @cached_property
    def _spread(self) -> float:
        return float(self.counted.values.std())

    def _counted(self, about: Row, column: int) -> Entry:
        row = dict.fromkeys(SCORECARD_COLUMNS) | about
        rate = self.counted.rates[column]
        if rate is None:
            return Entry(row | {"status": NO_DATA})
        if self.own.hidden[column]:
            return Entry(row | {"status": SUPPRESSED}, [Status.SUPPRESSED.note()])
        records, events = map(int, self.counted.counts[column, :2])
        protocol = self.counted.protocol
        is_proportion = self.measure.is_proportion
        ends = (rate.lower, rate.upper) if protocol.bootstrap.replicates else (np.nan, np.nan)
        shown = {"estimate": rate.estimate, "lower": ends[0], "upper": ends[1]}
        shown = self._rounded(shown, rate, records)
        row |= {"numerator": events if is_proportion else None, "denominator": records, "rate": shown["estimate"]}
        row |= {
            "rate_lower": shown["lower"],
            "rate_upper": shown["upper"],
            "status": OK if rate.is_reliable else UNRELIABLE,
        }
        remarks = {
            Status.UNRELIABLE.note(): not rate.is_reliable,
            Status.WEIGHTED.note(): protocol.data.weight,
            Status.AS_COUNTED.note(): self.measure.type == "time_to_event",
            NO_SCALE: np.isnan(rate.upper) and self.counted.counts[column, 3] > 1,
        }
        size = rate.population if rate.population != records and Correction.EXCESS.applies() else records
        return Entry(row, [note for note, holds in remarks.items() if holds], size=size)

    def _rounded(self, numbers: Row, rate: CountedRate, records: int, divisor: float = 1) -> Row:
        """A proportion's counts are shown, so it has nothing to hide. A mean's sum could be one patient's value."""
        least = 0 if self.measure.is_proportion else self._spread / records
        error = max(rate.se, (rate.upper - rate.lower) / 4) / (10 if self.measure.is_proportion else 1)
        known = {key: number(value) for key, value in numbers.items()}
        return self.release.numbers(NO_NUMBERS | known, error / divisor, least / divisor)

    def _compare(self, entry: Entry, stratifier: int, code: int, reference: int) -> None:
        pair = own, other = self.starts[stratifier] + np.array([code, reference])
        counts = self.counted.counts
        hidden = self.own.hidden
        entry.evidence = Evidence()
        if not counts[other, 0]:
            entry.notes.append(Status.NO_REFERENCE.note("has no data"))
            return
        if hidden[other] and not hidden[own]:
            entry.notes.append(Status.NO_REFERENCE.note("is suppressed"))
        studies = self.studies[stratifier]
        codes = [code, reference]
        if hidden[pair].any():
            entry.evidence = self._hidden_evidence(studies, codes, pair)
            return
        compared, share_uncounted = self._compared(studies, codes)
        if share_uncounted > _MOST_UNCOUNTED:
            entry.notes.append(Status.OTHER_RECORDS.note())
        entry.evidence = self._evidence(studies, compared)
        self._fill(entry, compared, own, other)
        if entry.row["difference"] is not None:
            self._add_excess(entry, studies, codes)
            if has_parts(self.counted):
                shown = {"estimate": entry.row["difference"], "lower": entry.row["lower"], "upper": entry.row["upper"]}
                entry.parts = parts(compared, compared.rows["difference"] | shown, entry.evidence.choices)
                entry.row |= {column: entry.parts[column] for column in SITE_COLUMNS}

    def _compared(self, studies: StratifierStudies, codes: list[int], **changes: object) -> tuple[Compared, float]:
        """Also the share of its records that the counts lack: it picks each person's among its own two levels."""
        try:
            cohort = studies.cohort(self.counted, codes, **changes)
            (compared,) = compare(cohort)
        except TooFewRecords as error:
            reason = str(error).partition(". ")[0].rstrip(".").replace("; ", ", ")
            return Compared({"difference": NO_NUMBERS | {"note": str(Status.UNDEFINED.note(reason))}}), 0
        used = cohort.flow("1", cohort.measurements[0]).kept & cohort.observed(cohort.measurements[0])
        return compared, self.counted.share_uncounted(cohort.frame["row"].to_numpy()[used])

    def _evidence(self, studies: StratifierStudies, compared: Compared) -> Evidence:
        evidence = Evidence(is_shown=compared.means is not None, fails=compared.fails)
        if compared.means is None or compared.p_value is None:
            return evidence
        choices = 1.0
        if studies.levels.stratifier.reference == BEST:
            # The best of L levels is any one of them, so its comparisons are the chosen few of L(L − 1)/2 pairs.
            columns = self.starts[self.studies.index(studies)] + np.array(studies.levels.compared)
            choices = np.count_nonzero(self.counted.counts[columns, 0]) / 2
        return replace(
            evidence,
            p_value=min(compared.p_value * choices, 1),
            is_worse=(compared.means.sign > 0) == self.measure.adverse,
            has_interval=True,
            choices=choices,
            error_with_no_gap=compared.shown_error_with_no_gap or compared.means.error_with_no_gap,
        )

    def _hidden_evidence(self, studies: StratifierStudies, codes: list[int], pair: np.ndarray) -> Evidence:
        """A finding with no figures is told where it would stand whatever the small counts were, and so gives none."""
        counts = self.counted.counts[pair]
        hidden = self.own.hidden[pair]
        has_few = self.small[pair].any()
        moves = self.release.moves_that_tell_nothing(counts, hidden) if self.measure.is_proportion else None
        if has_few and not (moves and Correction.SMALL_COUNTS.applies()):
            return Evidence()
        changes = {"privacy": self.release.unmasked} if has_few else {}
        compared = self._compared(studies, codes, **changes)[0]
        evidence = self._evidence(studies, compared)
        p_value_to_tell = 1.0
        if not has_few and all(map(self.release.is_ample, counts[hidden])):
            p_value_to_tell = evidence.p_value
        elif moves and compared.means and evidence.p_value < 1:
            p_value_to_tell = min(compared.means.p_value_if_moved(moves, compared.bias) * evidence.choices, 1)
        if has_few and studies.levels.stratifier.reference == BEST and not evidence.is_worse:
            return Evidence()  # A level can beat the best only by being too small to be chosen, and this would say so.
        p_value = p_value_to_tell if has_few else evidence.p_value
        return Evidence(p_value, evidence.is_worse, p_value_to_tell=p_value_to_tell)

    def _fill(self, entry: Entry, compared: Compared, own: int, other: int) -> None:
        row = entry.row
        counts = self.counted.counts
        first = self.counted.rates[own]
        second = self.counted.rates[other]
        assert first and second and entry.evidence
        rows = (row, self._counted({}, other).row)
        least = int(counts[[own, other], 0].min())
        wider = max(first, second, key=lambda rate: rate.se)
        row["crude_difference"] = crude_difference(rows)
        if not Correction.DIFFERENCES.applies():
            gap = {"estimate": first.estimate - second.estimate}
            row["crude_difference"] = self._rounded(gap, wider, least)["estimate"]
        if second.estimate > 0 <= first.estimate:
            ratio = {"estimate": first.estimate / second.estimate}
            row["crude_ratio"] = self._rounded(ratio, wider, least, second.estimate)["estimate"]
        notes = [note for name in ("difference", "ratio") for note in notes_of(compared.rows.get(name, {}))]
        entry.notes = [note for note in dict.fromkeys([*entry.notes, *notes]) if note.status not in _NOT_REPEATED]
        entry.verdicts = compared.verdicts
        if compared.means:
            row |= standardized_figures(compared, rows, (first.estimate, second.estimate))
        if compared.p_value is not None:
            shown = min(compared.shown_p_value * entry.evidence.choices, 1)
            row["p_value"] = rounded_up(self.protocol.privacy, max(entry.evidence.p_value, shown))

    def _add_excess(self, entry: Entry, studies: StratifierStudies, codes: list[int]) -> None:
        """From a difference as it is shown, so that it says no more than that does."""
        study = studies.template
        difference = entry.row["difference"]
        if (study.standard, study.designs[0]) != ("marginalized", "1") and Correction.EXCESS.applies():
            # That difference is among other people than the level's own.
            difference = shown_difference(studies.cohort(self.counted, codes, standard="marginalized", designs=("1",)))
        if difference is not None:
            entry.excess = (difference if self.measure.adverse else -difference) * entry.size
            entry.row["excess"] = number(entry.excess, 9)

    def slopes(self, stratifier: int) -> Iterator[Entry]:
        """The slope index, which is a comparison, and then the relative index."""
        levels = self.levels[stratifier]
        start = self.starts[stratifier]
        if not levels.stratifier.order:
            return
        held = [code for code in levels.ordered if self.counted.counts[start + code, 0] and code in levels.compared]
        found = self._slope(stratifier, held)
        about = {"measure": self.measure.name, "stratifier": levels.stratifier.column}
        slope, relative = (
            Entry(about | {"index": name} | index.numbers | {"note": "", "finding": None, "p_value": None}, index.notes)
            for name, index in [("slope", found.slope), ("relative", found.relative)]
        )
        if len(held) > 1 and Correction.SLOPES.applies():
            slope.evidence = found.evidence
            slope.verdicts = found.verdicts
            if found.evidence.has_interval:
                slope.row["p_value"] = rounded_up(self.protocol.privacy, found.evidence.p_value)
        yield from (slope, relative)

    def _slope(self, stratifier: int, held: list[int]) -> Slope:
        if self.own.hidden[[self.starts[stratifier] + code for code in held]].any():
            return Slope.without_figures(Status.MASKED.note())
        if len(held) < 2:
            return Slope.without_figures(TOO_FEW_LEVELS)
        is_logistic = self.levels[stratifier].stratifier.slope == "logistic" and self.measure.is_proportion
        try:
            cohort = self.studies[stratifier].cohort(self.counted, held, standard="pooled")
            return slope_of(cohort, is_logistic=is_logistic)
        except TooFewRecords:
            return Slope.without_figures(Status.UNDEFINED.note("no window holds every level"))
