"""The flowcharts' counts and the counts of missing values, masked together so that none betrays another."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import FAMILY, Cohort, Flow
from targetstudy.errors import listing
from targetstudy.masking.audit import admitted
from targetstudy.masking.cells import count_range, is_small, range_between
from targetstudy.numerics.codes import patterns
from targetstudy.results.tables import MASKED, Row
from targetstudy.study.scope import comparison_name, scope

_FLOW_COUNTS = ("records", "persons", "excluded", "unknown")
# Earlier ranks are admitted first. An unrounded mean is a fraction that shows its own denominator, so the
# records behind a mean come first: hiding those would hide nothing.
_BEHIND_A_MEAN, _INPUT, _FINAL, _BOX, _EXCLUDED, _DETAIL = range(6)


@dataclass(frozen=True)
class _Cell:
    rank: int
    row: Row
    column: str
    atoms: np.ndarray


class Counts:
    """`flow`, `missing` and `horizons` are tables. Records that no count tells apart are merged into atoms."""

    def __init__(self, cohorts: list[Cohort]) -> None:
        self.cohorts = cohorts
        first = cohorts[0]
        self.protocol = first.protocol
        self.selection = first.selection
        self.minimum = self.protocol.privacy.min_count
        self._atom, self._example = patterns(self._distinctions(), len(first.frame))
        self._cells: list[_Cell] = []
        self.flow = [row for cohort in cohorts for row in self._flow_rows(cohort)]
        self.missing = [row for cohort in cohorts for row in self._missing_rows(cohort)]
        self.horizons = [row for cohort in cohorts for row in self._horizon_rows(cohort)]
        self._fill()
        self.flow = [shown for row in self.flow for shown in self._with_input(row)]

    def _flows(self, cohort: Cohort) -> Iterator[tuple[str, Measurement, Flow]]:
        designs = {FAMILY[design]: design for design in sorted({"1", *self.protocol.designs})}
        for measurement in cohort.measurements:
            yield from ((family, measurement, cohort.flow(design, measurement)) for family, design in designs.items())

    def _distinctions(self) -> Iterator[np.ndarray]:
        first = self.cohorts[0]
        yield first.frame["group"].to_numpy()
        yield first.enrolled
        yield from (first.lacks(number) for number in range(len(self.protocol.covariates)))
        yield from (first.observed(measurement) for measurement in first.measurements)
        unknowns: dict[str, np.ndarray] = {}
        for cohort in self.cohorts:
            for _, _, flow in self._flows(cohort):
                yield flow.passed
                unknowns |= {step.kept: step.unknown for step in flow.steps if step.unknown is not None}
        yield from unknowns.values()
        for cohort in self.cohorts:
            yield from (cohort.within_reach(*one) for one in _cut_short(cohort))

    def _count(self, rank: int, row: Row, column: str, atoms: np.ndarray) -> None:
        self._cells.append(_Cell(rank, row, column, atoms))

    def _groups(self, cohort: Cohort) -> Iterator[tuple[str | None, np.ndarray]]:
        yield from ((label, cohort.group[self._example] == code) for code, label in enumerate(cohort.groups))
        yield None, np.ones(len(self._example), bool)

    def _flow_rows(self, cohort: Cohort) -> Iterator[Row]:
        example = self._example
        parameters = self.selection.parameters
        start = ("input", "In the data")
        if parameters:
            start = ("parameters", "With " + listing(f"{name} {value}" for name, value in parameters.items()))
        for family, measurement, flow in self._flows(cohort):
            passed = flow.passed[example]
            last = len(flow.steps)
            enrolled = cohort.enrolled[example]
            observed = cohort.observed(measurement)[example]
            boxes = [start, *((step.kind, step.kept) for step in flow.steps)]
            boxes += [] if family == "1" else [("enrolled", "Of these, enrolled")]
            for number, (kind, label) in enumerate(boxes):
                for group, own in self._groups(cohort):
                    row: Row = scope(cohort, measurement) | {
                        "designs": family,
                        "step": number + bool(parameters),
                    }
                    row |= {
                        "kind": kind,
                        "label": label,
                        "reason": flow.steps[number - 1].reason if 0 < number <= last else None,
                        "shared": number <= len(cohort.trunk.steps),
                        "group": group,
                    }
                    row |= dict.fromkeys([*_FLOW_COUNTS, *(f"{name}_range" for name in _FLOW_COUNTS)])
                    inside = own & (passed >= min(number, last)) & (enrolled if number > last else True)
                    rank = _FINAL if number >= last else _BOX if number or group else _INPUT
                    self._count(rank, row, "records", inside)
                    if 0 < number <= last:
                        lost = own & (passed == number - 1)
                        self._count(_EXCLUDED, row, "excluded", lost)
                        if (unknown := flow.steps[number - 1].unknown) is not None:
                            self._count(_DETAIL, row, "unknown", lost & unknown[example])
                    if number == last and group:
                        self._count(_BEHIND_A_MEAN, {}, "known", inside & enrolled & observed)
                        if family == "2-3" and self._may_be_a_plain_fraction(group):
                            self._count(_BEHIND_A_MEAN, {}, "known", inside & observed)
                    yield row

    def _may_be_a_plain_fraction(self, group: str) -> bool:
        """Whether a group's direct check can be its events over its records, as the standard's own mean is."""
        protocol = self.protocol
        role = "privileged" if group == protocol.groups.labels[-1] else "marginalized"
        is_standard = protocol.standard == role or bool(getattr(protocol.standard, "where", None))
        return is_standard or not protocol.allowable

    def _missing_rows(self, cohort: Cohort) -> Iterator[Row]:
        """Among those who meet the base criteria, and among the enrolled whom the report describes."""
        example = self._example
        base = cohort.trunk.kept[example]
        enrolled = cohort.enrolled[example]
        described = cohort.flow("1", cohort.measurements[0]).kept[example]
        variables = [
            (covariate.column, None, among, frame, cohort.lacks(number)[example])
            for among, frame in [("base", base), ("described", described)]
            for number, covariate in enumerate(self.protocol.covariates)
        ] + [
            (
                measurement.outcome.name,
                measurement.day,
                "enrolled",
                base & enrolled,
                ~cohort.observed(measurement)[example],
            )
            for measurement in cohort.measurements
        ]
        for name, day, among, frame, lacks in variables:
            for group, own in self._groups(cohort):
                if group:
                    row = {
                        "comparison": comparison_name(cohort),
                        "variable": name,
                        "day": day,
                        "among": among,
                        "group": group,
                    }
                    self._count(_DETAIL, row, "missing", frame & own & lacks)
                    self._count(_DETAIL, row, "of", frame & own)
                    yield row

    def _horizon_rows(self, cohort: Cohort) -> Iterator[Row]:
        """For each horizon that some windows cannot reach: Design 1's records in those."""
        for measurement, horizon in _cut_short(cohort):
            left_out = (cohort.flow("1", measurement).kept & ~cohort.within_reach(measurement, horizon))[self._example]
            about = scope(cohort, measurement) | {
                "horizon": horizon,
                "covers": cohort.windows_within_reach(measurement, horizon),
                "windows_left_out": int(cohort.unreached(measurement, horizon).sum()),
            }
            for group, own in self._groups(cohort):
                self._count(_DETAIL, row := about | {"group": group}, "records_left_out", left_out & own)
                yield row

    def _fill(self) -> None:
        sizes = np.bincount(self._atom)
        cells = sorted(self._cells, key=lambda cell: cell.rank)
        shows = admitted(
            self._at_stake(sizes), self.minimum, [cell.atoms for cell in cells], list(self._near_misses(sizes))
        )
        for cell, allowed in zip(cells, shows, strict=True):
            self._put(cell.row, cell.column, int(sizes[cell.atoms].sum()), allowed)
        for cell in (cell for cell in cells if cell.column == "missing"):
            cell.row["about_percent"] = self._coarse_percent(int(sizes[cell.atoms].sum()), cell.row)
        if not self.protocol.data.person:
            return
        boxes = [cell for cell in cells if cell.column == "records"]
        members, sizes = self._person_atoms({cell.atoms.tobytes(): cell.atoms for cell in boxes})
        persons = {key: int(sizes[own].sum()) for key, own in members.items()}
        wanted = [
            cell.atoms.tobytes()
            for cell in boxes
            if cell.row["records"] != MASKED
            and not is_small(cell.row["records"] - persons[cell.atoms.tobytes()], self.minimum)
        ]
        allowed_for = dict(zip(wanted, admitted(sizes, self.minimum, [members[key] for key in wanted]), strict=True))
        for cell in boxes:
            self._put(cell.row, "persons", persons[cell.atoms.tobytes()], allowed_for.get(cell.atoms.tobytes(), False))

    def _put(self, row: Row, column: str, count: int, allowed: bool) -> None:
        row[column] = count if allowed else MASKED
        if not allowed and f"{column}_range" in row:
            row[f"{column}_range"] = count_range(count, self.minimum, self._secret)

    @cached_property
    def _secret(self) -> bytes:
        """Something of the records that no table gives, and that their order does not change."""
        frame = self.cohorts[0].frame
        times = frame["time"].dropna().to_numpy().astype("datetime64[D]").astype(int).sum() if "time" in frame else 0
        return repr((times, np.sort(np.bincount(self._atom)).tolist())).encode()

    def _at_stake(self, sizes: np.ndarray) -> np.ndarray:
        """Where all records are kept, many can be a few persons'. So a person counts once, shared over their atoms."""
        if self.protocol.windows.keep != "all" or not self.protocol.data.person:
            return sizes
        person = self.cohorts[0].person
        person = np.where(person >= 0, person, person.max() + 1 + np.arange(len(person)))
        _, pairs = patterns([person, self._atom], len(person))
        return np.round(np.bincount(self._atom[pairs], 1 / np.bincount(person[pairs])[person[pairs]]), 9)

    def _near_misses(self, sizes: np.ndarray) -> Iterator[np.ndarray]:
        """Two cohorts may keep different visits of one person. Neither then holds the other, yet their sizes
        differ by a count of people's windows."""
        cohorts: dict[str | None, dict[bytes, np.ndarray]] = {}
        for cell in self._cells:
            if cell.column == "records" and cell.row["kind"] in ("one per window", "windows", "enrolled"):
                cohorts.setdefault(cell.row["group"], {})[cell.atoms.tobytes()] = cell.atoms
        for own in cohorts.values():
            for first, second in combinations(own.values(), 2):
                if is_small(abs(sizes[first].sum() - sizes[second].sum()), self.minimum):
                    yield first.astype(float) - second

    def _coarse_percent(self, count: int, row: Row) -> int | None:
        """For a large count that is masked only for another's sake: in steps too wide to pin a small one."""
        if row["missing"] != MASKED or row["of"] == MASKED:
            return None
        step = next((step for step in (1, 5, 10) if step * row["of"] >= 200 * self.minimum), None)
        return step * round(100 * count / row["of"] / step) or None if step else None

    def _person_atoms(self, boxes: dict[bytes, np.ndarray]) -> tuple[dict[bytes, np.ndarray], np.ndarray]:
        """A person is in a box if any of their records is."""
        person = self.cohorts[0].person
        _, pairs = patterns([person, self._atom], len(person))
        pairs = pairs[person[pairs] >= 0]
        number = np.unique(person[pairs], return_inverse=True)[1]
        atom = self._atom[pairs]
        count = int(number.max(initial=-1)) + 1
        members = {key: np.bincount(number[atoms[atom]], minlength=count) > 0 for key, atoms in boxes.items()}
        person_atom, example = patterns(members.values(), count)
        return {key: inside[example] for key, inside in members.items()}, np.bincount(person_atom)

    def _with_input(self, row: Row) -> Iterator[Row]:
        """Puts the whole input before the parameters' step.

        Less the other sites' reports, the input's counts would give any one site's. So with masking on, only
        its total of records shows, and only where no site has to hide its own.
        """
        if row["kind"] == "parameters":
            labels = self.protocol.groups.labels
            selection = self.selection
            whole = selection.whole[labels.index(row["group"]) if row["group"] else None]
            unmasked = self.minimum <= 1
            safe = unmasked or (not row["group"] and selection.smallest_remainder >= self.minimum)
            first = row | {"step": 0, "kind": "input", "label": "In the data"}
            first |= dict.fromkeys(name for count in _FLOW_COUNTS for name in (count, f"{count}_range"))
            # The same in every report of a batch, or the overlap of their ranges would be the count.
            secret = repr(sorted((one.records, one.persons) for one in selection.whole.values())).encode()
            shown = [
                ("records", whole.records, safe),
                *[("persons", whole.persons, unmasked)] * bool(self.protocol.data.person),
            ]
            for column, count, allowed in shown:
                first[column] = count if allowed else MASKED
                first[f"{column}_range"] = None if allowed else count_range(count, self.minimum, secret)
            yield first
            row["excluded"] = whole.records - row["records"] if safe and row["records"] != MASKED else MASKED
            if row["excluded"] == MASKED:
                row["excluded_range"] = range_between(
                    first["records_range"] or first["records"], row["records_range"] or row["records"]
                )
        yield row


def _cut_short(cohort: Cohort) -> list[tuple[Measurement, int | None]]:
    return [(one, day) for one in cohort.measurements for day in one.horizons if cohort.unreached(one, day).any()]
