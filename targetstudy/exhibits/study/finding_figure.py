"""The first page's figure: the groups' rates, and the gap between them."""

from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.branding import accent
from targetstudy.exhibits.common.canvas import (
    GREY,
    INK,
    LINE,
    PALE,
    WIDTH,
    Chart,
    label_rows,
    look,
    row_positions,
    styled,
    wrap_to,
)
from targetstudy.exhibits.study.result_figures import spoken, values
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.rows import estimate_of
from targetstudy.results.tables import MEANS

_MOST_ROWS = 6
_LARGE = 12


def finding_figure(view: View) -> FigureBlock | None:
    known = [topic for topic in view.topics if view.estimate(topic, "difference")["estimate"] is not None]
    alike = [topic for topic in known if view.scale(topic).difference_unit == view.scale(known[0]).difference_unit]
    alike = [topic for topic in alike if topic.outcome.is_proportion or topic.outcome is known[0].outcome]
    if not alike:
        return None
    return _one_gap(view, alike[0]) if len(alike) == 1 else _several_gaps(view, alike[:_MOST_ROWS])


@styled()
def _one_gap(view: View, topic: Topic) -> FigureBlock:
    """In large type, since it is not scrolled on a phone."""
    scale = view.scale(topic)
    gap = view.estimate(topic, "difference")
    rows = [view.estimate(topic, name) for name in MEANS]
    means = values(rows, "estimate", scale)
    observed = values([view.estimate(topic, name, "crude") for name in MEANS], "estimate", scale)
    figure = Chart(figsize=(WIDTH, 2.05))
    axes = figure.add_axes((0.23, 0.25, 0.75, 0.74))
    ends = means[1] + values([gap], "lower", scale), means[1] + values([gap], "upper", scale)
    held = [one for one in (*means, *observed, ends[0][0], ends[1][0]) if one == one]
    low = min(held)
    high = max(held)
    low = min(low, 0) if topic.outcome.is_proportion else low - 0.6 * (high - low or 1)
    span = high - low or 1
    colours = [accent(view.protocol), "#9aa7b3"]
    for place, (mean, seen, row) in enumerate(zip(means, observed, rows, strict=True)):
        if topic.outcome.is_proportion:
            axes.barh(place, mean, 0.62, color=colours[place])
        else:
            axes.plot([mean], [place], "o", markersize=10, color=colours[place])
        axes.plot([seen], [place], "D", markersize=6, markerfacecolor="white", color=INK)
        axes.text(
            max(mean, seen) + 0.025 * span, place, scale.mean(estimate_of(row)), size=_LARGE, weight="bold", va="center"
        )
    axes.barh(2, means[0] - means[1], 0.62, left=means[1], color=look(1)["color"])
    axes.hlines([2], *ends, color=INK, linewidth=1.4)
    axes.vlines(means, [0.3, 1.3], 1.7, color=GREY, linewidth=0.7, linestyle=":")
    right = max(one for one in (*means, ends[1][0]) if one == one)
    axes.text(
        right + 0.025 * span, 2, scale.number(estimate_of(gap), "difference"), size=_LARGE, weight="bold", va="center"
    )
    names = ["\n".join(wrap_to(name, 1.4, 10.5, most=3)) for name in (topic.group, view.reference, "The gap")]
    axes.set_yticks(range(3), names, size=10.5 if max(map(len, names)) < 30 else 7.5)
    axes.set(ylim=(2.5, -0.5), xlim=(low, high + 0.3 * span))
    axes.set_xlabel("\n".join(wrap_to(f"{topic.title}, {scale.mean_unit}", 4.9, 9)[:1]), size=9)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    caption = f"The standardized {'rates' if topic.outcome.is_proportion else 'means'} and the gap between them"
    caption += (
        f", with its {wording.level(view.protocol)} interval" * (gap["lower"] is not None)
        + ". Diamonds are as observed."
    )
    alt = (
        f"The standardized figures: {spoken([topic.group, view.reference], rows, scale)}. The gap: "
        f"{scale.with_interval(gap)}."
    )
    return FigureBlock("finding", view.caption(caption), alt, figure)


@styled()
def _several_gaps(view: View, topics: list[Topic]) -> FigureBlock:
    scale = view.scale(topics[0])
    gaps = [view.estimate(topic, "difference") for topic in topics]
    one_outcome = len({topic.outcome.name for topic in topics}) == 1
    names = [topic.group if one_outcome else f"{topic.title}: {topic.group}" for topic in topics]
    labels = ["\n".join(wrap_to(name, 1.9, 8, most=4)) for name in names]
    at, lines = row_positions(labels, 1.8)
    figure = Chart(figsize=(WIDTH, height := 0.72 + LINE * 0.92 * lines))
    rates, gap = (
        figure.add_axes((left, 0.7 / height, width, 1 - 0.72 / height)) for left, width in [(0.3, 0.26), (0.6, 0.2)]
    )
    means = [values([view.estimate(topic, name) for topic in topics], "estimate", scale) for name in MEANS]
    rates.hlines(at, means[0], means[1], color=GREY, linewidth=1)
    marks = [
        rates.plot(means[0], at, "s", color=accent(view.protocol))[0],
        rates.plot(means[1], at, "o", color=GREY, markerfacecolor="white")[0],
    ]
    label_rows(rates, labels, at, lines)
    gap.axvline(0, color=GREY, linewidth=0.8)
    gap.hlines(at, values(gaps, "lower", scale), values(gaps, "upper", scale), color=INK)
    gap.plot(values(gaps, "estimate", scale), at, "o", color=INK)
    label_rows(gap, [view.scale(topic).with_interval(row) for topic, row in zip(topics, gaps, strict=True)], at, lines)
    gap.yaxis.tick_right()
    gap.tick_params(axis="y", length=0)
    for axes, title in [
        (rates, f"Standardized, {scale.mean_unit}"),
        (gap, f"Gap, {scale.difference_unit}".strip(", ")),
    ]:
        axes.set_xlabel(wrap_to(title, 1.75, 8)[0])
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.grid(axis="x", color=PALE)
    legend = figure.legend(marks, ["x", "x"], loc="lower center", ncols=2, borderaxespad=0)
    for shown, name in zip(legend.get_texts(), ["The group", wrap_to(view.reference, 3, 8)[0]], strict=True):
        shown.set_text(name)
    which = (
        "Every comparison"
        if len(topics) == len(view.topics)
        else f"{len(topics)} of the {len(view.topics)} comparisons"
    )
    caption = f"{which}{f' of {in_sentence(topics[0].title)}' * one_outcome}, the largest clear gaps first"
    caption += f", with {wording.level(view.protocol)} intervals" * bool(view.protocol.bootstrap.replicates) + "."
    return FigureBlock("finding", view.caption(caption), f"The rates and gaps. {spoken(names, gaps, scale)}.", figure)
