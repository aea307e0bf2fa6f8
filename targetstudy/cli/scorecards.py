"""What the commands print and warn of for a scorecard."""

from collections import defaultdict
from pathlib import Path

from targetstudy.cli.columns import print_columns
from targetstudy.cli.terminal import figure, print_table
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import named_parameters
from targetstudy.errors import listing, warn
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL, Measure
from targetstudy.results.notes import Noted, Status, written
from targetstudy.results.scorecard import CheckRow, ExclusionRow, RateStatus, ScorecardResults, ScorecardRow
from targetstudy.results.verdicts import Check
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector

_HEADS = (
    *("stratifier", "level", "numerator", "denominator", "rate"),
    *("difference", "ratio", "finding", "detectable", "note"),
)
_NUMERIC = range(_HEADS.index("numerator"), _HEADS.index("finding"))
_MOST_WARNINGS = 5


class ScorecardConsole:
    def __init__(self, protocol: ScorecardProtocol) -> None:
        self._protocol = protocol

    def check(self, parameters: dict[str, str], data: Path | None) -> None:
        protocol = self._protocol
        parameters = named_parameters(protocol, parameters)
        selector = ScorecardSelector(protocol, read_scorecard(protocol, data, print_columns))
        results = compute_scorecard(protocol, selector.select(parameters))
        _print_exclusions(results.exclusions)
        self.print_estimates(results)
        self.warn_of(results)

    def print_estimates(self, results: ScorecardResults) -> None:
        for measure in self._protocol.measures:
            print(measure.name)
            rows = [row for row in results.scorecard if row.measure == measure.name]
            # Each stratifier ends with the same total, which is printed once.
            lines = [_line(row) for row in rows if row.level != ALL or row is rows[-1]]
            print_table(_HEADS, lines, numeric=_NUMERIC)
            _print_allotted(rows)

    def warn_of(self, results: ScorecardResults) -> None:
        for measure in self._protocol.measures:
            self._warn_of_measure(measure, results)
        _warn_of_many_unknown(results)
        _warn_of_failed_checks(results)
        _warn_of_suppressed_findings(results.scorecard)

    def _warn_of_measure(self, measure: Measure, results: ScorecardResults) -> None:
        total = next(row for row in results.scorecard if row.measure == measure.name and row.level == ALL)
        if total.status is RateStatus.NO_DATA:
            warn(f"the measure {measure.name} has no data. Check its eligibility and its value.")
        for exclusion in results.exclusions:
            if exclusion.measure != measure.name or exclusion.kind != "one per window":
                continue
            leaves_out_a_tenth = total.denominator and 9 * exclusion.at_least >= total.denominator
            if leaves_out_a_tenth and not self._protocol.study(measure).windows.keep:
                warn(
                    f"the measure {measure.name} uses only each person’s first record in a window, which leaves out a "
                    "tenth or more. For a rate per record, set windows.keep: all. To keep this choice, set "
                    "windows.keep: first."
                )


def _line(row: ScorecardRow) -> list[str]:
    finding = "reference" if row.level == row.reference else row.finding
    note = written(row.notes)
    if not note and row.status is RateStatus.NO_DATA:
        note = row.status
    return [
        "" if row.level == ALL else row.stratifier,
        row.level,
        _count(row.numerator),
        _count(row.denominator),
        figure(row.rate),
        figure(row.difference, row.lower, row.upper),
        figure(row.ratio, row.ratio_lower, row.ratio_upper),
        finding or "",
        figure(row.detectable),
        note,
    ]


def _print_allotted(rows: list[ScorecardRow]) -> None:
    lines = [
        [row.stratifier, row.level, figure(row.allotted_difference, row.allotted_lower, row.allotted_upper)]
        for row in rows
        if row.allotted_difference is not None
    ]
    if lines:
        print_table(["stratifier", "level", "difference with the unknown allotted"], lines, numeric=range(2, 3))


def _count(count: float | None) -> str:
    return "" if count is None else f"{round(count, 2):,}"


def _print_exclusions(exclusions: list[ExclusionRow]) -> None:
    lines = []
    for row in exclusions:
        count = f"{row.at_least:,}" if row.at_least == row.at_most else f"{row.at_least:,} to {row.at_most:,}"
        lines.append([row.measure, row.step, count])
    if lines:
        print_table(["Measure", "Reason for leaving", "Records left out"], lines, numeric=range(2, 3))


def _warn_of_many_unknown(results: ScorecardResults) -> None:
    """Once for a stratifier, since the check fails for all its levels."""
    by_stratifier = defaultdict(list)
    for verdict in results.verdicts:
        if verdict.fails and verdict.check is Check.UNKNOWN_GROUP:
            by_stratifier[verdict.stratifier].append(_row_checked(verdict, results))
    for stratifier, rows in by_stratifier.items():
        withheld = sum(row.is_withheld for row in rows)
        warn(
            f"many records have no known {stratifier}, so a finding by it stands only if it also holds with them "
            f"allotted. Of its comparisons, that leaves {withheld} of {len(rows)} withheld."
        )


def _warn_of_failed_checks(results: ScorecardResults) -> None:
    failures = [verdict for verdict in results.verdicts if verdict.fails and verdict.check is not Check.UNKNOWN_GROUP]
    for verdict in failures[:_MOST_WARNINGS]:
        is_only_in_doubt = _row_checked(verdict, results).has(Status.SIZE_IN_DOUBT)
        consequence = "its gap’s size is in doubt" if is_only_in_doubt else "its finding is withheld"
        message = (
            f"a check fails for {verdict.measure} by {verdict.stratifier} ({verdict.level}), so {consequence}. "
            f"{verdict.reason}"
        )
        if verdict.check is Check.OVERLAP:
            message += " If the stratifier is made from that covariate, list it under the stratifier’s `without`."
        warn(message)
    if len(failures) > _MOST_WARNINGS:
        warn(f"{len(failures) - _MOST_WARNINGS} more checks fail. The column note says where.")


def _row_checked(verdict: CheckRow, results: ScorecardResults) -> Noted:
    """The level's; or the slope's, for a check that is of no level."""
    subject = (verdict.measure, verdict.stratifier)
    for row in results.scorecard:
        if (row.measure, row.stratifier) == subject and row.level == verdict.level:
            return row
    return next(slope for slope in results.slopes if (slope.measure, slope.stratifier) == subject)


def _warn_of_suppressed_findings(scorecard: list[ScorecardRow]) -> None:
    lost = [row for row in scorecard if row.has(Status.FOUND) and row.status is RateStatus.SUPPRESSED]
    if stratifiers := list(dict.fromkeys(row.stratifier for row in lost)):
        warn(
            f"a finding by {listing(stratifiers)} is suppressed, since its figures would give away a small "
            "count. To show it, pool the small levels with the stratifier’s labels, or exclude them."
        )
