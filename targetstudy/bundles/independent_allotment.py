"""For `verify --independent`: fits each group's chances again with statsmodels, to weight the allotted study's rows.

It takes from targetstudy only the records, and each model's terms. `reports/check.qmd` then does the rest.
"""

import warnings

import numpy as np
import pandas as pd

from targetstudy.estimation.variables import Variable
from targetstudy.study.allotment.allotted_study import AllottedStudy
from targetstudy.study.allotment.terms import ModelTerms


def model_width(study: AllottedStudy) -> int:
    """About how many columns the largest of the models has. A model that only counts needs none."""
    widths = [0]
    for chance in study.chances:
        for model in chance.models:
            if not _only_counts(model.terms):
                crossed = [np.prod([variable.width + 1 for variable in some]) for some in model.terms.crossed]
                widths.append(sum(variable.width for variable in model.terms.variables) + int(sum(crossed)))
    return max(widths)


def with_other_chances(study: AllottedStudy, rows: pd.DataFrame) -> pd.DataFrame:
    """The allotted cohort's `rows`, each with a weight that owes nothing to our own fits."""
    survey_weights = study.everyone.weights_at(study.index)
    weights = np.ones(len(study.index)) if survey_weights is None else survey_weights
    of_known_rows = study.tally.times(weights * study.is_known)
    columns = study.everyone.columns
    records = pd.MultiIndex.from_arrays([columns.row[study.index], columns.person[study.index]])
    place = records.get_indexer(pd.MultiIndex.from_frame(rows[["row", "person"]]))
    reweighted = weights[place]
    for code, (label, chance) in enumerate(zip(study.cohort.groups, study.chances, strict=True)):
        fitted = np.zeros(len(weights))
        for model in chance.models:
            fitted[model.records] = _fitted(model.terms, study.group == code, of_known_rows)[model.records]
        is_copy = (rows["group"] == label).to_numpy() & ~study.is_known[place]
        reweighted[is_copy] *= fitted[place[is_copy]]
    return rows.assign(survey_weight=reweighted)


def _only_counts(terms: ModelTerms) -> bool:
    return len(terms.variables) == 1 and terms.variables[0].is_categorical


def _fitted(terms: ModelTerms, is_member: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every record's chance, from a fit among those that have a weight."""
    import statsmodels.api as sm  # It is slow to load, and nothing but this check needs it.

    if _only_counts(terms):
        cells = pd.DataFrame({"member": weights * is_member, "all": weights}).groupby(terms.variables[0].codes)
        totals = cells.transform("sum")
        return np.asarray(totals["member"] / totals["all"])
    is_known = weights > 0
    matrix = _matrix(terms)
    matrix = matrix[:, matrix[is_known].any(axis=0)]
    model = sm.GLM(
        is_member[is_known].astype(float),
        matrix[is_known],
        sm.families.Binomial(),
        var_weights=weights[is_known] / weights[is_known].mean(),
    )
    with warnings.catch_warnings(action="ignore"):  # A separated fit goes to its limit.
        return np.asarray(model.fit(tol=1e-10, wls_method="pinv").predict(matrix))


def _matrix(terms: ModelTerms) -> np.ndarray:
    import patsy

    names = {variable: f"x{number}" for number, variable in enumerate(terms.variables)}
    columns = {name: _columns_of(variable) for variable, name in names.items()}
    crossed = ["*".join(names[variable] for variable in some) for some in terms.crossed]
    return np.asarray(patsy.dmatrix(" + ".join([*names.values(), *filter(None, crossed)]), columns))


def _columns_of(variable: Variable) -> pd.Categorical | np.ndarray:
    """Categories; or a natural cubic spline or a line, with an indicator where the number is missing."""
    import patsy

    if variable.is_categorical:
        return pd.Categorical(variable.codes)
    is_missing = np.isnan(variable.values)
    known = np.where(is_missing, np.nanmedian(variable.values), variable.values)
    shape = (known - known.mean()) / (known.std() or 1)
    if knots := variable.knots:
        shape = np.asarray(patsy.cr(known, knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1]))[:, 1:]
    return np.column_stack([shape, is_missing])
