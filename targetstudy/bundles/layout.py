"""A batch's combinations of parameters: their folders, and which follows which in time."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from targetstudy.bundles.files import sha256
from targetstudy.cohort.selection import matching_records
from targetstudy.cohort.years import is_time
from targetstudy.errors import listing, plural, warn
from targetstudy.kinds import kind_of
from targetstudy.protocol.model import AnyProtocol
from targetstudy.running.corrections import Correction

_LONGEST_FOLDER_NAME = 70


@dataclass(frozen=True)
class Place:
    """One report of a batch."""

    folder: str
    site: str
    year: str
    values: tuple[tuple[str, str], ...]
    """Each parameter's name and value."""
    across: tuple[str, ...] = ()
    """For a scorecard: the parameters that tell apart the sites with which it is masked."""

    @property
    def is_total(self) -> bool:
        return bool(self.across) and self.across[0] not in self.parameters

    @property
    def parameters(self) -> dict[str, str]:
        return dict(self.values)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.site, self.year]))


@dataclass(frozen=True)
class Layout:
    """All the reports of a batch, and what it calls a site and a year."""

    places: list[Place]
    years: list[str]
    site_name: str
    year_name: str
    total_name: str
    """What the sites are called together."""

    def consecutive(self, among: Container[str]) -> list[tuple[str, str]]:
        """The pairs that are next to each other among the batch's years."""
        pairs = [(earlier, later) for earlier, later in pairwise(self.years) if earlier in among and later in among]
        without_gaps = [(earlier, later) for earlier, later in pairs if not _skips_a_year(earlier, later)]
        if pairs == without_gaps or Correction.CHANGES.applies():
            return pairs
        return without_gaps


def _skips_a_year(earlier: str, later: str) -> bool:
    return (earlier + later).isdigit() and int(later) - int(earlier) != 1


@dataclass(frozen=True)
class _Combination:
    """Some values of the parameters that `--each` names."""

    site: str
    values: dict[str, str]
    in_folder_name: dict[str, str]


def lay_out(
    protocol: AnyProtocol,
    parameters: dict[str, pd.Categorical],
    fixed: dict[str, str],
    each: list[str],
    *,
    is_as_released: bool = False,
) -> Layout:
    """`parameters` has each record's values. A scorecard's sites also get their total.

    `is_as_released` is for an earlier release's batch, whose total is found by the name that it was given then.
    """
    present = _values_present(parameters, fixed, each)
    time = next((name for name in each if is_time(protocol, name)), None)
    site_parameters = [name for name in each if name != time]
    site_name = " and ".join(site_parameters)
    combinations = [_Combination(_name_of_site(values, site_parameters, fixed), values, values) for values in present]

    sites = _released_plural(site_name)
    total_name = f"All {sites if is_as_released else plural(site_name)}"
    if any(combination.site == total_name for combination in combinations):
        total_name += " together"
    across: tuple[str, ...] = ()
    if kind_of(protocol).masks_sites_together:
        across = tuple(name for name in protocol.parameters if name in site_parameters)
    if across:
        totals = [_Combination(total_name, year, {"all": sites} | year) for year in _each_year(present, time)]
        combinations = totals + combinations

    places = []
    folders = folder_names([combination.in_folder_name for combination in combinations])
    for combination, folder in zip(combinations, folders, strict=True):
        values = fixed | combination.values
        in_order = tuple((name, values[name]) for name in protocol.parameters if name in values)
        places.append(Place(folder, combination.site, values[time] if time else "", in_order, across))
    years_present = {place.year for place in places}
    years = [year for year in parameters[time].categories if year in years_present] if time else [""]
    return Layout(places, years, site_name or "system", time or "year", total_name)


def _released_plural(site_name: str) -> str:
    """Not always English, as in `branchs`. The total's folder keeps it, since users' programs may name that."""
    if " and " in site_name or site_name.endswith("s"):
        return "populations"
    return f"{site_name[:-1]}ies" if site_name.endswith("y") else f"{site_name}s"


def _values_present(
    parameters: dict[str, pd.Categorical], fixed: dict[str, str], each: list[str]
) -> list[dict[str, str]]:
    """Each combination that some record has."""
    codes = np.column_stack([parameters[name].codes for name in each])
    codes = codes[matching_records(parameters, fixed, len(codes))]
    is_blank = (codes < 0).any(axis=1)
    if is_blank.any():
        warn(f"{is_blank.sum():,} records have no {listing(each, 'or')}, and so are in no report.")
    return [
        {name: parameters[name].categories[code] for name, code in zip(each, row, strict=True)}
        for row in np.unique(codes[~is_blank], axis=0)
    ]


def _name_of_site(values: dict[str, str], site_parameters: list[str], fixed: dict[str, str]) -> str:
    return ", ".join(values[name] for name in site_parameters) or ", ".join(fixed.values()) or "All records"


def _each_year(present: list[dict[str, str]], time: str | None) -> list[dict[str, str]]:
    """The distinct combinations that are left once the sites are taken together."""
    if not time:
        return [{}] if present else []
    return [{time: year} for year in dict.fromkeys(values[time] for values in present)]


def folder_names(combinations: list[dict[str, str]]) -> list[str]:
    """Safe on every system, and distinct even where letter case is ignored."""
    plain_names = ["_".join(f"{name}-{value}" for name, value in values.items()) for values in combinations]
    uses = Counter(_safe_name(plain).casefold() for plain in plain_names)
    names = []
    for plain, values in zip(plain_names, combinations, strict=True):
        safe = _safe_name(plain)
        if safe == plain and uses[safe.casefold()] == 1:
            names.append(safe)
        else:
            names.append(f"{safe or 'report'}-{sha256(json.dumps(values).encode())[:8]}")
    return names


def _safe_name(name: str) -> str:
    in_ascii = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_-]+", "-", in_ascii)[:_LONGEST_FOLDER_NAME].strip("-")
