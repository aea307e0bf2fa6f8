"""The standard population, whose distribution of allowables and windows every group is given."""

from dataclasses import dataclass

import numpy as np

from targetstudy.errors import StudyError, TooFewRecords, listing, suggestion
from targetstudy.estimation.rows import Records
from targetstudy.estimation.setting import OutsideShares
from targetstudy.protocol.sections import Standard
from targetstudy.records.required import fold
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.specification import WINDOW, Specification
from targetstudy.study.variants import AS_WRITTEN, Variant

_LEAST_FOR_SHARES = 5
"""The records that every level needs in every window, for each window to be given the outside shares."""


@dataclass(frozen=True)
class StandardPeriod:
    """For a cohort of two periods: the one whose standard both are given."""

    records: np.ndarray
    """Marks its records, among all the cohort's."""
    marginalized: int
    """The code of its first marginalized group."""


class Standards:
    """Which records are in the standard: the protocol's, or the one that a variant puts in its place."""

    def __init__(self, ordered: OrderedRecords, period: StandardPeriod | None = None) -> None:
        self._ordered = ordered
        self._period = period
        self.as_written = self._members(ordered.cohort.protocol.standard, AS_WRITTEN.marginalized)

    def of(self, variant: Variant) -> np.ndarray:
        if variant.standard:
            return self._members(variant.standard, variant.marginalized)
        return self.as_written

    def _members(self, standard: str | Standard, marginalized: int) -> np.ndarray:
        if self._period is None:
            return self._in_any_period(standard, marginalized)
        is_in_period = self._period.records[self._ordered.index]
        return np.asarray(self._in_any_period(standard, self._period.marginalized) & is_in_period)

    def _in_any_period(self, standard: str | Standard, marginalized: int) -> np.ndarray:
        ordered = self._ordered
        if standard == "marginalized":
            return np.asarray(ordered.group == marginalized)
        if standard == "privileged":
            return np.asarray(ordered.group == ordered.privileged)
        if isinstance(standard, Standard) and standard.where:
            members = ordered.column("standard")
            if not members.any():
                raise TooFewRecords(f'standard.where is "{standard.where}", which no eligible record meets.')
            return members
        return np.ones(len(ordered.index), bool)


def outside_shares(
    standard: str | Standard, allowables: list[CodedCovariate], specification: Specification, records: Records
) -> OutsideShares | None:
    """The shares that an outside population has of one allowable's levels, if the protocol gives any."""
    if not (isinstance(standard, Standard) and standard.shares):
        return None
    allowable = next(coded for coded in allowables if coded.covariate.column == standard.column)
    _require_same_levels(standard.shares, allowable)
    share_of_level = {fold(level): share for level, share in standard.shares.items()}
    share_of_missing = 0
    shares = np.array([*(share_of_level[fold(level)] for level in allowable.levels), share_of_missing])
    level = allowable.level_codes()
    stratum = _strata_for_shares(specification, level, shares)
    return OutsideShares(records.column(level), records.column(stratum), tuple(shares / shares.sum()))


def _require_same_levels(shares: dict[str, float], allowable: CodedCovariate) -> None:
    in_records = {fold(level) for level in allowable.levels}
    for level, share in shares.items():
        if share and fold(level) not in in_records:
            raise StudyError(
                f'standard.shares has "{level}", but among eligible records {allowable.covariate.column} holds '
                f"{listing(allowable.levels)}.{suggestion(level, allowable.levels)}"
            )
    in_protocol = {fold(level) for level in shares}
    unlisted = [level for level in allowable.levels if fold(level) not in in_protocol]
    if unlisted:
        raise StudyError(f"standard.shares has no share for {listing(unlisted)}. Give each level one, even 0.")


def _strata_for_shares(specification: Specification, level: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Windows that are categories each get the shares. Thin ones cannot, and then all get them together."""
    time = specification.variable(WINDOW)
    one_stratum = np.zeros_like(time.codes)
    if not time.is_categorical:
        return one_stratum
    if WINDOW in specification.chosen:
        counted = specification.counted
        counts = np.zeros((time.codes.max() + 1, len(shares)))
        np.add.at(counts, (time.codes[counted], level[counted]), specification.tally[counted].each(counted.sum()))
        fewest = counts[counts.any(axis=1)][:, shares > 0].min()
        if fewest < _LEAST_FOR_SHARES:
            return one_stratum
    return time.codes
