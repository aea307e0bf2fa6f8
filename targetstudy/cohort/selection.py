"""Step 1: the records that match a run's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from targetstudy.cohort.account import Account
from targetstudy.cohort.extract import Extract
from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.years import is_time, short_year, year_parameter
from targetstudy.errors import StudyError, TooFewRecords, listing, start_of, suggestion
from targetstudy.numerics.codes import count_distinct, patterns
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
    """Where the records are of several sites: what those are. The frame has their codes, as `site`."""

    @property
    def columns(self) -> FrameColumns:
        return FrameColumns(self.frame)


def named_parameters(protocol: AnyProtocol, given: Mapping[str, object] | None) -> dict[str, str]:
    """The parameters as text, in the protocol's order. A value of `None` is not given."""
    chosen = {name: value for name, value in (given or {}).items() if value is not None}
    for name in chosen:
        check_parameter_name(protocol, name, "-P")
    return {name: tidy(str(chosen[name])) for name in protocol.parameters if name in chosen}


def check_parameter_name(protocol: AnyProtocol, name: str, flag: str) -> None:
    if name not in protocol.parameters:
        known = f"has {listing(protocol.parameters)}" if protocol.parameters else "has none"
        raise StudyError(
            f'{flag} names "{name}", but under parameters the protocol {known}.'
            + (suggestion(name, protocol.parameters) or " Declare it there first.")
        )


def matching_records(held: Mapping[str, pd.Categorical], parameters: dict[str, str], size: int) -> np.ndarray:
    kept = np.ones(size, bool)
    for name, value in parameters.items():
        categories = held[name].categories
        if value not in categories:
            raise StudyError(
                f'parameter {name} is "{value}", but the data hold '
                f"{listing(map(start_of, categories))}.{suggestion(value, categories)}"
            )
        kept &= held[name].codes == categories.get_loc(value)
    return kept


def site_codes(
    protocol: AnyProtocol, extract: Extract, parameters: Mapping[str, str], across: Sequence[str] = ()
) -> SiteCodes | None:
    """By the parameters `across` which a batch runs; or else by the first that is neither given nor time."""
    names = [name for name in across if name not in parameters]
    names = (
        names or [name for name in protocol.parameters if name not in parameters and not is_time(protocol, name)][:1]
    )
    if not names:
        return None
    each = [extract.parameters[name].codes for name in names]
    combined = patterns([codes + 1 for codes in each], len(extract.frame))[0]
    return SiteCodes(" and ".join(names), np.where(np.min(each, axis=0) < 0, -1, combined))


class Selector:
    """Cuts an extract by the named parameters. What all its cuts share is worked out once."""

    def __init__(self, protocol: Protocol, extract: Extract, names: list[str]) -> None:
        self.protocol = protocol
        self.extract = extract
        frame = extract.frame
        self.whole: dict[int | None, RecordCount] = {}
        self.smallest_remainder = 0
        if not names:
            return
        for code in [None, *range(len(protocol.groups.labels))]:
            part = slice(None) if code is None else frame["group"].to_numpy() == code
            person = frame["person" if "person" in frame else "row"].to_numpy()[part]
            self.whole[code] = RecordCount(len(person), len(pd.unique(person[person >= 0])))
        outside = frame["group"] < 0
        for number, criterion in enumerate(protocol.eligibility):
            if criterion.role == "base":
                outside |= (frame[f"criterion {number}"] == 1) != bool(criterion.include)
        self.smallest_remainder = int(outside.groupby([extract.parameters[name].codes for name in names]).sum().min())

    def select(self, parameters: dict[str, str]) -> Selection:
        kept = matching_records(self.extract.parameters, parameters, len(self.extract.frame))
        if not kept.any():
            raise TooFewRecords(f"no record has {listing(f'{k} {v}' for k, v in parameters.items())} together.")
        return self.cut(kept, parameters, site_codes(self.protocol, self.extract, parameters))

    def cut(self, kept: np.ndarray, parameters: dict[str, str], sites: SiteCodes | None) -> Selection:
        frame = self.extract.frame if kept.all() else self.extract.frame[kept].reset_index(drop=True)
        site_name = None
        if sites:
            frame = frame.copy(deep=False)
            frame["site"] = sites.codes[kept]
            site_name = sites.name if count_distinct(sites.codes[kept & (sites.codes >= 0)]) > 1 else None
        year = year_parameter(self.protocol, parameters)
        short = short_year(self.protocol, frame, self._most_periods(year)) if year else None
        sizes = self.extract.stratum_sizes
        account = self.extract.account
        return Selection(frame, parameters, sizes, self.whole, self.smallest_remainder, short, account, site_name)

    def _most_periods(self, year: str) -> int:
        if "period" not in self.extract.frame:
            return 0
        return int(self.extract.frame["period"].groupby(self.extract.parameters[year], observed=True).nunique().max())


def select(protocol: Protocol, extract: Extract, parameters: dict[str, str]) -> Selection:
    return Selector(protocol, extract, list(parameters)).select(parameters)
