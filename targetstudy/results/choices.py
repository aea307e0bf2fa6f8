"""What the tables of choices say, in words."""

from targetstudy.protocol.model import Protocol
from targetstudy.results.tables import Cells, StoredResults, matching

CATEGORIES = "categories"
POOLED_CATEGORIES = "pooled categories"
REPEATS = "records dropped as repeats"


def form_in_words(row: Cells) -> str:
    """For a row of `forms`."""
    return {
        CATEGORIES: f"{row['size']} categories",
        POOLED_CATEGORIES: f"{row['size']} categories, thin values being pooled with like ones",
        "spline": f"a natural cubic spline with {row['size']} knots",
        "linear": "a straight line",
    }[row["form"]]


def dropped_repeats(protocol: Protocol, results: StoredResults) -> list[str]:
    """A sentence, where the default of one record a person a window leaves many out."""
    if not (shares := [row["number"] or 0 for row in matching(results.typed["choices"], choice=REPEATS)]):
        return []
    window = (
        f" in each {protocol.windows.unit or 'month'}"
        if protocol.data.date
        else " in each period" * bool(protocol.data.period)
    )
    return [
        f"Only each person’s first record{window} is used, which leaves out at least {max(shares)}% of the "
        "eligible records."
    ]
