"""A gap in two parts: that within sites, and that which comes of where each group is cared for."""

from collections.abc import Sequence

from targetstudy.numerics.inference import surviving
from targetstudy.protocol.model import AnyProtocol, outcomes_of
from targetstudy.results.scorecard import BETTER, UNCLEAR, WITHHELD, WORSE
from targetstudy.results.tables import Row

WITHIN_SITES = "within_sites"
PARTS = ("within", "between")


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
