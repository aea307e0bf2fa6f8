"""What the model of a group holds: the outcome, the window, the covariates and the predictors, each in some form.

The more members a group has among the known, the more flexible its model. `docs/method.md` gives the rules.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import logit

from targetstudy.cohort.allotted import Everyone
from targetstudy.cohort.groups import NO_GROUP
from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.terms import Terms
from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import count_distinct, factorize, patterns
from targetstudy.numerics.follow_up_codes import CENSORED
from targetstudy.numerics.observations import TOTAL_DECIMALS
from targetstudy.numerics.tally import Tally
from targetstudy.protocol import limits
from targetstudy.study.forms import quantile_knots

_MOST_WINDOWS_AS_CATEGORIES = 60
_LEAST_RECORDS_AT_A_LEVEL = 20
_KNOTS_FROM_PERSONS = {100: 3, 500: 5}
_PERSONS_PER_COLUMN = 10
_MOST_CROSSED_COLUMNS = 30
_MOST_DENSE_COLUMNS = 120
"""Splines of several probabilities fill most of a row, and a sparse matrix of those is twenty times as slow."""
_NEAREST_TO_CERTAIN = 1e-4
_LEAST_REMAINDER = 0.01
_FOLLOWED = -1
_NO_OUTCOME = -2


@dataclass(frozen=True, eq=False)
class ModelTerms:
    variables: list[Variable]
    crossed: list[tuple[Variable, ...]]
    cells: Variable | None = None
    """Under `interactions: all`, the one of the `variables` that has a category for each cell."""

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.variables, self.crossed, len(self.variables[0].values), most_dense=_MOST_DENSE_COLUMNS)


class ChanceVariables:
    """Each is first taken as categories or as a line. Arrays run over the records that `index` picks."""

    def __init__(self, everyone: Everyone, index: np.ndarray, measurement: Measurement, horizon: int | None) -> None:
        protocol = everyone.protocol
        self._person = everyone.person[index]
        self._tally = everyone.tally[index]
        self._is_known = everyone.recorded_group[index] != NO_GROUP
        self._made: dict[tuple[int, int], list[ModelTerms]] = {}
        self._is_counting = protocol.interactions == "all"
        self._state, self._amount = _outcome_variables(everyone, index, measurement, horizon)

        covariates = {}
        for number in everyone.needed_covariates(protocol.headline_design):
            covariates[protocol.covariates[number].column] = _variable(everyone.columns.covariate(number), index)
        predictors = [
            _variable(everyone.columns.predictor(number), index) for number in range(len(protocol.groups.predictors))
        ]
        window = everyone.calendar.window[index]
        form = "categories" if count_distinct(window) <= _MOST_WINDOWS_AS_CATEGORIES else "linear"
        others = [*covariates.values(), *_with_log_odds(predictors), Variable(form, window.astype(float))]
        self._others = [variable for variable in others if variable.distinct > 1]
        self._interactions = []
        if not isinstance(protocol.interactions, str):
            for names in protocol.interactions:
                self._interactions.append([covariates[name] for name in names if name in covariates])

    def ever_plainer_terms(self, is_member: np.ndarray) -> list[ModelTerms]:
        """One group's model, and then those that serve for the unknown whom it says nothing of."""
        scarcer = min(is_member, self._is_known & ~is_member, key=self._tally.of)
        persons = self._persons(scarcer)
        knots = max((knots for least, knots in _KNOTS_FROM_PERSONS.items() if persons >= least), default=2)
        state = self._state.codes
        fewest = min(self._persons(scarcer & (state == code)) for code in range(self._state.distinct))
        room = min(fewest // _PERSONS_PER_COLUMN, _MOST_CROSSED_COLUMNS)
        if (knots, room) not in self._made:
            self._made[knots, room] = self._terms_with(knots, room)
        return self._made[knots, room]

    def _persons(self, among: np.ndarray) -> int:
        return self._tally[among].persons(self._person[among])

    def _terms_with(self, knots: int, room: int) -> list[ModelTerms]:
        """`room` is how many columns may go to crossing the outcome with the rest."""
        formed = {
            variable: _formed(variable, self._is_known, knots, self._tally)
            for variable in [*self._amount, *self._others]
        }
        outcome = [self._state, *(formed[amount] for amount in self._amount)]
        every = [self._state, *formed.values()]
        numbers = [variable for variable in every if not variable.is_categorical]

        pairs = [
            (first, second) for first, second in product(outcome, every) if every.index(first) < every.index(second)
        ]
        if self._is_counting:
            cells = _joined([variable for variable in (self._state, *self._others) if variable.is_categorical])
            pairs = [pair for pair in pairs if not all(variable.is_categorical for variable in pair)]
            crossed = _affordable(pairs, room)
            in_pairs = [variable for pair in crossed for variable in pair]
            fullest = ModelTerms(list(dict.fromkeys([cells, *numbers, *in_pairs])), crossed, cells)
        else:
            of_protocol = [tuple(formed.get(variable, variable) for variable in some) for some in self._interactions]
            fullest = ModelTerms(every, [*of_protocol, *_affordable(pairs, room)])
        return [fullest, ModelTerms(every, []), ModelTerms([self._state, *numbers], [])]


def _affordable(pairs: list[tuple[Variable, Variable]], room: int) -> list[tuple[Variable, ...]]:
    """The outcome is crossed with the rest, since groups can differ in how those bear on it."""
    crossed: list[tuple[Variable, ...]] = []
    for first, second in pairs:
        columns = first.width * second.width
        if 0 < columns <= room:
            crossed.append((first, second))
            room -= columns
    return crossed


def _outcome_variables(
    everyone: Everyone, index: np.ndarray, measurement: Measurement, horizon: int | None
) -> tuple[Variable, list[Variable]]:
    """A record's state: whether it is enrolled and has an outcome, and which. Then any numbers, such as its days."""
    values = measurement.values(everyone.frame)[index]
    has_outcome = (everyone.enrolled & everyone.observed(measurement))[index]
    kind = np.zeros(len(index))
    amounts = []
    exposure = measurement.exposure(everyone.frame)
    if measurement.outcome.type == "binary":
        kind = values
    elif exposure is not None:
        kind = values > 0
        amounts.append(np.round(values * exposure[index], TOTAL_DECIMALS))
    elif horizon is not None and measurement.outcome.type == "time_to_event":
        days = measurement.days(everyone.frame)[index]
        is_followed = (days > horizon) | ((days == horizon) & (values == CENSORED))
        kind = np.where(is_followed, _FOLLOWED, values)
        amounts.append(np.minimum(days, horizon))
    else:
        amounts.append(values)
    kind = np.where(has_outcome, kind, _NO_OUTCOME).astype(int)
    state, _ = patterns([everyone.selected[index], everyone.reached[index], kind], len(index))
    amounts = [np.where(has_outcome, amount, np.nan) for amount in amounts]
    if exposure is not None:  # A record has it, whether or not it has an outcome.
        amounts.append(exposure[index])
    return Variable("categories", state.astype(float)), [Variable("linear", amount) for amount in amounts]


def _variable(column: pd.Series, index: np.ndarray) -> Variable:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Variable("categories", column.array.codes[index].astype(float))
    as_line = Variable("linear", column.to_numpy()[index])
    return Variable("categories", as_line.values) if as_line.distinct <= limits.NUMBERS_AS_CATEGORIES else as_line


def _with_log_odds(predictors: list[Variable]) -> list[Variable]:
    """Probabilities are taken as log odds. If several leave a remainder, that is the last group's, and is added."""
    probabilities = [variable for variable in predictors if _is_a_probability(variable)]
    values = [variable.values for variable in probabilities]
    if len(values) > 1:
        remainder = 1 - np.sum(values, axis=0)
        if not (remainder < -_LEAST_REMAINDER).any() and (remainder > 10 * _LEAST_REMAINDER).any():
            values.append(remainder)
    short_of_certain = [chance.clip(_NEAREST_TO_CERTAIN, 1 - _NEAREST_TO_CERTAIN) for chance in values]
    log_odds = [Variable("linear", logit(chance)) for chance in short_of_certain]
    return [*log_odds, *(variable for variable in predictors if variable not in probabilities)]


def _is_a_probability(variable: Variable) -> bool:
    return not (variable.is_categorical or (variable.values < 0).any() or (variable.values > 1).any())


def _formed(variable: Variable, is_known: np.ndarray, knots: int, tally: Tally) -> Variable:
    """A number gets a spline. Levels that few of the known have are joined, since each would be fitted to its noise."""
    if not variable.is_categorical:
        placed = quantile_knots(variable.values[is_known], knots, tally[is_known])
        return Variable("spline", variable.values, placed) if len(placed) > 2 else variable
    known_at_level = tally[is_known].by(variable.codes[is_known], variable.distinct)
    is_thin = (known_at_level > 0) & (known_at_level < _LEAST_RECORDS_AT_A_LEVEL)
    if is_thin.sum() < 2:
        return variable
    codes, _ = factorize(np.where(is_thin[variable.codes], -1, variable.codes))
    return Variable("categories", codes.astype(float))


def _joined(variables: list[Variable]) -> Variable:
    """One category for each cell."""
    cell, _ = patterns([variable.codes for variable in variables], len(variables[0].values))
    return Variable("categories", cell.astype(float))
