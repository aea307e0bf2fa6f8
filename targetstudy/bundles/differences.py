"""Words for how a bundle's results differ from those of running it again."""

import csv
import io
from collections.abc import Iterator, Mapping

from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.results.stored import StoredResults, agree
from targetstudy.results.verdicts import Grade

PROSE = frozenset({"note", "finding", "label", "reason", "problem"})
"""The columns whose wording a later release may improve."""
# A check's finding is a sentence, but in these files it is a comparison's result.
_WITH_FINDINGS = ("scorecard.csv", "tables/slopes.csv", "tables/changes.csv", "tables/trends.csv", "tables/sites.csv")
_FIRST_LINE_OF_CELLS = 2


def first_difference(
    claimed: Mapping[str, bytes], expected: Mapping[str, bytes], source: str, *, is_strict: bool
) -> str | None:
    return next(differences(claimed, expected, source, is_strict=is_strict), None)


def differences(
    claimed: Mapping[str, bytes], expected: Mapping[str, bytes], source: str, *, is_strict: bool
) -> Iterator[str]:
    """Each cell of some CSV files that is not as expected. `source` says where the expected ones come from.

    Unless it `is_strict`, it passes over wording, and over any table that only `expected` has.
    """
    for name in {**claimed, **expected} if is_strict else claimed:
        rows = _csv_rows(claimed.get(name, b""))
        expected_rows = _csv_rows(expected.get(name, b""))
        if len(rows) != len(expected_rows):
            yield f"{name} has {len(rows):,} rows, but {len(expected_rows):,} {source}"
            continue
        passed_over = frozenset() if is_strict else _prose_in(name)
        for line, (row, expected_row) in enumerate(zip(rows, expected_rows, strict=True), start=_FIRST_LINE_OF_CELLS):
            for column, cell in row.items():
                expected_cell = expected_row.get(column)
                if column not in passed_over and not agree(cell, expected_cell):
                    yield f"{name}, line {line}: {column} is {cell or 'empty'}, but {expected_cell or 'empty'} {source}"


def _csv_rows(content: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig", errors="replace"), newline="")))


def _prose_in(file_name: str) -> frozenset[str]:
    return PROSE - {"finding"} if file_name in _WITH_FINDINGS else PROSE


def newly_failing_checks(stored: StoredResults, today: StoredResults) -> Iterator[Judgement]:
    """A study's checks that fail today, and did not in the bundle."""
    if stored.main == "scorecard":
        return
    failed_before = {(cells["check"], cells["design"]) for cells in stored.rows("verdicts", verdict=Grade.FAILS)}
    for cells in today.rows("verdicts", verdict=Grade.FAILS):
        if (cells["check"], cells["design"]) not in failed_before:
            detail = f"by today's checks, Design {cells['design']} fails, so render it again: {cells['finding']}"
            yield Judgement(Subject.CHECKS, Agreement.NOTE, detail)
