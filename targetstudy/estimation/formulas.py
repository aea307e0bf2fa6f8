"""The quantities that estimators are written in. They are plain values: equal formulas are worked out once.

A `Formula` has a value for each record, as a model's prediction has. An `Average`, `Incidence` or `Ranked` sums records
up, and a `Mean` is made of those. Nothing is computed here: an `Evaluation` does that.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from targetstudy.estimation.links import Link
from targetstudy.estimation.rows import Column, Rows
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True, eq=False)
class _Value:
    """Equal where its fields are. The hash is kept, since formulas are deep and are looked up constantly."""

    @cached_property
    def _parts(self) -> tuple[object, ...]:
        # By name, since this serves the fields of every subclass.
        return (type(self), *(getattr(self, part.name) for part in fields(self) if part.compare))

    @cached_property
    def _hash(self) -> int:
        return hash(self._parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Value) and self._hash == other._hash and self._parts == other._parts


@dataclass(frozen=True, eq=False)
class Model(_Value):
    """A regression's prediction: logistic, on a response from 0 to 1, unless it has another `link`."""

    terms: Terms
    rows: Rows
    response: "Formula"
    weight: "Formula" = 1.0
    link: Link = Link.LOGIT
    role: str = field(default="", compare=False)
    """What it is a model of, for the diagnostics to say."""


@dataclass(frozen=True, eq=False)
class Product(_Value):
    """The factors `above`, over those `below`."""

    above: tuple["Formula", ...]
    below: tuple["Formula", ...] = ()


@dataclass(frozen=True, eq=False)
class Sum(_Value):
    """The terms that are `added`, less those that are `taken`."""

    added: tuple["Formula", ...]
    taken: tuple["Formula", ...] = ()


@dataclass(frozen=True, eq=False)
class Covered(_Value):
    """1 where a model fitted on `rows` could say something, and 0 elsewhere, as at a level that they lack."""

    terms: Terms
    rows: Rows
    weight: "Formula" = field(default=1.0, kw_only=True)
    """Records with none do not count."""


class IntervalRecords(NamedTuple):
    """The records of one interval of follow-up."""

    unknown: Rows
    """Those whose outcome is still unknown when it begins."""
    seen: Rows
    """Those of them who are seen in it."""


@dataclass(frozen=True, eq=False)
class Followed(Covered):
    """0 at a level where some are lost and nobody is followed further, and 1 elsewhere. `rows` are the last interval's.

    A level where all had the event early needs nobody to be followed further.
    """

    intervals: tuple[IntervalRecords, ...]
    """The last comes first."""

    @property
    def everyone(self) -> Rows:
        """The records whose follow-up this is."""
        *_, earliest = self.intervals
        return earliest.unknown


@dataclass(frozen=True, eq=False)
class Reshare(_Value):
    """The factor that gives `level` the stated shares among `rows`, within each stratum."""

    level: Column
    stratum: Column
    shares: tuple[float, ...]
    rows: Rows
    weight: "Formula"

    @cached_property
    def strata(self) -> int:
        return int(self.stratum.values.max()) + 1

    def cell(self, index: np.ndarray) -> np.ndarray:
        """Some records' stratum and level as one code, which runs through a stratum's levels before the next's."""
        return np.asarray(self.stratum.values[index] * len(self.shares) + self.level.values[index], np.int32)


@dataclass(frozen=True, eq=False)
class Stays(_Value):
    """0 for the records in a violation, in any resample where they are within its allowed share. Otherwise 1.

    Those that count for nothing in that share stay, since no limit would hold them.
    """

    violation: "Unsupported"


Formula = float | Column | Model | Product | Sum | Covered | Reshare | Stays


def quotient(numerator: Formula, denominator: Formula) -> Formula:
    return product(numerator, over=(denominator,))


def product(*factors: Formula, over: tuple[Formula, ...] = ()) -> Formula:
    """A product in lowest terms, so that what cancels is never fitted."""
    above: list[Formula] = []
    below: list[Formula] = []
    for factor in factors:
        fraction = as_fraction(factor)
        above += fraction.above
        below += fraction.below
    for divisor in over:
        fraction = as_fraction(divisor)
        above += fraction.below
        below += fraction.above
    for factor in list(above):
        if factor in below:
            above.remove(factor)
            below.remove(factor)
    above = [factor for factor in above if factor != 1.0]
    below = [factor for factor in below if factor != 1.0]
    if below or len(above) > 1:
        return Product(tuple(above), tuple(below))
    return above[0] if above else 1.0


def as_fraction(formula: Formula) -> Product:
    """A product as it is, and anything else as a product of one factor."""
    return formula if isinstance(formula, Product) else Product((formula,))


def depth(formula: Formula) -> int:
    """How many fitted quantities stand one upon another in it. With 0, no resample changes its values."""
    match formula:
        case Model():
            return 1 + max(depth(formula.response), depth(formula.weight))
        case Reshare():
            return 1 + depth(formula.weight)
        case Product():
            return max(map(depth, formula.above + formula.below), default=0)
        case Sum():
            return max(map(depth, formula.added + formula.taken))
    return 0


def complement(chance: Formula) -> Formula:
    """One less a chance."""
    return 1.0 - chance if isinstance(chance, float) else Sum((1.0,), (chance,))


@dataclass(frozen=True, eq=False)
class Average(_Value):
    """The weighted mean of a value over some records."""

    value: Formula
    weight: Formula
    rows: Rows


class Uncensored(NamedTuple):
    """The chance of still being followed, in the span of follow-up that ends on some day."""

    end: float
    chance: Formula


@dataclass(frozen=True, eq=False)
class Incidence(_Value):
    """The weighted Aalen-Johansen risk at a horizon: one minus Kaplan-Meier, where nothing competes."""

    time: Column
    status: Column
    horizon: float
    weight: Formula
    rows: Rows
    uncensored: tuple[Uncensored, ...] = ()
    """For each span of follow-up. The chance divides the weight."""


@dataclass(frozen=True, eq=False)
class Ranked(_Value):
    """An additive model's mean over `rows`, each with the first part that `donors` have at its rank. Pooled only."""

    model: Model
    rows: Rows
    donors: Rows


@dataclass(frozen=True, eq=False)
class Unsupported(_Value):
    """A possible violation of overlap or positivity: records of `rows`, with weight, that `cover` says nothing of.

    Over an `allowed` share of them, a mean is undefined.
    """

    cover: Covered
    rows: Rows
    weight: Formula = 1.0
    kind: str = field(default="overlap", compare=False)
    """Which assumption fails there, for a note to say."""
    allowed: float = 0.0
    share_of: Formula = 1.0
    """The weight whose total over `rows` that is a share of."""


@dataclass(frozen=True, eq=False)
class Mean(_Value):
    """A group's mean, pooled and by window: what is `added` less what is `taken`, unless too many are unsupported."""

    added: tuple[Average | Incidence | Ranked, ...]
    taken: tuple[Average, ...] = ()
    unsupported: tuple[Unsupported, ...] = ()
