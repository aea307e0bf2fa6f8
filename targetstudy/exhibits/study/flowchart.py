"""The flowchart: boxes down the middle, those who leave to the side with their reasons, and the designs as branches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from targetstudy.cohort.steps import FAMILY
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, INK, PALE, WIDTH, Chart, styled, wrap_to
from targetstudy.exhibits.common.wording import count, designs_named
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.results.rows import FlowRow
from targetstudy.results.tables import MASKED

_PAGE = 7.6
_SIZE = 8
_LINE = 0.14
_PAD = 0.06
_GAP = 0.11
_TRUNK = 3.0
_SIDE = 3.2
_INDENT = 0.3
_MOST_GROUPS_IN_A_REASON = 3


@dataclass(frozen=True)
class _Stage:
    """A box, and who left on the way to it."""

    title: str
    counts: list[str]
    reasons: list[str]
    final: bool = False


_Step = dict[str | None, FlowRow]


def flowcharts(view: View, topic: Topic) -> Iterator[FigureBlock]:
    """One, unless the criteria are too many for a page."""
    trunk, branches = _stages(view, view.of_cohort(view.tables["flow"], topic))
    pages = _pages(trunk, branches)
    for number, (own, ends) in enumerate(pages):
        subject = f": {view.subject(topic)}" if len(view.topics) > 1 else ""
        caption = f"From the records to the study{subject}{', continued' * bool(number)}."
        caption += " Persons could not be told apart." * (not view.protocol.data.person)
        stages = [*own, *(stage for branch in ends.values() for stage in branch)]
        if any(MASKED in line or "–" in line.rpartition(":")[2] for one in stages for line in one.counts + one.reasons):
            caption += " Where a count is small, or a small one would follow from it, it is masked or given as a range."
        alt = "A flowchart. " + " ".join(f"{one.title}: {'; '.join(one.counts)}." for one in stages if one.counts)
        name = f"flow{topic.suffix}{f'-part{number + 1}' * bool(number)}"
        yield FigureBlock(name, view.caption(caption), alt, _draw(own, ends), _as_html(own, ends))


def _stages(view: View, rows: list[FlowRow]) -> tuple[list[_Stage], dict[str, list[_Stage]]]:
    families: dict[str, dict[int, _Step]] = {}
    for row in rows:
        families.setdefault(row["designs"], {}).setdefault(row["step"], {})[row["group"]] = row
    shared = [step for step in families["1"].values() if step[None]["shared"]]
    starts = [step for step in shared if step[None]["reason"] is None]
    trunk = [_Stage(starts[0][None]["label"], _counts(starts[0], by_group=False), [])]
    for step in starts[1:]:
        left = [f"Other values: {count(step[None], 'excluded')}"] * (step[None]["excluded"] != 0)
        trunk.append(_Stage(step[None]["label"], _counts(step, by_group=False), left))
    branches = {}
    for family, steps in families.items():
        own = [step for step in steps.values() if not step[None]["shared"]]
        designs = [design for design in view.protocol.designs if FAMILY[design] == family] or ["1"]
        if len(families) == 1:
            own = [*shared[len(starts) :], *own]
        last = [step for step in own if step[None]["reason"]][-1]
        stages = [_Stage("Enrolled" if family == "1" else "The population", _counts(last), _reasons(own), final=True)]
        stages += [_Stage(step[None]["label"], _counts(step), []) for step in own if step[None]["kind"] == "enrolled"]
        branches[designs_named(designs)] = stages
    if len(families) == 1:
        return trunk + branches.popitem()[1], {}
    return [*trunk, _Stage("Meet the base criteria", _counts(shared[-1]), _reasons(shared[len(starts) :]))], branches


def _counts(step: _Step, *, by_group: bool = True) -> list[str]:
    lines = []
    for group, row in ((group, row) for group, row in step.items() if (group is not None) == by_group):
        records = count(row, "records")
        persons = count(row, "persons")
        words = f"{records} records" + f" of {persons} people" * (
            row["persons"] is not None and MASKED not in (persons, records)
        )
        words = f"{records} people" if row["persons"] == row["records"] != MASKED else words
        lines.append(f"{group}: {words}" if group else words)
    return lines


def _reasons(steps: list[_Step]) -> list[str]:
    lines = []
    for step in (step for step in steps if step[None]["reason"] and step[None]["excluded"] != 0):
        every = step[None]
        groups = [row for group, row in step.items() if group]
        by_group = every["kind"] not in ("identified", "dates", "survey", "group known", "compared")
        words = count(every, "excluded")
        if (
            by_group
            and len(groups) <= _MOST_GROUPS_IN_A_REASON
            and any(count(row, "excluded") != MASKED for row in groups)
        ):
            words = ", ".join(f"{count(row, 'excluded')}\u00a0{row['group']}" for row in groups)
        unknown = (
            f" (not known for {count(every, 'unknown')})"
            if every["unknown"] and count(every, "unknown") != MASKED
            else ""
        )
        lines.append(f"{every['reason']}: {words}{unknown}")
    return lines


def _lines(texts: list[str], width: float, start: str = "") -> list[str]:
    room = width - 2 * _PAD - 0.12 * bool(start)
    return [
        ("   " * bool(start) if n else start) + line
        for one in texts
        for n, line in enumerate(wrap_to(one, room, _SIZE))
    ]


def _title(stage: _Stage, width: float) -> list[str]:
    return wrap_to(stage.title, (width - 2 * _PAD) / 1.15, _SIZE)  # Bold type is wider.


def _heights(stage: _Stage, width: float, side: float, *, first: bool) -> tuple[float, float]:
    """Of the way down to its box, and of the box."""
    left = (1 + len(_lines(stage.reasons, side, "• "))) * _LINE + 2 * _PAD + _GAP if stage.reasons else 0
    box = (len(_title(stage, width)) + len(_lines(stage.counts, width))) * _LINE + 2 * _PAD
    return 0 if first and not left else max(left + _GAP * (width != _TRUNK), 0.2), box


def _column_width(branches: dict[str, list[_Stage]]) -> float:
    return (WIDTH - 0.04 - _GAP * (len(branches) - 1)) / len(branches)


def _trunk_height(trunk: list[_Stage]) -> float:
    return sum(sum(_heights(stage, _TRUNK, _SIDE, first=stage is trunk[0])) for stage in trunk)


def _branches_height(branches: dict[str, list[_Stage]]) -> float:
    width = _column_width(branches) if branches else 0
    own = (
        sum(sum(_heights(one, width, width - _INDENT, first=False)) for one in stages) for stages in branches.values()
    )
    return max((height + 0.52 for height in own), default=0)


def _pages(
    trunk: list[_Stage], branches: dict[str, list[_Stage]]
) -> list[tuple[list[_Stage], dict[str, list[_Stage]]]]:
    pages: list[list[_Stage]] = [[]]
    for stage in trunk:
        while len(stage.reasons) > 1 and _trunk_height([*pages[-1], stage]) > _PAGE:
            fitting = [
                n
                for n in range(1, len(stage.reasons))
                if _trunk_height([*pages[-1], replace(stage, reasons=stage.reasons[:n])]) <= _PAGE
            ]
            taken = max(fitting, default=1)
            pages[-1].append(_Stage("Continued", [], stage.reasons[:taken]))
            pages.append([])
            stage = replace(stage, reasons=stage.reasons[taken:])
        pages[-1].append(stage)
    if branches and _trunk_height(pages[-1]) + _branches_height(branches) > _PAGE:
        pages.append([replace(pages[-1][-1], reasons=[])])
    return [(page, branches if page is pages[-1] else {}) for page in pages]


@styled()
def _draw(trunk: list[_Stage], branches: dict[str, list[_Stage]]) -> Chart:
    height = _trunk_height(trunk) + _branches_height(branches) + 0.04
    figure = Chart(figsize=(WIDTH, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0), xticks=[], yticks=[])
    axes.axis("off")
    left = WIDTH - _SIDE - _TRUNK - 0.25
    top = 0.02
    centre = left + _TRUNK / 2
    for stage in trunk:
        top = _draw_stage(
            axes, stage, top, (left, _TRUNK), centre, (WIDTH - _SIDE - 0.02, _SIDE), first=stage is trunk[0]
        )
    if branches:
        width = _column_width(branches)
        lefts = [0.02 + place * (width + _GAP) for place in range(len(branches))]
        ends = [lefts[0] + width / 2, lefts[-1] + width / 2]
        axes.plot([centre, centre, *ends], [top, *[top + 0.11] * 3], color=GREY, linewidth=0.9)
        for left, (name, stages) in zip(lefts, branches.items(), strict=True):
            _arrow(axes, left + width / 2, top + 0.11, top + 0.26)
            _box(axes, left, top + 0.26, width, 0.26, INK, INK)
            axes.text(left + width / 2, top + 0.39, name, color="white", weight="bold", ha="center", va="center")
            bottom = top + 0.52
            for stage in stages:
                bottom = _draw_stage(axes, stage, bottom, (left, width), left + 0.13, (left + _INDENT, width - _INDENT))
    return figure


def _draw_stage(
    axes: Axes,
    stage: _Stage,
    top: float,
    box: tuple[float, float],
    line: float,
    side: tuple[float, float],
    *,
    first: bool = False,
) -> float:
    """`box` and `side` are a left edge and a width, and `line` is where the arrow runs. Gives the box's foot."""
    way, tall = _heights(stage, box[1], side[1], first=first)
    if way:
        _arrow(axes, line, top, top + way)
    if stage.reasons:
        reasons = _lines(stage.reasons, side[1], "• ")
        own = (1 + len(reasons)) * _LINE + 2 * _PAD
        _box(axes, side[0], top + (way - own) / 2, side[1], own, "white", GREY)
        _write(axes, side[0], top + (way - own) / 2, ["Records excluded"], reasons)
        axes.plot(
            [line, side[0] - 0.035],
            [top + way / 2] * 2,
            color=GREY,
            linewidth=0.9,
            marker=">",
            markevery=[1],
            markersize=3.5,
        )
    _box(axes, box[0], top + way, box[1], tall, PALE if stage.final else "white", INK)
    _write(axes, box[0], top + way, _title(stage, box[1]), _lines(stage.counts, box[1]))
    return top + way + tall


def _arrow(axes: Axes, x: float, top: float, bottom: float) -> None:
    axes.plot([x, x], [top, bottom - 0.035], color=GREY, linewidth=0.9, marker="v", markevery=[1], markersize=3.5)


def _box(axes: Axes, left: float, top: float, width: float, height: float, fill: str, edge: str) -> None:
    shape = "round,pad=0,rounding_size=0.04"
    axes.add_artist(FancyBboxPatch((left, top), width, height, shape, facecolor=fill, edgecolor=edge, linewidth=0.8))


def _write(axes: Axes, left: float, top: float, bold: list[str], plain: list[str]) -> None:
    for number, line in enumerate([*bold, *plain]):
        indent = 0.11 * line.startswith(" ")
        axes.text(
            left + _PAD + indent,
            top + _PAD + (number + 0.78) * _LINE,
            line.strip(),
            weight="bold" if number < len(bold) else "normal",
        )


def _as_html(trunk: list[_Stage], branches: dict[str, list[_Stage]]) -> str:
    """The same chart in one column of real text. It is hidden until our stylesheet shows it."""

    def drawn(stage: _Stage) -> str:
        items = "".join(f"<li>{escape(reason)}</li>" for reason in stage.reasons)
        left = f"<div><b>Records excluded</b><ul>{items}</ul></div>" if items else ""
        way = f'<div class="left">{left}</div>' if left or stage is not trunk[0] else ""
        lines = "<br>".join([f"<b>{escape(stage.title)}</b>", *map(escape, stage.counts)])
        return f'{way}<div class="box{" final" * stage.final}">{lines}</div>'

    parts = list(map(drawn, trunk))
    for name, stages in branches.items():
        parts += [f'<div class="branch">{name}, from “{trunk[-1].title}”</div>', *map(drawn, stages)]
    return f'<div class="flow" hidden="">{"".join(parts)}</div>'
