"""`verify --independent`: works each design out again with the code that `reports/check.qmd` shows.

That document is the one that ships with the package, and never a bundle's. So what a reviewer reads is what is run.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from targetstudy.bundles.contents import ScorecardRecords, StudyRecords
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.rendering.notebook import cell_options, parts_of
from targetstudy.rendering.project import CHECK_DOCUMENT, shipped
from targetstudy.results.tables import StoredResults
from targetstudy.study.analytic_rows import Described, each_design

TOLERANCE = 1e-5
"""In standard deviations of the outcome. statsmodels stops a little short of a separated fit's limit."""
_MOST_VALUES = 2e7


@dataclass
class SecondCalculation:
    agreeing: int = 0
    """How many means."""
    differing: list[str] = field(default_factory=list)
    not_covered: list[str] = field(default_factory=list)


@cache
def _calculation() -> str:
    cells = parts_of(shipped(CHECK_DOCUMENT).read_text(encoding="utf-8"))
    return "\n".join(
        source for kind, source in cells if kind == "code" and "calculation" in cell_options(source).get("tags", ())
    )


def second_calculation(
    contents: StudyRecords | ScorecardRecords, stored: StoredResults, across: list[str]
) -> SecondCalculation:
    found = SecondCalculation()
    for cohort in contents.cohorts(stored, across):
        for rows, plan in each_design(cohort):
            day = "" if plan["day"] is None else f" at day {plan['day']}"
            name = f"Design {plan['design']} of {plan['outcome']}{day} ({plan['comparison']})"
            if reason := _obstacle(rows, plan):
                found.not_covered.append(f"{plan['outcome']}, {reason}")
                continue
            namespace: dict[str, Any] = {"rows": rows, "plan": plan}
            try:
                with warnings.catch_warnings(action="ignore"):
                    exec(_calculation(), namespace)
            except (ValueError, ZeroDivisionError, np.linalg.LinAlgError):
                found.not_covered.append(f"{name}, which statsmodels could not fit")
                continue
            gaps = (namespace["ours"] - namespace["theirs"]).abs() / (rows["value"].std() or 1)
            found.agreeing += int((gaps < TOLERANCE).sum(axis=None))
            found.differing += [f"{name} by {one}" for one in gaps if not (gaps[one] < TOLERANCE).all()]
    found.not_covered = list(dict.fromkeys([*found.not_covered, *_extras(contents.protocol)]))
    return found


def _obstacle(rows: pd.DataFrame, plan: Described) -> str | None:
    if plan["type"] == "time_to_event":
        return "a time to an event"
    if plan["has_outside_standard"]:
        return "under an outside standard"
    if not np.isfinite(list(plan["means"].values())).all():
        return f"Design {plan['design']}, which has no estimate"
    widths = {
        one["column"]: rows[one["column"]].nunique() if one["form"] == "categories" else len(one["knots"]) + 2
        for one in plan["terms"]
    }
    columns = sum(widths.values()) + sum(math.prod(widths[name] for name in names) for names in plan["interactions"])
    return "whose models are too large for statsmodels" if len(rows) * columns > _MOST_VALUES else None


def _extras(protocol: AnyProtocol) -> Iterator[str]:
    yield "the intervals and checks"
    if not isinstance(protocol, Protocol):
        yield "the counts and slopes"
        return
    yield "the estimates by window"
    yield from (
        f"the results of {key}"
        for key in ("within", "sensitivity", "interventions", "definitions")
        if getattr(protocol, key)
    )
    yield from ["the thresholds"] * any(outcome.threshold for outcome in protocol.outcomes)
