"""Masks a study's flowchart and its counts of missing values together, so that none betrays another."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from targetstudy.cohort.steps import Cohort
from targetstudy.masking.atoms import Atoms
from targetstudy.masking.audit import admitted
from targetstudy.masking.cells import count_range, is_small, range_of_difference
from targetstudy.masking.wanted_counts import (
    BoxCounts,
    HorizonCounts,
    MissingCounts,
    WantedCount,
    box_counts,
    horizon_counts,
    missing_counts,
)
from targetstudy.results.counts import Count
from targetstudy.results.study_records import FlowRow, HorizonRow, MissingRow
from targetstudy.study.scope import comparison_name

# The boxes after which two cohorts may keep different visits of one person.
_AFTER_PICKING_VISITS = ("one per window", "windows", "enrolled")


class Counts:
    """The three tables of a study that are made of counts: `flow`, `missing` and `horizons`."""

    def __init__(self, cohorts: list[Cohort]) -> None:
        atoms = Atoms(cohorts)
        boxes = [counts for cohort in cohorts for counts in box_counts(cohort, atoms)]
        missing = [counts for cohort in cohorts for counts in missing_counts(cohort, atoms)]
        horizons = [counts for cohort in cohorts for counts in horizon_counts(cohort, atoms)]

        wanted = [count for box in boxes for count in box.counts]
        wanted += [count for counts in missing for count in (counts.missing, counts.of)]
        wanted += [counts.left_out for counts in horizons]
        audited = _AuditedCounts(cohorts[0], atoms, wanted, boxes)

        self.flow = [row for box in boxes for row in _flow_rows(box, audited)]
        self.missing = [_missing_row(counts, audited) for counts in missing]
        self.horizons = [_horizon_row(counts, audited) for counts in horizons]


class _AuditedCounts:
    """Decides which of the wanted counts show: first those of records, and then those of persons."""

    def __init__(self, cohort: Cohort, atoms: Atoms, wanted: list[WantedCount], boxes: list[BoxCounts]) -> None:
        self._cohort = cohort
        self.atoms = atoms
        self.minimum = cohort.protocol.privacy.min_count
        in_order = sorted(wanted, key=lambda count: count.priority)
        secrets = list(self._near_misses(boxes))
        answers = admitted(self._sizes_at_stake(), self.minimum, [count.members for count in in_order], secrets)
        self._shows = dict(zip(in_order, answers, strict=True))
        self._persons: dict[bytes, Count] = {}
        if cohort.protocol.data.person:
            self._persons = self._audit_persons(sorted((box.records for box in boxes), key=lambda box: box.priority))

    def records(self, wanted: WantedCount) -> Count:
        return Count(self.atoms.count(wanted.members)) if self._shows[wanted] else Count.masked()

    def records_or_range(self, wanted: WantedCount) -> Count:
        return self._or_range(self.atoms.count(wanted.members), shows=self._shows[wanted])

    def persons_or_range(self, wanted: WantedCount) -> Count | None:
        """`None` where the data do not tell persons apart."""
        return self._persons.get(wanted.key)

    def _or_range(self, count: int, *, shows: bool) -> Count:
        return Count(count) if shows else Count.masked(count_range(count, self.minimum, self._secret))

    def _audit_persons(self, boxes: list[WantedCount]) -> dict[bytes, Count]:
        """A box's persons may show only where its records do, and are not just a few more."""
        members, sizes = self.atoms.of_persons({box.key: box.members for box in boxes})
        persons = {key: int(sizes[inside].sum()) for key, inside in members.items()}
        wanted = []
        for box in boxes:
            repeat_records = self.atoms.count(box.members) - persons[box.key]
            if self._shows[box] and not is_small(repeat_records, self.minimum):
                wanted.append(box.key)
        shows = dict(zip(wanted, admitted(sizes, self.minimum, [members[key] for key in wanted]), strict=True))
        return {key: self._or_range(count, shows=shows.get(key, False)) for key, count in persons.items()}

    @cached_property
    def _secret(self) -> bytes:
        """Something of the records that no table gives, and that their order does not change."""
        columns = self._cohort.columns
        days = 0
        if columns.has_time:
            is_dated = pd.notna(columns.time)
            days = columns.tally[is_dated].times(columns.time[is_dated].astype("datetime64[D]").astype(int)).sum()
        return repr((days, np.sort(self.atoms.sizes).tolist())).encode()

    def _sizes_at_stake(self) -> np.ndarray:
        """Where all records are kept, many can be a few persons', so it is persons who are counted."""
        protocol = self._cohort.protocol
        if protocol.ever_keeps_all and protocol.data.person:
            return self.atoms.shares_of_persons()
        return self.atoms.sizes

    def _near_misses(self, boxes: list[BoxCounts]) -> Iterator[np.ndarray]:
        """The differences between two cohorts' boxes that are small, and so must stay secret.

        Two cohorts may keep different visits of one person. Neither then holds the other, yet their sizes differ by a
        count of people's windows.
        """
        by_group: dict[str | None, dict[bytes, np.ndarray]] = {}
        for counts in boxes:
            if counts.box.kind in _AFTER_PICKING_VISITS:
                by_group.setdefault(counts.group, {})[counts.records.key] = counts.records.members
        for of_group in by_group.values():
            for first, second in combinations(of_group.values(), 2):
                if is_small(abs(self.atoms.count(first) - self.atoms.count(second)), self.minimum):
                    yield first.astype(float) - second


def _flow_rows(counts: BoxCounts, audited: _AuditedCounts) -> list[FlowRow]:
    cohort = counts.cohort
    box = counts.box
    row = FlowRow(
        comparison=comparison_name(cohort),
        outcome=counts.measurement.outcome.name,
        day=counts.measurement.day,
        designs=box.family,
        step=box.number + 1 if cohort.selection.parameters else box.number,
        kind=box.kind,
        label=box.label,
        reason=box.reason,
        shared=box.number <= len(cohort.trunk.steps),
        group=counts.group,
        records=audited.records_or_range(counts.records),
        persons=audited.persons_or_range(counts.records),
        excluded=audited.records_or_range(counts.excluded) if counts.excluded else None,
        unknown=audited.records_or_range(counts.unknown) if counts.unknown else None,
    )
    return _after_the_whole_input(row, cohort) if box.kind == "parameters" else [row]


def _after_the_whole_input(row: FlowRow, cohort: Cohort) -> list[FlowRow]:
    """A box for the whole input, and then the parameters' own box, with the records that they leave out.

    Less the other sites' reports, the input's counts would give any one site's. So with masking on, only its total of
    records shows, and only where no site has to hide its own.
    """
    protocol = cohort.protocol
    selection = cohort.selection
    minimum = protocol.privacy.min_count
    whole = selection.whole[protocol.groups.labels.index(row.group) if row.group else None]
    # The same in every report of a batch, or the overlap of their ranges would be the count.
    secret = repr(sorted((size.records, size.persons) for size in selection.whole.values())).encode()

    def shown(count: int, *, is_safe: bool) -> Count:
        return Count(count) if is_safe or minimum <= 1 else Count.masked(count_range(count, minimum, secret))

    records = shown(whole.records, is_safe=not row.group and selection.smallest_remainder >= minimum)
    persons = shown(whole.persons, is_safe=False) if protocol.data.person else None
    if records.value is None or row.records.value is None:
        excluded = Count.masked(range_of_difference(records, row.records))
    else:
        excluded = Count(records.value - row.records.value)
    whole_input = replace(row, step=0, kind="input", label="In the data", records=records, persons=persons)
    return [whole_input, replace(row, excluded=excluded)]


def _missing_row(counts: MissingCounts, audited: _AuditedCounts) -> MissingRow:
    missing = audited.records(counts.missing)
    of = audited.records(counts.of)
    about_percent = None
    if missing.is_masked and of.value is not None:
        about_percent = _coarse_percent(audited.atoms.count(counts.missing.members), of.value, audited.minimum)
    return MissingRow(
        comparison=comparison_name(counts.cohort),
        variable=counts.variable,
        day=counts.day,
        among=counts.among,
        group=counts.group,
        missing=missing,
        of=of,
        about_percent=about_percent,
    )


def _coarse_percent(count: int, total: int, minimum: int) -> int | None:
    """For a large count that is masked only for another's sake: in steps too wide to pin a small one."""
    for step in (1, 5, 10):
        if step * total >= 200 * minimum:
            return step * round(100 * count / total / step) or None
    return None


def _horizon_row(counts: HorizonCounts, audited: _AuditedCounts) -> HorizonRow:
    cohort = counts.cohort
    return HorizonRow(
        comparison=comparison_name(cohort),
        outcome=counts.measurement.outcome.name,
        day=counts.measurement.day,
        horizon=counts.horizon,
        covers=cohort.windows_within_reach(counts.measurement, counts.horizon),
        windows_left_out=int(cohort.unreached(counts.measurement, counts.horizon).sum()),
        group=counts.group,
        records_left_out=audited.records(counts.left_out),
    )
