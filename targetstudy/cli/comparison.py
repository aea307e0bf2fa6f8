"""`--comparison`: turns one row of a scorecard into the protocol of a full study."""

from pathlib import Path
from typing import NamedTuple

from targetstudy.api import naming_faults
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import named_parameters
from targetstudy.errors import StudyError, collecting_warnings, listing, suggestion, warn
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.scorecard.studies import full_study


class AskedComparison(NamedTuple):
    measure: str
    stratifier: str
    level: str


def comparison_study(
    protocol: AnyProtocol, asked: AskedComparison, parameters: dict[str, str], data: Path | None
) -> Protocol:
    if not isinstance(protocol, ScorecardProtocol):
        raise StudyError("--comparison picks one row of a scorecard, but this protocol is a study. Leave it out.")
    measure_number = _number_of("measure", asked.measure, [measure.name for measure in protocol.measures])
    stratifier_number = _number_of("stratifier", asked.stratifier, [listed.column for listed in protocol.stratifiers])
    # The study reads the data again, and gives the warnings that concern it.
    with naming_faults(protocol), collecting_warnings():
        selector = ScorecardSelector(protocol, read_scorecard(protocol, data))
        selection = selector.select(named_parameters(protocol, parameters)).measures[measure_number]

    levels = selector.levels[stratifier_number]
    reference = selection.references[stratifier_number]
    level = levels.find(asked.level)
    compared = [code for code in levels.compared if code != reference]
    if level is None or reference is None or level not in compared:
        names = [levels.levels[code].name for code in compared]
        raise StudyError(
            f'--comparison names "{asked.level}", but the levels that are compared are '
            f"{listing(names)}.{suggestion(asked.level, names)}"
        )
    is_suppressed = selection.hidden.of(stratifier_number)
    if is_suppressed[level] or is_suppressed[reference]:
        raise StudyError(
            "that comparison is suppressed in the scorecard, and its report would undo that. For a confidential "
            "copy, add --unmasked."
        )
    if protocol.privacy.min_count > 1:
        warn("this report is masked by itself, and not together with the scorecard. Keep it for your own review.")
    return full_study(protocol, protocol.measures[measure_number], levels, level, reference)


def _number_of(kind: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise StudyError(
            f'--comparison names the {kind} "{name}", but the protocol has {listing(names)}.{suggestion(name, names)}'
        )
    return names.index(name)
