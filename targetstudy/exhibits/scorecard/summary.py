"""The scorecard's first page: its largest disparities in words, and the grid of all its findings."""

from collections import Counter
from collections.abc import Iterator, Sequence

from targetstudy.exhibits.common.blocks import Block, TableBlock, callout, text
from targetstudy.exhibits.common.grid import UNAVAILABLE, WORSE_MARK, Head, grid
from targetstudy.exhibits.scorecard.sentences import largest_in_words, tally
from targetstudy.exhibits.scorecard.view import NO_INTERVAL, ScorecardView, verdict
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.scorecard import BETTER, NO_DATA, SUPPRESSED, UNCLEAR, WITHHELD, WORSE, ScorecardRow
from targetstudy.results.tables import Cells, matching

MARKS = {
    WORSE: WORSE_MARK,
    BETTER: "△",
    UNCLEAR: "○",
    WITHHELD: "!",
    SUPPRESSED: "×",
    UNAVAILABLE: "–",
    NO_INTERVAL: "?",
}
_MEANINGS = {UNAVAILABLE: "cannot be compared"}
_MOST_MARKS = 5
_MOST_COLUMNS = 10


def counted_in_words(view: ScorecardView) -> str:
    """How many comparisons there are, and of what kinds."""
    every: list[Cells] = [*view.comparisons, *view.slopes]
    words = "1 comparison" if len(every) == 1 else f"{len(every):,} comparisons"
    if view.slopes:
        words += ", counting a slope" if len(view.slopes) == 1 else f", counting {len(view.slopes):,} slopes"
    return f"{words}: {tally(every) if every else 'none has data'}"


def _marks(rows: Sequence[ScorecardRow]) -> str:
    counts = Counter(map(verdict, rows))
    many = len(rows) > _MOST_MARKS
    return (" " if many else "").join(
        f"{mark}{counts[kind]}" if many else mark * counts[kind] for kind, mark in MARKS.items() if counts[kind]
    )


def findings_grid(
    view: ScorecardView, rows: Sequence[ScorecardRow], every: Sequence[ScorecardRow]
) -> Iterator[TableBlock]:
    """`rows` are the comparisons among `every` row of one scorecard."""
    stratifiers = list(view.stratifiers.values())
    used = {verdict(row) for row in rows} | {WORSE, BETTER, UNCLEAR, SUPPRESSED}
    key = "   ".join(f"{mark}\u00a0{_MEANINGS.get(kind, kind)}." for kind, mark in MARKS.items() if kind in used)
    for start in range(0, len(stratifiers), _MOST_COLUMNS):
        shown = stratifiers[start : start + _MOST_COLUMNS]
        lines = []
        for name, measure in view.measures.items():
            total = matching(list(every), measure=name, level=ALL)[0]
            scale = view.scale(name)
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
        f"This report makes {counted_in_words(view)}. A group is called worse or better than its reference only if the "
        "gap stands out after allowing for so many comparisons. Unclear does not mean equal. The findings describe "
        f"gaps, and do not say why they are there. {view.default_warning or ''}".strip()
    )
    yield from findings_grid(view, view.comparisons, view.rows)
    if not all(view.protocol.data_of(one).person for one in view.measures.values()):
        yield "Persons could not be told apart. If some have several records, the intervals are too narrow."
