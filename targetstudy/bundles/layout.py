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

from targetstudy.bundles.manifest import sha256
from targetstudy.cohort.selection import matching_records
from targetstudy.cohort.years import is_time
from targetstudy.errors import listing, plural, warn
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.running.corrections import Correction


@dataclass(frozen=True)
class Place:
    """One report of a batch."""

    folder: str
    site: str
    year: str
    values: tuple[tuple[str, str], ...]
    across: tuple[str, ...] = ()
    """For a scorecard: the parameters that tell apart the sites with which it is masked."""

    @property
    def is_total(self) -> bool:
        return bool(self.across) and self.across[0] not in self.parameters

    @property
    def in_manifest(self) -> dict[str, list[str]]:
        return {"across": list(self.across)} if self.across else {}

    @property
    def parameters(self) -> dict[str, str]:
        return dict(self.values)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.site, self.year]))


@dataclass(frozen=True)
class Layout:
    places: list[Place]
    years: list[str]
    site_name: str
    year_name: str
    total_name: str
    """What the sites are called together."""

    def consecutive(self, among: Container[str]) -> list[tuple[str, str]]:
        """The pairs that are next to each other among the batch's years."""
        pairs = [(earlier, later) for earlier, later in pairwise(self.years) if earlier in among and later in among]
        running = [pair for pair in pairs if not "".join(pair).isdigit() or int(pair[1]) - int(pair[0]) == 1]
        return pairs if pairs == running or Correction.CHANGES.applies() else running


def lay_out(
    protocol: AnyProtocol, parameters: dict[str, pd.Categorical], fixed: dict[str, str], each: list[str]
) -> Layout:
    """`parameters` has each record's values. A scorecard's sites also get their total."""
    held = [parameters[name] for name in each]
    codes = np.column_stack([values.codes for values in held])[matching_records(parameters, fixed, len(held[0]))]
    if (blank := (codes < 0).any(axis=1)).any():
        warn(f"{blank.sum():,} records have no {listing(each, 'or')}, and so are in no report.")
    combinations = [
        {name: values.categories[code] for name, values, code in zip(each, held, row, strict=True)}
        for row in np.unique(codes[~blank], axis=0)
    ]
    time = next((name for name in each if is_time(protocol, name)), None)
    sites = [name for name in each if name != time]
    across = () if isinstance(protocol, Protocol) else tuple(name for name in protocol.parameters if name in sites)
    names = [
        ", ".join(values[name] for name in sites) or ", ".join(fixed.values()) or "All records"
        for values in combinations
    ]
    folders = combinations
    whole = plural(" and ".join(sites))
    total_name = f"All {whole} together" if f"All {whole}" in names else f"All {whole}"
    if across:
        totals = list(
            {values.get(time or ""): {time: values[time]} if time else {} for values in combinations}.values()
        )
        names = [total_name] * len(totals) + names
        folders = [{"all": whole} | values for values in totals] + combinations
        combinations = totals + combinations
    places = [
        Place(
            folder,
            site,
            values[time] if time else "",
            tuple((name, (fixed | values)[name]) for name in protocol.parameters if name in fixed | values),
            across,
        )
        for site, values, folder in zip(names, combinations, folder_names(folders), strict=True)
    ]
    present = {place.year for place in places}
    years = [year for year in parameters[time].categories if year in present] if time else [""]
    return Layout(places, years, " and ".join(sites) or "system", time or "year", total_name)


def folder_names(combinations: list[dict[str, str]]) -> list[str]:
    """Safe on every system, and distinct even where letter case is ignored."""
    plain = ["_".join(f"{name}-{value}" for name, value in values.items()) for values in combinations]
    safe = [
        re.sub(r"[^A-Za-z0-9_-]+", "-", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())[
            :70
        ].strip("-")
        for name in plain
    ]
    times = Counter(name.casefold() for name in safe)
    return [
        name
        if name == original and times[name.casefold()] == 1
        else f"{name or 'report'}-{sha256(json.dumps(values).encode())[:8]}"
        for name, original, values in zip(safe, plain, combinations, strict=True)
    ]
