"""A scorecard's tables."""

from collections import Counter
from collections.abc import Iterator

from targetstudy.diagnostics.verdicts import CAUTION, FAILS, INCONCLUSIVE
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.scorecard.view import NO_INTERVAL, ScorecardView, verdict
from targetstudy.exhibits.study.result_tables import remarks
from targetstudy.protocol.scorecard import ALL, Measure
from targetstudy.results.notes import Status, has, notes_of, written
from targetstudy.results.scorecard import (
    BETTER,
    NO_DATA,
    SUPPRESSED,
    UNRELIABLE,
    WITHHELD,
    CompletenessRow,
    ScorecardRow,
    is_comparison,
)
from targetstudy.results.sums import is_about_a_sum
from targetstudy.results.tables import matching

# These show in a cell, or are said once for the whole report.
_SHOWN_ELSEWHERE = (
    Status.SUPPRESSED,
    Status.UNRELIABLE,
    Status.FOUND,
    Status.WEIGHTED,
    Status.AS_COUNTED,
    Status.NO_REFERENCE,
    Status.SUM,
    Status.NEARLY_ALL,
    Status.IN_SUM,
)
_MARKS = {
    "*": "An unreliable rate.",
    "†": "Standardized, the group that fared worse is the reference. The figures are the other group’s, against it.",
    "‡": "A check fails, so the gap’s size is in doubt.",
}


def count(row: ScorecardRow) -> str:
    return "\u00a0/\u00a0".join(f"{one:,}" for one in (row["numerator"], row["denominator"]) if one is not None)


def finding(row: ScorecardRow) -> str:
    if row["reference"] == row["level"]:
        return "reference"
    if has(row, Status.IN_SUM):
        return "in the sum"
    return verdict(row) if is_comparison(row) and verdict(row) not in (row["status"], NO_INTERVAL) else ""


def rate(view: ScorecardView, row: ScorecardRow) -> str:
    return view.shown(row, "rate") + "\u00a0*" * (row["status"] == UNRELIABLE)


def _marks(row: ScorecardRow) -> list[str]:
    holds = {"*": row["status"] == UNRELIABLE, "†": row["finding"] == BETTER, "‡": has(row, Status.CHECK_FAILS)}
    return [mark for mark in _MARKS if holds[mark]]


def _agrees_as_counted(row: ScorecardRow) -> bool:
    return (row["crude_difference"] or 0) * (row["difference"] or 0) > 0


def top_table(view: ScorecardView) -> TableBlock:
    ranking = view.protocol.ranking
    rows = []
    for row in view.top:
        unit = view.scale(row["measure"]).difference_unit.replace("percentage points", "points")
        pair = f"{row['level']} against {row['reference']}"
        if row["finding"] == BETTER and (ranking.basis != "crude" or _agrees_as_counted(row)):
            pair = f"worse for {row['reference']} than for {row['level']}"
        rows.append(
            [
                str(row["rank"]),
                "\u00a0".join([f"{view.subject(row)}: {pair}", *_marks(row)]),
                f"{view.shown(row, 'crude_difference')} {unit}",
                view.shown(row, "crude_ratio"),
                view.shown(row, "difference"),
                view.shown(row, "ratio"),
                view.excess(row),
                verdict(row) * (ranking.basis == "crude"),
                "below" if view.plan(row) else "none",
            ]
        )
    heads = [Head("No.", 0.7, "left"), Head("Disparity", 5, "left")]
    for spanner, width in [("Crude", 1), ("Standardized", 1.75)]:
        heads += [
            Head("Difference", 1.75 if width == 1 else 2.2, spanner=spanner),
            Head("Ratio", 1.05 if width == 1 else 2.2, spanner=spanner),
        ]
    heads += [Head("Excess", 1.2), Head("Finding", 1.4), Head("Plan", 1.1)]
    is_weighted = any(view.protocol.data_of(view.measures[row["measure"]]).weight for row in view.top)
    whom = "the group, or in a survey of its population," if is_weighted else "the group"
    notes = [
        "Crude figures compare the rates as counted. Standardized ones compare groups that were first made alike.",
        f"{wording.level(view.protocol)} intervals are in brackets." if view.protocol.bootstrap.replicates else None,
        f"Excess is how many more of {whom} had the bad outcome than at the reference’s rates. It is not a number that "
        "could be prevented.",
        "Groups joined with + are counted together, to protect a small count. The first is nearly all of them."
        if any(view.is_of_a_sum(row) for row in view.top)
        else None,
        *(f"{mark} {meaning}" for mark, meaning in _MARKS.items() if any(mark in _marks(row) for row in view.top)),
    ]
    caption = view.caption(f"The largest disparities, by {ranking.basis} {ranking.by}.")
    return grid("top", caption, heads, rows, notes=notes)


def measure_table(view: ScorecardView, measure: Measure, number: int) -> TableBlock:
    every = matching(view.rows, measure=measure.name)
    scale = view.scale(measure.name)
    own = [matching(every, level=ALL)[0], *(row for row in every if row["level"] != ALL)]
    # Mostly a group's rate in its comparison is its rate as counted, and needs no column.
    has_own_rates = any(
        view.shown(row, "standardized") not in ("", view.shown(row, "rate", bounds=False)) for row in own
    )
    rows = [
        [
            row["level"],
            count(row),
            rate(view, row),
            view.shown(row, "standardized") if has_own_rates else "",
            *(view.shown(row, one) for one in ("expected", "difference", "ratio")),
            finding(row),
            view.detectable(row),
        ]
        for row in own
    ]
    sections = ["Everyone" if row["level"] == ALL else view.stratifiers[row["stratifier"]].title for row in own]
    unit = scale.mean_unit
    heads = [
        Head("Group", 15.5, "left"),
        Head("Count", 14, spanner="As counted"),
        Head(f"Rate, {unit}" if measure.is_proportion else wording.capital(unit), 20, spanner="As counted"),
        *(
            Head(label, width, spanner="Standardized, against the reference")
            for label, width in [
                ("Own", 7),
                ("Expected", 13 if has_own_rates else 10.5),
                ("Difference", 23),
                ("Ratio", 19),
            ]
        ),
        Head("Finding", 11),
        Head("Could see", 7.5),
    ]
    doubts = [
        (row["level"], {"note": written(note for note in notes_of(row) if note.status not in _SHOWN_ELSEWHERE)})
        for row in own
    ]
    notes = [
        f"Differences are in {scale.difference_unit}." if scale.difference_unit and not measure.per else None,
        "* Unreliable: too imprecise to stand alone." if any(row["status"] == UNRELIABLE for row in own) else None,
        "Suppressed: hidden to protect a small count, here or in another row."
        if any(SUPPRESSED in row for row in rows)
        else None,
        _about_sums(own),
        "Own: the group’s rate in its comparison. That less the expected rate is the difference."
        if has_own_rates
        else None,
        "Could see: the true difference that would have been found four times in five. A smaller one may be missed."
        if any(row["detectable"] is not None for row in own)
        else None,
        "Withheld: a check fails that could account for the gap, or there is no interval."
        if any(WITHHELD in row for row in rows)
        else None,
        *(
            f"{wording.capital(str(note))}."
            for note in notes_of(own[0])
            if note.status in (Status.WEIGHTED, Status.AS_COUNTED)
        ),
        *remarks(doubts),
    ]
    return grid(f"measure{number}", view.caption(f"{measure.title}, by group."), heads, rows, sections, notes)


def _about_sums(rows: list[ScorecardRow]) -> str | None:
    if not any(has(row, Status.SUM) for row in rows):
        return None
    words = "A row that joins groups with + is the sum of those that are suppressed."
    if any(has(row, Status.NEARLY_ALL) for row in rows):
        return f"{words} It is compared where the first is nearly all of it."
    return words


def _percent(row: CompletenessRow) -> str:
    lower = row["percent_lower"] or 0
    upper = row["percent_upper"] or 0
    if lower == upper:
        return f"{lower:.1f}" if lower >= 0.05 or not lower else "under 0.1"
    return f"{lower:.1f} to {upper + 0.05:.1f}" if lower else f"under {upper + 0.05:.1f}"


def completeness_table(view: ScorecardView) -> TableBlock:
    rows = []
    bases = set()
    for column, stratifier in view.stratifiers.items():
        own = matching(view.tables["completeness"], stratifier=column)
        held = [row for row in matching(view.rows, stratifier=column) if not is_about_a_sum(row)]
        if not own:
            gaps = {row["status"] for row in held if row["reference"] is None and row["level"] != ALL} - {NO_DATA}
            known = any(row["status"] != NO_DATA for row in held if row["level"] != ALL)
            rows.append(
                [stratifier.title, *([SUPPRESSED] * 3 if gaps else ["100.0", "0.0", "0.0"] if known else [NO_DATA] * 3)]
            )
            continue
        bases.add(view.measures[own[0]["measure"]].title)
        least, most = (max(100 - sum(row[end] or 0 for row in own), 0) for end in ("percent_upper", "percent_lower"))
        listed = [f"{row['level']}: {_percent(row)}" for row in own if row["kind"] != "blank"]
        blank = [_percent(row) for row in own if row["kind"] == "blank"]
        known_share = f"{least:.1f}" if least == most else f"{max(least - 0.05, 0):.1f} to {min(most + 0.05, 100):.1f}"
        rows.append([stratifier.title, known_share, "; ".join(listed) or "0.0", "; ".join(blank) or "0.0"])
    heads = [
        Head("Stratifier", 3, "left"),
        *(Head(label, 2.2, spanner="Records, %") for label in ("Known", "Declined, or the like", "Blank")),
    ]
    notes = [
        f"Among the records of the largest measure: {listing(sorted(bases), 'or')}." if bases else None,
        "A range stands where a count is suppressed." if any(" to " in row[1] for row in rows) else None,
    ]
    return grid("completeness", view.caption("How complete each stratifier is."), heads, rows, notes=notes)


def checks_table(view: ScorecardView) -> TableBlock | None:
    counts = Counter((row["check"], row["verdict"]) for row in view.tables["verdicts"])
    verdicts = (FAILS, CAUTION, INCONCLUSIVE)
    rows = [
        [title, *(f"{counts[check, one]:,}" for one in verdicts)]
        for check, title in wording.CHECKS.items()
        if any(counts[check, one] for one in verdicts)
    ]
    heads = [Head("Check", 3, "left"), *(Head(wording.capital(one), 1, spanner="Comparisons") for one in verdicts)]
    notes = [
        "Every other verdict is fine. Inconclusive: too imprecise to tell. The bundle’s tables/verdicts.csv gives "
        "each one."
    ]
    return grid("verdicts", view.caption("What the checks found."), heads, rows, notes=notes) if rows else None


def rules_tables(view: ScorecardView) -> Iterator[TableBlock]:
    rows = []
    sections = []
    for measure in view.measures.values():
        study = view.protocol.study(measure)
        lost = matching(view.tables["exclusions"], measure=measure.name)
        rules = {
            name: f"{'Include' if one.include else 'Exclude'} where {one.sql}"
            for one in study.eligibility
            for name in [f"Did not meet “{one.title}”" if one.include else one.title]
        }
        excluded = {row["step"]: wording.count_between(row["at_least"], row["at_most"]) for row in lost}
        entries = [[name, f"Derived as {sql}", ""] for name, sql in study.data.derive.items()]
        entries = [entry for entry in entries if [" ".join(cell.split()) for cell in entry] not in rows]
        entries += [
            [step, rules.get(step, ""), excluded.get(step, "0")]
            for step in dict.fromkeys(
                [*(row["step"] for row in lost if row["kind"] in ("identified", "dates", "survey")), *rules, *excluded]
            )
        ]
        sql = [measure.value, *(measure.repeated or {}).values(), measure.event, measure.time, measure.competing]
        entries.append(["The outcome", "; ".join(filter(None, sql)) or measure.name, ""])
        rows += [[" ".join(cell.split()) for cell in entry] for entry in entries]
        sections += [measure.title] * len(entries)
    heads = [Head("Reason for leaving", 3, "left"), Head("Rule, in SQL", 5, "left"), Head("Records left out", 1.8)]
    notes = ["Those left out are given as ranges, so that no suppressed count follows from them."] * (
        view.protocol.privacy.min_count > 1
    )
    yield grid("rules", view.caption("From the records to each denominator."), heads, rows, sections, notes)
