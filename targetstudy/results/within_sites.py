"""A gap in two parts: that within sites, and that which comes of where each group is cared for."""

from collections.abc import Sequence
from typing import TypedDict

from targetstudy.inference import surviving
from targetstudy.protocol.model import AnyProtocol, outcomes_of
from targetstudy.results.scorecard import BETTER, UNCLEAR, WITHHELD, WORSE
from targetstudy.results.tables import Row

WITHIN_SITES = "within_sites"
PARTS = ("within", "between")


class WithinSitesRow(TypedDict):
    """After the columns that say which comparison it is. A p-value allows for what a failed check could account for."""

    sites: str
    """The parameter that tells them apart."""
    difference: float
    lower: float | None
    upper: float | None
    p_value: float | None
    note: str
    within_difference: float | None
    within_lower: float | None
    within_upper: float | None
    within_p_value: float | None
    within_finding: str | None
    within_note: str
    between_difference: float | None
    between_lower: float | None
    between_upper: float | None
    between_p_value: float | None
    between_finding: str | None
    percent_left_out: float
    """Of the group, at sites that lack the other. Rounded up where counts are masked."""


def with_findings(protocol: AnyProtocol, rows: Sequence[Row]) -> list[Row]:
    """A part must survive among the parts of its kind, and among those and the whole gaps together."""
    judged = [dict(row) for row in rows]
    adverse = {outcome.name: outcome.adverse for outcome in outcomes_of(protocol)}
    wholes = {("whole", n): row["p_value"] for n, row in enumerate(rows) if row["p_value"] is not None}
    for part in PARTS:
        tests = {(part, n): row[f"{part}_p_value"] for n, row in enumerate(rows) if row[f"{part}_p_value"] is not None}
        clear = surviving(wholes | tests, protocol.bootstrap.level)
        for _, number in tests:
            row = judged[number]
            if (part, number) in clear and row[f"{part}_difference"]:
                is_adverse = adverse[row["outcome"] if "outcome" in row else row["measure"]]
                row[f"{part}_finding"] = WORSE if (row[f"{part}_difference"] > 0) == is_adverse else BETTER
            elif row[f"{part}_finding"] != WITHHELD:
                row[f"{part}_finding"] = UNCLEAR
    return judged
