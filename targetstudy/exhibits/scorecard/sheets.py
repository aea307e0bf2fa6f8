"""What a scorecard's workbook holds."""

from collections.abc import Mapping, Sequence

from targetstudy.protocol.model import ScorecardProtocol, studies_of
from targetstudy.results.confidential import BANNER
from targetstudy.results.tables import Cells, StoredResults

_TABLES = {
    "scorecard": "Scorecard",
    "changes": "Changes",
    "trends": "Trends",
    "sites": "Sites",
    "plans": "Plans",
    "within_sites": "Within sites",
    "slopes": "Slopes",
    "completeness": "Completeness",
    "verdicts": "Checks",
}
_COLUMNS = {
    "rate": "As counted. A proportion is from 0 to 1, whatever the report shows it per.",
    "standardized": "The level's own rate in the comparison. This less expected is the difference.",
    "expected": "The reference's rate, standardized as the comparison is.",
    "difference, ratio": "The target study against the reference. Their intervals are lower to upper.",
    "excess": "How many more of the level's own people than at the reference's rates; in a survey, of its population. "
    "Above zero is worse.",
    "finding": "Worse or better only if it stands out after allowing for the number of comparisons. "
    "Withheld: a check fails that could account for the gap, or there is no interval.",
    "detectable": "For an unclear comparison, the true difference that it would have found four times in five.",
    "within, between": "For several sites: the difference among people at the same site, and the rest of it.",
    "status": "Suppressed: hidden to protect a small count. No data: nobody was counted. Unreliable: too imprecise.",
}


def sheets(protocol: ScorecardProtocol, results: StoredResults) -> Mapping[str, Sequence[Cells]]:
    about = {"title": protocol.title, **results.parameters}
    if _is_simulated(protocol):
        about["data"] = "Simulated. No record is a real patient's."
    if protocol.privacy.min_count <= 1:
        about["masking"] = "Nothing is masked. A small count here could identify a patient."
    found = {title: results.tables.get(name, []) for name, title in _TABLES.items()}
    items = [*about.items(), *((one.name, one.title) for one in protocol.measures), *_COLUMNS.items()]
    last = {"About": [{"item": item, "meaning": meaning} for item, meaning in items]}
    if protocol.privacy.confidential:
        return {f"Confidential {title}": rows for title, rows in (found | last).items()}
    if _is_simulated(protocol):
        return {f"{title} (simulated)": rows for title, rows in found.items()} | last
    return found | last


def sheet_banner(protocol: ScorecardProtocol) -> str | None:
    """The first row of a confidential copy's sheets, whose names have no room left to say that data are simulated."""
    if not protocol.privacy.confidential:
        return None
    return f"{BANNER} Simulated data." if _is_simulated(protocol) else BANNER


def _is_simulated(protocol: ScorecardProtocol) -> bool:
    return any(study.data.simulated for study in studies_of(protocol))
