"""What a scorecard's Excel workbook holds: a sheet for each stored table, and one that explains the columns."""

from targetstudy.protocol.model import ScorecardProtocol, studies_of
from targetstudy.results.confidential import BANNER
from targetstudy.results.stored import StoredResults, StoredRow

_SHEET_NAMES = {
    "scorecard": "Scorecard",
    "changes": "Changes",
    "trends": "Trends",
    "sites": "Sites",
    "plans": "Plans",
    "within_sites": "Within sites",
    "allotted": "Allotted",
    "known": "Known",
    "slopes": "Slopes",
    "completeness": "Completeness",
    "verdicts": "Checks",
}
_COLUMN_MEANINGS = {
    "numerator, denominator": "Records with the event, and in all. For a rate of events: those, and the exposure.",
    "rate": "As counted. A proportion is from 0 to 1, and a rate of events is for one unit of exposure, whatever the "
    "report shows them per.",
    "standardized": "The level's own rate in the comparison. This less expected is the difference.",
    "expected": "The reference's rate, standardized as the comparison is.",
    "difference, ratio": "The target study against the reference. Their intervals are lower to upper.",
    "excess": "How many more of the level's own people, or of their events, than at the reference's rates; "
    "in a survey, of its population. Above zero is worse.",
    "finding": "Worse or better only if it stands out after allowing for the number of comparisons. "
    "Withheld: a check fails that could account for the gap, or there is no interval.",
    "detectable": "For an unclear comparison, the true difference that it would have found four times in five.",
    "within, between": "For several sites: the difference among people at the same site, and the rest of it.",
    "allotted": "The difference with the people of no known level shared out among the levels, as the known are.",
    "to_erase": "How much lower the outcome of the level's unknown members would have to be, for no gap to be left.",
    "auc": "Among the known, how often the model ranks one of the level above one of the reference. A coin gives 0.5.",
    "status": "Suppressed: hidden to protect a small count. No data: nobody was counted. Unreliable: too imprecise.",
}


def sheets(protocol: ScorecardProtocol, results: StoredResults) -> dict[str, list[StoredRow]]:
    """Each sheet's rows, by its name. Only a batch's results have the tables of changes, trends, sites and plans."""
    tables = {name: results.tables.get(table, []) for table, name in _SHEET_NAMES.items()}
    about = {"About": _about(protocol, results.parameters)}
    if protocol.privacy.confidential:
        return {f"Confidential {name}": rows for name, rows in (tables | about).items()}
    if _is_simulated(protocol):
        return {f"{name} (simulated)": rows for name, rows in tables.items()} | about
    return tables | about


def _about(protocol: ScorecardProtocol, parameters: dict[str, str]) -> list[StoredRow]:
    facts = {"title": protocol.title, **parameters}
    if _is_simulated(protocol):
        facts["data"] = "Simulated. No record is a real patient's."
    if protocol.privacy.min_count <= 1:
        facts["masking"] = "Nothing is masked. A small count here could identify a patient."
    measures = [(measure.name, measure.title) for measure in protocol.measures]
    meanings = [*facts.items(), *measures, *_COLUMN_MEANINGS.items()]
    return [{"item": name, "meaning": meaning} for name, meaning in meanings]


def sheet_banner(protocol: ScorecardProtocol) -> str | None:
    """The first row of a confidential copy's sheets, whose names have no room left to say that data are simulated."""
    if not protocol.privacy.confidential:
        return None
    return f"{BANNER} Simulated data." if _is_simulated(protocol) else BANNER


def _is_simulated(protocol: ScorecardProtocol) -> bool:
    return any(study.data.simulated for study in studies_of(protocol))
