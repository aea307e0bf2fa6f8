"""The scorecard's first page: its largest disparities in words, and the grid of all its findings."""

from collections import Counter
from collections.abc import Iterator, Sequence

from targetstudy.errors import listing
from targetstudy.exhibits.blocks import Block, Table, callout, strong, text
from targetstudy.exhibits.grid import UNAVAILABLE, WORSE_MARK, Head, grid
from targetstudy.exhibits.scorecard.view import WITHHELD, ScorecardView, verdict
from targetstudy.exhibits.wording import about
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.scorecard import BETTER, NO_DATA, SUPPRESSED, UNCLEAR, UNRELIABLE, WORSE, ScorecardRow
from targetstudy.results.tables import matching

MARKS = {WORSE: WORSE_MARK, BETTER: "△", UNCLEAR: "○", WITHHELD: "!", SUPPRESSED: "×", UNAVAILABLE: "–"}
_MEANINGS = {WITHHELD: "a check fails", UNAVAILABLE: "cannot be compared"}
_MOST_IN_WORDS, _MOST_MARKS, _MOST_COLUMNS = 3, 5, 10


def in_words(view: ScorecardView, row: ScorecardRow) -> str:
    measure, scale = view.measures[row["measure"]], view.scale(row["measure"])
    assert row["rate"] is not None and row["expected"] is not None and row["excess"] is not None
    level, reference, counted = row["level"], row["reference"], view.counted(measure.name)
    study, alike = view.protocol.study(measure), view.balanced(measure.name, row["stratifier"])
    # Under another standard or design, the expected rate is of other people than those counted.
    is_own = study.standard == "marginalized" and study.designs[0] == "1"
    words = f"It was {scale.mean(row['rate'])} in the {level} group"
    if is_own and alike:
        words += f". In the {reference} group, among {counted} alike in {alike}, it was {scale.mean(row['expected'])}."
    elif is_own:
        words += f", and {scale.mean(row['expected'])} in the {reference} group."
    else:
        words += f". Standardized, the difference is {view.shown(row, 'difference')} {scale.difference_unit}."
    if measure.is_proportion:
        words += (
            f" That is {about(row['excess'])} {'more' if measure.adverse else 'fewer'} of {row['denominator']:,} "
            f"{counted}."
        )
    words += " The rate is imprecise." * (row["status"] == UNRELIABLE)
    return f"{strong(f'{view.subject(row)}: worse for {level} than for {reference}.')} {text(words)}"


def largest_in_words(view: ScorecardView) -> list[str]:
    if worse := [row for row in view.top if row["finding"] == WORSE]:
        return [in_words(view, row) for row in worse[:_MOST_IN_WORDS]]
    if not view.protocol.bootstrap.replicates:
        return ["**No finding is given,** since there are no intervals."]
    if any(verdict(row) == WORSE for row in view.comparisons):
        return ["**Some groups fared worse.** The grid below shows where."]
    return [
        "**No group clearly fared worse than its reference.** That does not show that there is no disparity: a real "
        "gap can be too small, or its group too small, for these records to show it."
    ]


def tally(rows: Sequence[ScorecardRow]) -> str:
    counts = Counter(map(verdict, rows))
    names = {WITHHELD: "withheld by a failed check", UNAVAILABLE: "not comparable"}
    return listing(f"{counts[kind]:,} {names.get(kind, kind)}" for kind in MARKS if counts[kind])


def _marks(rows: Sequence[ScorecardRow]) -> str:
    counts = Counter(map(verdict, rows))
    many = len(rows) > _MOST_MARKS
    return (" " if many else "").join(
        f"{mark}{counts[kind]}" if many else mark * counts[kind] for kind, mark in MARKS.items() if counts[kind]
    )


def findings_grid(view: ScorecardView, rows: Sequence[ScorecardRow], every: Sequence[ScorecardRow]) -> Iterator[Table]:
    """`rows` are the comparisons among `every` row of one scorecard."""
    stratifiers = list(view.stratifiers.values())
    used = {verdict(row) for row in rows} | {WORSE, BETTER, UNCLEAR, SUPPRESSED}
    key = "   ".join(f"{mark}\u00a0{_MEANINGS.get(kind, kind)}." for kind, mark in MARKS.items() if kind in used)
    for start in range(0, len(stratifiers), _MOST_COLUMNS):
        shown, lines = stratifiers[start : start + _MOST_COLUMNS], []
        for name, measure in view.measures.items():
            total, scale = matching(list(every), measure=name, level=ALL)[0], view.scale(name)
            cells = [_marks(matching(list(rows), measure=name, stratifier=one.column)) or NO_DATA for one in shown]
            lines.append(
                [measure.title, total["status"] if total["rate"] is None else scale.mean(total["rate"]), *cells]
            )
        heads = [
            Head("Measure", 2.6, "left"),
            Head("Overall", 1.1),
            *(Head(one.title, 1.25, "center") for one in shown),
        ]
        caption = view.caption("Each mark is one group, against its reference.")
        yield grid(f"grid{f'-part{start // _MOST_COLUMNS + 1}' * bool(start)}", caption, heads, lines, notes=[key])


def summary(view: ScorecardView) -> Iterator[Block]:
    yield callout("note", *largest_in_words(view))
    yield text(
        f"This report makes {len(view.comparisons):,} comparisons: "
        f"{tally(view.comparisons) if view.comparisons else 'none has data'}. "
        "A group is called worse or better only if its gap stands out after allowing for so many comparisons. Unclear "
        "does not mean equal. The findings describe gaps, and do not say why they are there."
    )
    yield from findings_grid(view, view.comparisons, view.rows)
    if not all(view.protocol.data_of(one).person for one in view.measures.values()):
        yield "Persons could not be told apart. If some have several records, the intervals are too narrow."
