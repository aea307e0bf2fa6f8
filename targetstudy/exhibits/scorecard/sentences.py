"""A scorecard's findings in words, and what it could not judge."""

from collections import Counter
from collections.abc import Iterator, Sequence

from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.exhibits.common.grid import UNAVAILABLE
from targetstudy.exhibits.common.within_sites import other_stories
from targetstudy.exhibits.scorecard.view import NO_INTERVAL, ScorecardView, is_finding, people, verdict, worse_off
from targetstudy.results.notes import Status, has, notes_of
from targetstudy.results.scorecard import BETTER, SLOPE, SUPPRESSED, UNCLEAR, UNRELIABLE, WITHHELD, WORSE, ScorecardRow
from targetstudy.results.tables import Cells, matching

_MOST_IN_WORDS = 3
_NOT_JUDGED = (WITHHELD, UNAVAILABLE, SUPPRESSED)
_NAMES = {UNAVAILABLE: "not comparable", NO_INTERVAL: "not judged"}
_WHY_UNDEFINED = (Status.UNDEFINED, Status.NO_REFERENCE, Status.NO_INTERVAL, Status.TOO_MANY_FAILED)


def largest_in_words(view: ScorecardView) -> list[str]:
    """The first page's paragraphs. They reassure only where every comparison was judged, and none is a finding."""
    return [*(findings_in_words(view) or [without_a_finding(view)]), *not_judged(view)]


def findings_in_words(view: ScorecardView) -> list[str]:
    findings = sorted((row for row in view.comparisons if row["finding"] in (WORSE, BETTER)), key=_by_rank)
    found = [in_words(view, row) for row in findings[:_MOST_IN_WORDS]]
    better = [row for row in findings if row["finding"] == BETTER]
    if better and better[0] not in findings[:_MOST_IN_WORDS]:
        words = f"{'The largest such gap is' if len(better) > 1 else 'It did in'} “{claim(view, better[0])}”."
        found.append(f"{strong('A reference group can fare worse too.')} {text(words)}")
    if hidden := hidden_findings(view, view.comparisons):
        found.append(f"{strong('Also found.' if found else 'A group fared worse.')} {text(hidden)}")
    if not findings:
        found += [_slope_in_words(view, row) for row in view.slopes if is_finding(row)][:_MOST_IN_WORDS]
    return found + other_stories(view.gaps_in_parts, most=1 if found else _MOST_IN_WORDS)


def _by_rank(row: ScorecardRow) -> tuple[float, float]:
    return row["rank"] or float("inf"), -_times(row)


def _times(row: Cells) -> float:
    """The higher rate over the lower; 1 where that is not known."""
    ratio = next((row[key] for key in ("ratio", "crude_ratio") if row.get(key) is not None), 1)
    return float(max(ratio, 1 / ratio)) if ratio else float("inf")


def claim(view: ScorecardView, row: Cells) -> str:
    worse, other = worse_off(row)
    return f"{view.subject(row)}: worse for {worse} than for {other}"


def in_words(view: ScorecardView, row: ScorecardRow) -> str:
    words = [_rates(view, row), _people(view, row)]
    if UNRELIABLE in (row["status"], view.reference_row(row)["status"]):
        words.append("A rate is imprecise.")
    as_counted = (row["standardized"], row["expected"]) == (row["rate"], view.reference_row(row)["rate"])
    if has(row, Status.COARSE) and not as_counted:
        words.append("These figures are rounded coarsely, to protect a small count.")
    for side in (row, view.reference_row(row)):
        if has(side, Status.NEARLY_ALL):
            most = view.comparison_of(side).level
            words.append(f"To protect a small count, these groups are judged only together: most are {most}.")
    if has(row, Status.SIZE_IN_DOUBT):
        words.append("A check fails, so the gap’s size is in doubt.")
    return f"{strong(f'{claim(view, row)}.')} {text(' '.join(filter(None, words)))}"


def _is_of_its_own_people(view: ScorecardView, row: ScorecardRow) -> bool:
    study = view.protocol.study(view.measures[row["measure"]])
    return study.standard == "marginalized" and study.designs[0] == "1"


def _rates(view: ScorecardView, row: ScorecardRow) -> str:
    """Both are of the records that were compared, and so they differ by the difference."""
    measure = view.measures[row["measure"]]
    scale = view.scale(row["measure"])
    assert row["standardized"] is not None and row["expected"] is not None
    own = scale.mean(row["standardized"])
    expected = scale.mean(row["expected"])
    gap = f"{view.shown(row, 'difference', bounds=False).lstrip('−')} {scale.difference_unit}".strip()
    counted = view.counted(measure.name)
    alike = view.balanced(measure.name, row["stratifier"])
    if not _is_of_its_own_people(view, row):
        lead = f"{_standardized_to(view, row)}, it was"
        alike = ""
    elif row["rate"] is not None and own == scale.mean(row["rate"]):
        lead = "It was"
    elif measure.type == "time_to_event":
        lead = "Allowing for loss to follow-up, it was"
    else:
        lead = f"Among the {counted} that could be compared, it was"
    first = f"{lead} {own} in the {row['level']} group"
    second = f"the {row['reference']} group"
    if alike:
        return f"{first}. In {second}, among {counted} alike in {alike}, it was {expected}: a gap of {gap}."
    return f"{first}, and {expected} in {second}: a gap of {gap}."


def _standardized_to(view: ScorecardView, row: ScorecardRow) -> str:
    study = view.protocol.study(view.measures[row["measure"]])
    groups = {
        "marginalized": f"the {row['level']} group",
        "privileged": f"the {row['reference']} group",
        "pooled": "both groups together",
    }
    whom = groups[study.standard] if isinstance(study.standard, str) else wording.standard(study)
    return f"Standardized to {whom}" + ("" if study.designs[0] == "1" else f", under Design {study.designs[0]}")


def _people(view: ScorecardView, row: ScorecardRow) -> str:
    measure = view.measures[row["measure"]]
    if not measure.is_proportion or row["excess"] is None:
        return ""
    more = row["excess"] if measure.adverse else -row["excess"]
    how_many = f"about {people(abs(more))}" if abs(more) >= 1 else "under 1"
    amount = f"{how_many} {'more' if more > 0 else 'fewer'}"
    whose = f"the {row['level']} group’s {row['denominator']:,} {view.counted(measure.name)}"
    where = f"in the population that {whose} stand for" if view.protocol.data_of(measure).weight else f"among {whose}"
    if _is_of_its_own_people(view, row):
        return f"That is {amount} {where}."
    than = f"there were {amount} than at the {row['reference']} group’s rates."
    if more * (row["difference"] or 0) < 0:
        return f"But the gap runs the other way {where}, where {than}"
    return f"{wording.capital(where)}, {than}"


def hidden_findings(view: ScorecardView, rows: Sequence[ScorecardRow], most: int = _MOST_IN_WORDS) -> str | None:
    if not (hidden := [f"{claim(view, row)}." for row in rows if is_finding(row) and not row["finding"]]):
        return None
    more = [f"And {len(hidden) - most} more."] if len(hidden) > most else []
    return " ".join([*hidden[:most], *more, "The figures are suppressed, to protect a small count."])


def _slope_in_words(view: ScorecardView, row: Cells) -> str:
    scale = view.scale(row["measure"])
    whom = "less" if row["finding"] == WORSE else "more"
    size = f"{scale.number(row['estimate'], 'difference')} {scale.difference_unit}".strip()
    words = f"From the least advantaged to the most, it changes by {size}."
    return f"{strong(f'{view.subject(row)}: worse for the {whom} advantaged.')} {text(words)}"


def without_a_finding(view: ScorecardView, *, has_more: bool = False) -> str:
    """With `has_more`, something is found or not judged beyond this scorecard's own comparisons."""
    verdicts = {verdict(row) for row in [*view.comparisons, *view.slopes]}
    if not view.protocol.bootstrap.replicates:
        return "**No finding is given,** since there are no intervals."
    if UNCLEAR not in verdicts:
        return "**Nothing could be judged.** This report does not say whether any group fared worse."
    unsettled = "**This report does not settle whether any group fared worse.**"
    if verdicts != {UNCLEAR}:
        return f"{unsettled} Some comparisons could not be judged, and the rest are unclear."
    if has_more:
        return f"{unsettled} With all the records taken together, its comparisons are unclear."
    return (
        "**No group clearly fared worse than its reference.** That does not show that there is no disparity: a real "
        "gap can be too small, or its group too small, for these records to show it."
    )


def tally(rows: Sequence[Cells]) -> str:
    counts = Counter(map(verdict, rows))
    kinds = (WORSE, BETTER, UNCLEAR, *_NOT_JUDGED, NO_INTERVAL)
    return listing((f"{counts[kind]:,} {_NAMES.get(kind, kind)}" for kind in kinds if counts[kind]), most=len(kinds))


def not_judged(view: ScorecardView, lead: str = "Not judged.") -> Iterator[str]:
    """For each reason: how many there are, and the largest."""
    every: list[Cells] = [*view.comparisons, *view.slopes]
    words = []
    for kind in _NOT_JUDGED:
        if not (rows := [row for row in every if verdict(row) == kind]):
            continue
        largest = max(rows, key=lambda row: _size(view, row))
        name = _NAMES.get(kind, kind)
        if len(rows) == 1:
            count = f"One comparison is {name}:"
        else:
            count = f"{len(rows):,} comparisons are {name}. {'The largest' if _size(view, largest) > 1 else 'One'} is"
        words.append(f"{count} {_named(view, largest)}. {_why(view, largest)}")
    if words:
        yield f"{strong(lead)} {text(' '.join(words))}"


def _size(view: ScorecardView, row: Cells) -> float:
    """By its gap. A suppressed row shows none, so it goes by its group's size wherever the report gives that."""
    if "level" not in row:
        return 0
    if verdict(row) != SUPPRESSED:
        return _times(row)
    return max(one["denominator"] or 0 for one in matching(view.rows, stratifier=row["stratifier"], level=row["level"]))


def _named(view: ScorecardView, row: Cells) -> str:
    pair = f"{row['level']} against {row['reference']}" if "level" in row else SLOPE
    name = f"“{view.subject(row)}: {pair}”"
    scale = view.scale(row["measure"])
    if row.get("crude_difference") is None:
        return name
    return f"{name} ({scale.mean(row['rate'])} against {scale.mean(view.reference_row(row)['rate'])}, as counted)"


def _why(view: ScorecardView, row: Cells) -> str:
    if verdict(row) == SUPPRESSED:
        return "Its figures would give away a small count."
    about = {"measure": row["measure"], "stratifier": row["stratifier"], "level": row.get("level", SLOPE)}
    if failed := matching(view.tables["verdicts"], verdict=FAILS, **about):
        return f"A check fails ({wording.CHECKS[failed[0]['check']].lower()}). {failed[0]['finding']}"
    reason = next((note for note in notes_of(row) if note.status in _WHY_UNDEFINED), None)
    if reason is None:
        return "It has no interval."
    return f"{wording.capital(reason.detail if reason.status is Status.UNDEFINED else str(reason))}."
