"""Every gap of a batch, at each site and in each year, in one shape for studies and scorecards."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import AnyProtocol, Protocol, outcomes_of, studies_of
from targetstudy.protocol.sections import Outcome
from targetstudy.results.annual import CHANGES, Tables
from targetstudy.results.notes import Status, has
from targetstudy.results.readings import direction, error_of, figure_of
from targetstudy.results.scorecard import SCORECARD, is_comparison
from targetstudy.results.sums import Comparison, comparisons_in
from targetstudy.results.tables import MEANS, Cells, Row
from targetstudy.results.within_sites import WITHIN_SITES

SiteAndYear = tuple[str, str]


class StudyComparison(NamedTuple):
    outcome: str
    horizon: int | None
    group: str


AnyComparison = Comparison | StudyComparison


@dataclass(frozen=True)
class ReportedGap:
    """One comparison at one site and in one year. Each figure has an `estimate`, a `lower` and an `upper`."""

    difference: Cells
    fails: bool
    """Whether any check does."""
    p_value: float | None
    """`None` where it is not tested, and 1 where it could not be a finding."""
    ratio: Cells | None = None
    own: Cells | None = None
    """The group's mean. In a scorecard, this and the reference's are as counted."""
    reference: Cells | None = None
    standardized: tuple[float, float] | None = None
    """The two means whose difference it is."""

    @property
    def has_interval(self) -> bool:
        return self.difference["lower"] is not None


class Gaps:
    def __init__(self, protocol: AnyProtocol, tables: Tables) -> None:
        self.protocol = protocol
        self.years = [row["year"] for row in tables["years"]]
        self._by_place: dict[SiteAndYear, dict[AnyComparison, ReportedGap]] = defaultdict(dict)
        self._names: dict[SiteAndYear, Callable[[Cells], Comparison]] = {}
        sites = list(dict.fromkeys(row["site"] for row in tables["reports"]))
        if isinstance(protocol, Protocol):
            rows = [*tables.get(WITHIN_SITES, ()), *tables[CHANGES]]
            total = next((row["site"] for row in rows if row["site"] not in sites), None)
            found = _of_studies(protocol, tables)
        else:
            total = next((row["site"] for row in tables["reports"] if row["is_total"]), None)
            found = self._of_scorecards(tables)
        for place, comparison, gap in found:
            self._by_place[place][comparison] = gap
        self.total = total
        """What the sites together are called, where they have figures."""
        self.sites = [site for site in sites if site != total]
        self.whole = total or (self.sites[0] if len(self.sites) == 1 else None)
        """The total, or else a lone site."""

    def at(self, site: str, year: str) -> dict[AnyComparison, ReportedGap]:
        return self._by_place.get((site, year), {})

    def over_years(self, site: str, comparison: AnyComparison) -> list[ReportedGap | None]:
        return [self.at(site, year).get(comparison) for year in self.years]

    def comparison_of(self, row: Cells) -> AnyComparison:
        """For a row of any table."""
        if isinstance(self.protocol, Protocol):
            return _study_comparison(row)
        return self._names[row["site"], row["year"]](row)

    def outcome_of(self, comparison: AnyComparison) -> Outcome:
        return next(outcome for outcome in outcomes_of(self.protocol) if outcome.name == comparison[0])

    def is_against_the_group(self, comparison: AnyComparison, amount: float) -> bool:
        """For a difference, or a change in one."""
        return (amount > 0) == self.outcome_of(comparison).adverse

    def _of_scorecards(self, tables: Tables) -> Iterator[tuple[SiteAndYear, AnyComparison, ReportedGap]]:
        for place, rows in by_place(tables[SCORECARD]).items():
            self._names[place] = comparisons_in(rows)
            by_level = {(row["measure"], row["stratifier"], row["level"]): row for row in rows}
            for row in filter(is_comparison, rows):
                gap = ReportedGap(
                    difference=figure_of(row, "difference") | {"note": row["note"]},
                    fails=has(row, Status.CHECK_FAILS),
                    p_value=1 if row["p_value"] is None else row["p_value"],
                    ratio=figure_of(row, "ratio"),
                    own=figure_of(row, "rate"),
                    reference=figure_of(by_level[row["measure"], row["stratifier"], row["reference"]], "rate"),
                    standardized=None if row["difference"] is None else (row["standardized"], row["expected"]),
                )
                yield place, self._names[place](row), gap


def by_place(rows: list[Row]) -> dict[SiteAndYear, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[row["site"], row["year"]].append(row)
    return found


def _study_comparison(row: Cells) -> StudyComparison:
    return StudyComparison(row["outcome"], row["horizon"], row["group"])


def _of_studies(protocol: Protocol, tables: Tables) -> Iterator[tuple[SiteAndYear, AnyComparison, ReportedGap]]:
    failing = {
        (row["site"], row["year"], row["outcome"], row["comparison"])
        for row in tables["verdicts"]
        if row["design"] == protocol.designs[0]
    }
    for place, rows in by_place(tables["estimates"]).items():
        by_comparison: dict[StudyComparison, dict[str, Row]] = defaultdict(dict)
        for row in rows:
            by_comparison[_study_comparison(row)][row["measure"]] = row
        for comparison, figures in by_comparison.items():
            fails = (*place, comparison.outcome, comparison.group) in failing
            own, reference = (figures.get(name) for name in MEANS)
            difference = figures["difference"]
            means = None
            if own and reference and difference["estimate"] is not None:
                means = own["estimate"], reference["estimate"]
            p_value = _p_value_of_study(protocol, difference, fails=fails)
            yield (
                place,
                comparison,
                ReportedGap(difference, fails, p_value, figures.get("ratio"), own, reference, means),
            )
    sites = {row["site"] for row in tables["reports"]}
    for row in (row for row in tables.get(WITHIN_SITES, ()) if row["site"] not in sites):
        difference = figure_of(row, "difference") | {"note": row["note"]}
        gap = ReportedGap(difference, has(row, Status.CHECK_FAILS), row["p_value"])
        yield (row["site"], row["year"]), _study_comparison(row), gap


def _p_value_of_study(protocol: Protocol, difference: Row, *, fails: bool) -> float | None:
    if difference["lower"] is None:
        return None
    error = error_of(difference, protocol.bootstrap.level)
    if not (error and direction(difference)) or (fails and not has(difference, Status.SIZE_IN_DOUBT)):
        return 1
    return t_p_value(difference["estimate"] / error, freedom_of(protocol))


def freedom_of(protocol: AnyProtocol) -> float:
    """Of a standard error, as far as resampling limits it."""
    resamples = max(study.resamples for study in studies_of(protocol))
    return max(resamples - 1, 1) if resamples else math.inf
