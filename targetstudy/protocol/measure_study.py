"""Writes one of a scorecard's measures as a study's protocol, since each of its comparisons is such a study."""

from collections.abc import Collection

from targetstudy.protocol.keys import Keys
from targetstudy.protocol.scorecard import Measure, ScorecardKeys
from targetstudy.protocol.sections import Outcome, PlainKeys

_REPLACEABLE = ("windows", "allowable", "non_allowable", "interactions", "standard", "designs", "estimators", "missing")
"""The scorecard's keys that a measure may replace whole."""


def study_keys(
    scorecard: ScorecardKeys, measure: Measure, groups: PlainKeys, without: Collection[str] = ()
) -> PlainKeys:
    """A study's keys: the scorecard's, the measure's in their place, and no covariate of `without`."""
    keys = scorecard.model_dump(by_alias=True, exclude_none=True, include=set(Keys.model_fields))
    measure_keys = measure.model_dump(by_alias=True, exclude_none=True)
    keys |= {key: measure_keys[key] for key in _REPLACEABLE if key in measure_keys}
    outcome_keys = Outcome.keys()
    must_resample = scorecard.intervals == "bootstrap" or measure.type == "time_to_event"
    keys |= {
        "data": scorecard.data_of(measure).model_dump(exclude_none=True),
        "eligibility": [*keys["eligibility"], *measure_keys["eligibility"]],
        "groups": groups,
        "outcomes": [{key: measure_keys[key] for key in outcome_keys if key in measure_keys}],
        "intervals": "bootstrap" if must_resample else "linearized",
    }
    _forget_replaced_covariates(keys, scorecard, measure)
    _give_each_covariate_one_role(keys, measure)
    _leave_out(keys, without)
    return keys


def _forget_replaced_covariates(keys: PlainKeys, scorecard: ScorecardKeys, measure: Measure) -> None:
    """Where a measure's lists drop one of the scorecard's covariates, the scorecard's uses of it go too."""
    kept = {covariate["column"] for covariate in (*keys["allowable"], *keys["non_allowable"])}
    replaced = {covariate.column for covariate in scorecard.covariates} - kept
    keys["within"] = [name for name in keys["within"] if name not in replaced]
    if measure.interactions is None:
        _remove_from_interactions(keys, replaced)


def _give_each_covariate_one_role(keys: PlainKeys, measure: Measure) -> None:
    """What a measure puts in one role leaves the role that the scorecard gave it."""
    if measure.allowable is None and measure.non_allowable:
        _remove_from_role(keys, "allowable", [covariate.column for covariate in measure.non_allowable])
    if measure.non_allowable is None and measure.allowable:
        _remove_from_role(keys, "non_allowable", [covariate.column for covariate in measure.allowable])


def _leave_out(keys: PlainKeys, columns: Collection[str]) -> None:
    """Takes these covariates out of every key that names them."""
    _remove_from_role(keys, "allowable", columns)
    _remove_from_role(keys, "non_allowable", columns)
    _remove_from_interactions(keys, columns)
    left_out = _folded(columns)
    keys["within"] = [name for name in keys["within"] if name.casefold() not in left_out]
    if isinstance(keys["standard"], dict) and keys["standard"].get("column", "").casefold() in left_out:
        keys["standard"] = "marginalized"


def _remove_from_role(keys: PlainKeys, role: str, columns: Collection[str]) -> None:
    removed = _folded(columns)
    keys[role] = [covariate for covariate in keys[role] if covariate["column"].casefold() not in removed]


def _remove_from_interactions(keys: PlainKeys, columns: Collection[str]) -> None:
    if keys["interactions"] == "all":
        return
    removed = _folded(columns)
    interactions = []
    for crossed in keys["interactions"]:
        still_crossed = [name for name in crossed if name.casefold() not in removed]
        if len(still_crossed) > 1:
            interactions.append(still_crossed)
    keys["interactions"] = interactions


def _folded(columns: Collection[str]) -> set[str]:
    return {column.casefold() for column in columns}
