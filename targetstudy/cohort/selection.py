"""Picks the records that match a run's parameters, such as one hospital and one year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from targetstudy.cohort.account import Account
from targetstudy.cohort.criteria import meets_base_criteria
from targetstudy.cohort.extract import Extract
from targetstudy.cohort.frame import SITE, FrameColumns
from targetstudy.cohort.values import MISSING
from targetstudy.cohort.years import is_time, short_year, year_parameter
from targetstudy.errors import StudyError, TooFewRecords, listing, start_of, suggestion
from targetstudy.numerics.codes import count_distinct, patterns
from targetstudy.numerics.tally import Tally
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.records.required import tidy


@dataclass(frozen=True)
class RecordCount:
    records: int
    persons: int


@dataclass(frozen=True)
class SiteCodes:
    """Where each record of an extract was cared for."""

    name: str
    """What the sites are, such as hospital."""
    codes: np.ndarray
    """Negative where that is not known."""


@dataclass(frozen=True)
class Selection:
    """All that one report is made from."""

    frame: pd.DataFrame
    parameters: dict[str, str]
    stratum_sizes: np.ndarray | None
    whole: dict[int | None, RecordCount]
    """The whole input by group, and under `None` in all. Empty where no parameter was given."""
    smallest_remainder: int
    """The fewest records that any combination of these parameters has outside its study.

    The input's total, less the totals of the other reports, gives this report's. That is harmless only if
    no report has to hide its total, which this number shows.
    """
    short_year: str | None = None
    """Where the parameters pick a year that the records cover only in part: that part, in words."""
    account: Account = field(default_factory=Account)
    site_name: str | None = None
    """Where the records are of several sites: what those are. `columns.site` has their codes."""

    @property
    def columns(self) -> FrameColumns:
        return FrameColumns(self.frame)


def select(protocol: Protocol, extract: Extract, parameters: dict[str, str]) -> Selection:
    """The records that match the parameters. For many selections from one extract, keep a `Selector`."""
    return Selector(protocol, extract, list(parameters)).select(parameters)


class Selector:
    """Cuts an extract by the named parameters. What all its cuts share is worked out once."""

    def __init__(self, protocol: Protocol, extract: Extract, names: list[str]) -> None:
        self.protocol = protocol
        self.extract = extract
        self.whole = _count_whole(protocol, extract) if names else {}
        self.smallest_remainder = _smallest_remainder(protocol, extract, names) if names else 0

    def select(self, parameters: dict[str, str]) -> Selection:
        kept = matching_records(self.extract.parameters, parameters, len(self.extract.frame))
        if not kept.any():
            wanted = listing(f"{name} {value}" for name, value in parameters.items())
            raise TooFewRecords(f"no record has {wanted} together.")
        return self.cut(kept, parameters, site_codes(self.protocol, self.extract, parameters))

    def cut(self, kept: np.ndarray, parameters: dict[str, str], sites: SiteCodes | None) -> Selection:
        """The selection of the records that `kept` marks, which may be none."""
        frame = self.extract.frame if kept.all() else self.extract.frame[kept].reset_index(drop=True)
        site_name = None
        if sites:
            frame = frame.copy(deep=False)
            frame[SITE] = sites.codes[kept]
            if count_distinct(sites.codes[kept & (sites.codes >= 0)]) > 1:
                site_name = sites.name
        year = year_parameter(self.protocol, parameters)
        return Selection(
            frame,
            parameters,
            stratum_sizes=self.extract.stratum_sizes,
            whole=self.whole,
            smallest_remainder=self.smallest_remainder,
            short_year=short_year(self.protocol, frame, self._most_periods(year)) if year else None,
            account=self.extract.account,
            site_name=site_name,
        )

    def _most_periods(self, year: str) -> int:
        """How many periods the fullest year has. `year` is the parameter's name."""
        if not self.extract.columns.has_period:
            return 0
        by_year = self.extract.columns.period.groupby(self.extract.parameters[year], observed=True)
        return int(by_year.nunique().max())


def _count_whole(protocol: Protocol, extract: Extract) -> dict[int | None, RecordCount]:
    person = extract.columns.person
    tally = extract.columns.tally
    counts: dict[int | None, RecordCount] = {None: _count(person, tally)}
    for code in range(len(protocol.groups.labels)):
        in_group = extract.columns.in_group(code)
        counts[code] = _count(person[in_group], tally[in_group])
    return counts


def _count(person: np.ndarray, tally: Tally) -> RecordCount:
    return RecordCount(records=tally.size(len(person)), persons=tally[person >= 0].persons(person[person >= 0]))


def _smallest_remainder(protocol: Protocol, extract: Extract, names: list[str]) -> int:
    is_outside_study = (extract.columns.group < 0) | ~meets_base_criteria(protocol, extract.frame)
    outside = pd.Series(extract.columns.tally.times(is_outside_study))
    by_combination = outside.groupby([extract.parameters[name].codes for name in names])
    return int(by_combination.sum().min())


def named_parameters(protocol: AnyProtocol, given: Mapping[str, object] | None) -> dict[str, str]:
    """The parameters as text, in the protocol's order. A value of `None` is not given."""
    chosen = {name: value for name, value in (given or {}).items() if value is not None}
    for name in chosen:
        check_parameter_name(protocol, name, "-P")
    return {name: tidy(str(chosen[name])) for name in protocol.parameters if name in chosen}


def check_parameter_name(protocol: AnyProtocol, name: str, flag: str) -> None:
    """Raises `StudyError` unless the protocol has the parameter that the command line's `flag` names."""
    if name not in protocol.parameters:
        known = listing(protocol.parameters) if protocol.parameters else "none"
        hint = suggestion(name, protocol.parameters) or " Declare it there first."
        raise StudyError(f'{flag} names "{name}", but under parameters the protocol has {known}.{hint}')


def matching_records(columns: Mapping[str, pd.Categorical], parameters: dict[str, str], size: int) -> np.ndarray:
    """Marks those of `size` records that match every parameter. `held` has each record's value of each."""
    kept = np.ones(size, bool)
    for name, value in parameters.items():
        categories = columns[name].categories
        if value not in categories:
            raise StudyError(
                f'parameter {name} is "{value}", but the data hold '
                f"{listing(map(start_of, categories))}.{suggestion(value, categories)}"
            )
        kept &= columns[name].codes == categories.get_loc(value)
    return kept


def site_codes(
    protocol: AnyProtocol, extract: Extract, parameters: Mapping[str, str], across: Sequence[str] = ()
) -> SiteCodes | None:
    """Each record's site, where the run has not picked one.

    The parameters `across` which a batch runs tell sites apart; or else the first that is neither given nor time.
    """
    names = [name for name in across if name not in parameters]
    if not names:
        candidates = [name for name in protocol.parameters if name not in parameters and not is_time(protocol, name)]
        names = candidates[:1]
    if not names:
        return None
    codes_by_parameter = [extract.parameters[name].codes for name in names]
    combination, _ = patterns([codes + 1 for codes in codes_by_parameter], len(extract.frame))
    lacks_a_value = np.min(codes_by_parameter, axis=0) < 0
    return SiteCodes(" and ".join(names), np.where(lacks_a_value, MISSING, combination))
