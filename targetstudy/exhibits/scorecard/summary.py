"""The scorecard's first page: its largest disparities in words, and the grid of all its findings."""

from collections import Counter
from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, callout, text
from targetstudy.exhibits.common.grid import Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.scorecard.sentences import largest_in_words
from targetstudy.exhibits.scorecard.standing import MARKS, Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Measure, Stratifier
from targetstudy.results.scorecard import RateStatus
from targetstudy.results.verdicts import Finding

_ALWAYS_IN_THE_KEY = {Standing.WORSE, Standing.BETTER, Standing.UNCLEAR, Standing.SUPPRESSED}
_MOST_MARKS = 5
_MOST_COLUMNS = 10


def summary(view: ScorecardView) -> Iterator[Block]:
    yield callout("note", *largest_in_words(view))
    yield text(
        f"This report makes {counted_in_words(view)}. A group is called worse or better than its reference only if the "
        "gap stands out after allowing for so many comparisons. Unclear does not mean equal. The findings describe "
        f"gaps, and do not say why they are there. {view.default_warning or ''}".strip()
    )
    yield from findings_grid(view)
    if not all(view.protocol.data_of(measure).counts_persons for measure in view.measures.values()):
        yield "Persons could not be told apart. If some have several records, the intervals are too narrow."
    if any(measure.is_rate and view.protocol.data_of(measure).count for measure in view.measures.values()):
        yield wording.INDEPENDENT_EVENTS


def counted_in_words(view: ScorecardView) -> str:
    """How many comparisons there are, and how they stand."""
    rows = view.comparisons_and_slopes
    words = "1 comparison" if len(rows) == 1 else f"{len(rows):,} comparisons"
    if view.slopes:
        words += ", counting a slope" if len(view.slopes) == 1 else f", counting {len(view.slopes):,} slopes"
    if not rows:
        return f"{words}: none has data"
    counts = Counter(standing_of(row) for row in rows)
    tally = [f"{counts[standing]:,} {standing.in_sentence}" for standing in Standing if counts[standing]]
    return f"{words}: {listing(tally)}"


def findings_grid(view: ScorecardView) -> Iterator[TableBlock]:
    """Measures down and stratifiers across, with a mark for each comparison. Many stratifiers make several tables."""
    stratifiers = list(view.stratifiers.values())
    caption = view.caption("Each mark is one group, against its reference.")
    for part, start in enumerate(range(0, len(stratifiers), _MOST_COLUMNS), start=1):
        columns = stratifiers[start : start + _MOST_COLUMNS]
        heads = [Head("Measure", 2.6, "left"), Head("Overall", 1.1)]
        heads += [Head(stratifier.title, 1.25, "center") for stratifier in columns]
        lines = [_line(view, measure, columns) for measure in view.measures.values()]
        name = "grid" if part == 1 else f"grid-part{part}"
        yield grid(name, caption, heads, lines, notes=[_key(view)])


def _line(view: ScorecardView, measure: Measure, stratifiers: list[Stratifier]) -> list[TableCell]:
    overall = view.overall(measure.name)
    rate = overall.status.value if overall.rate is None else view.scale(measure.name).mean(overall.rate)
    return [measure.title, rate, *(_marks(view, measure, stratifier) for stratifier in stratifiers)]


def _marks(view: ScorecardView, measure: Measure, stratifier: Stratifier) -> TableCell:
    """A mark for each comparison; or where there are many, each mark with its count."""
    rows = [row for row in view.comparisons if row.measure == measure.name and row.stratifier == stratifier.column]
    if not rows:
        return RateStatus.NO_DATA.value
    counts = Counter(standing_of(row) for row in rows)
    count_by_mark = {mark: counts[standing] for standing, mark in MARKS.items() if counts[standing]}
    if len(rows) > _MOST_MARKS:
        marks = " ".join(f"{mark}{count}" for mark, count in count_by_mark.items())
    else:
        marks = "".join(mark * count for mark, count in count_by_mark.items())
    return VerdictCell(marks, Finding.WORSE if counts[Standing.WORSE] else None)


def _key(view: ScorecardView) -> str:
    used = _ALWAYS_IN_THE_KEY | {standing_of(row) for row in view.comparisons}
    entries = []
    for standing, mark in MARKS.items():
        if standing in used:
            meaning = "cannot be compared" if standing is Standing.NOT_COMPARABLE else standing.value
            entries.append(f"{mark}\u00a0{meaning}.")
    return "   ".join(entries)
