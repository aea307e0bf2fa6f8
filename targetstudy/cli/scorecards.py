"""What `check` and `estimate` print for a scorecard, and `--comparison`."""

from pathlib import Path

from targetstudy.api import naming
from targetstudy.cli.terminal import figure, print_table
from targetstudy.cohort.levels import first_columns
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import named_parameters
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.errors import StudyError, collecting_warnings, listing, suggestion, warn
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.notes import Status, has, notes_of
from targetstudy.results.scorecard import NO_DATA, SUPPRESSED, CheckRow
from targetstudy.results.tables import Cells, StoredResults, matching
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.scorecard.studies import full_study

Comparison = tuple[str, str, str]
_MOST_WARNINGS = 5


def print_scorecard(protocol: ScorecardProtocol, results: StoredResults) -> None:
    for measure in protocol.measures:
        print(measure.name)
        own = matching(results.of_scorecard["scorecard"], measure=measure.name)
        rows = [
            [
                row["stratifier"] * (row["level"] != ALL),
                row["level"],
                *("" if count is None else f"{count:,}" for count in (row["numerator"], row["denominator"])),
                figure(row["rate"]),
                figure(row["difference"], row["lower"], row["upper"]),
                figure(row["ratio"], row["ratio_lower"], row["ratio_upper"]),
                "reference" if row["level"] == row["reference"] else row["finding"] or "",
                figure(row["detectable"]),
                row["note"] or row["status"] * (row["status"] == NO_DATA),
            ]
            for row in own
            if row["level"] != ALL or row is own[-1]
        ]
        heads = ["stratifier", "level", "numerator", "denominator", "rate", "difference", "ratio", "finding"]
        print_table([*heads, "detectable", "note"], rows, range(2, 7))


def print_exclusions(results: StoredResults) -> None:
    rows = [
        [
            row["measure"],
            row["step"],
            " to ".join(dict.fromkeys(f"{end:,}" for end in (row["at_least"], row["at_most"]))),
        ]
        for row in results.of_scorecard["exclusions"]
    ]
    if rows:
        print_table(["Measure", "Reason for leaving", "Records left out"], rows, range(2, 3))


def warn_of_scorecard(protocol: ScorecardProtocol, results: StoredResults) -> None:
    tables = results.of_scorecard
    for measure in protocol.measures:
        total = matching(tables["scorecard"], measure=measure.name, level=ALL)[0]
        if total["status"] == NO_DATA:
            warn(f"the measure {measure.name} has no data. Check its eligibility and its value.")
        for row in matching(tables["exclusions"], measure=measure.name, kind="one per window"):
            if (
                9 * row["at_least"] >= (total["denominator"] or float("inf"))
                and not protocol.study(measure).windows.keep
            ):
                warn(
                    f"the measure {measure.name} uses only each person’s first record in a window, which leaves out a "
                    "tenth or more. For a rate per record, set windows.keep: all. To keep this choice, set "
                    "windows.keep: first."
                )
    troubles = [
        f"a check fails for {row['measure']} by {row['stratifier']} ({row['level']}), so {_consequence(tables, row)}. "
        f"{row['finding']}"
        + " If the stratifier is made from that covariate, list it under the stratifier’s `without`."
        * (row["check"] == "overlap")
        for row in matching(tables["verdicts"], verdict=FAILS)
    ]
    for message in troubles[:_MOST_WARNINGS]:
        warn(message)
    if len(troubles) > _MOST_WARNINGS:
        warn(f"{len(troubles) - _MOST_WARNINGS} more checks fail. The column note says where.")
    lost = [row for row in tables["scorecard"] if any(note.status is Status.FOUND for note in notes_of(row))]
    if stratifiers := list(dict.fromkeys(row["stratifier"] for row in lost if row["status"] == SUPPRESSED)):
        warn(
            f"a finding by {listing(stratifiers)} is suppressed, since its figures would give away a small "
            "count. To show it, pool the small levels with the stratifier’s labels, or exclude them."
        )


def _consequence(tables: dict, check: CheckRow) -> str:
    about = {"measure": check["measure"], "stratifier": check["stratifier"]}
    rows: list[Cells] = [*matching(tables["scorecard"], level=check["level"], **about)]
    rows += matching(tables["slopes"], **about)  # For a check that is of no level.
    return "its gap’s size is in doubt" if has(rows[0], Status.SIZE_IN_DOUBT) else "its finding is withheld"


def comparison_study(
    protocol: AnyProtocol, asked: Comparison, parameters: dict[str, str], data: Path | None
) -> Protocol:
    """The study behind one row of a scorecard."""
    if not isinstance(protocol, ScorecardProtocol):
        raise StudyError("--comparison picks one row of a scorecard, but this protocol is a study. Leave it out.")
    number = _place("measure", asked[0], [one.name for one in protocol.measures])
    place = _place("stratifier", asked[1], [one.column for one in protocol.stratifiers])
    # The study reads the data again, and gives the warnings that concern it.
    with naming(protocol), collecting_warnings():
        selector = ScorecardSelector(protocol, read_scorecard(protocol, data))
        own = selector.select(named_parameters(protocol, parameters)).measures[number]
    levels = selector.levels[place]
    reference = own.references[place]
    compared = [code for code in levels.compared if code != reference]
    if (level := levels.find(asked[2])) not in compared or reference is None or level is None:
        names = [levels.levels[code].name for code in compared]
        raise StudyError(
            f'--comparison names "{asked[2]}", but the levels that are compared are '
            f"{listing(names)}.{suggestion(asked[2], names)}"
        )
    if own.hidden[first_columns(selector.levels)[place] + [level, reference]].any():
        raise StudyError(
            "that comparison is suppressed in the scorecard, and its report would undo that. For a confidential "
            "copy, add --unmasked."
        )
    if protocol.privacy.min_count > 1:
        warn("this report is masked by itself, and not together with the scorecard. Keep it for your own review.")
    return full_study(protocol, protocol.measures[number], levels, level, reference)


def _place(kind: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise StudyError(
            f'--comparison names the {kind} "{name}", but the protocol has {listing(names)}.{suggestion(name, names)}'
        )
    return names.index(name)
