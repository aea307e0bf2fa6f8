"""The disparity at each reported day after enrollment, for a time to an event or a repeated measurement."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from targetstudy.errors import counting
from targetstudy.exhibits.common import periods, plots, wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, heading, text
from targetstudy.exhibits.common.canvas import Chart, Look, chart, series_look, styled, wrap
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.study.estimate_exhibits import EstimatesLine, estimates_table
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.estimate import Estimate
from targetstudy.results.study import MEANS, CurveRow


def follow_up_section(view: StudyView, topic: Topic, heading_level: int) -> Iterator[Block]:
    if topic.horizon is None:
        return
    table = follow_up_table(view, topic)
    figure = _figure(view, topic)
    words = f"The groups are balanced once, at enrollment, and then followed ({figure.ref}, {table.ref})."
    if topic.outcome.competing:
        words += " A competing event ends a person’s risk, and is not treated as censoring."
    yield heading("Over follow-up", heading_level)
    yield words
    yield left_out_at_every_horizon(view, topic)
    yield figure
    yield table


def left_out(view: StudyView, topic: Topic, horizon: int | None) -> Iterator[str]:
    """A sentence, if some windows are too late to be followed to the horizon."""
    for row in view.cohort_rows(view.results.horizons, topic):
        if row.horizon == horizon and row.group is None:
            windows = view.windows_in_words(row.windows_left_out)
            records = (
                ""
                if row.records_left_out.is_masked
                else f", with {counting(row.records_left_out.value or 0, 'record')},"
            )
            yield (
                f"The risk by day {horizon} covers {periods.in_words(row.covers, view.protocol)}. It leaves out "
                f"{windows}{records} in which follow-up cannot reach that day."
            )


def left_out_at_every_horizon(view: StudyView, topic: Topic) -> str:
    sentences: list[str] = []
    for horizon in topic.outcome.days:
        sentences += left_out(view, topic, horizon)
    return text(" ".join(sentences))


def follow_up_table(view: StudyView, topic: Topic) -> TableBlock:
    lines = []
    for estimator in view.protocol.estimators:
        for day in topic.outcome.days:
            lines.append(EstimatesLine(wording.ESTIMATORS[estimator], f"Day {day}", estimator=estimator, horizon=day))
    caption = f"{topic.outcome.title} over follow-up, {topic.group} against {view.reference}{view.under}."
    return estimates_table(view, topic, lines, name="follow-up", caption=caption)


def _figure(view: StudyView, topic: Topic) -> FigureBlock:
    outcome = topic.outcome
    drawn = "the groups’ means" if outcome.repeated else "cumulative incidence"
    caption = (
        f"{outcome.title} over follow-up{view.under}: {drawn}{view.with_intervals}. The marks are at the reported days."
    )
    labels = [f"day {day}" for day in outcome.days]
    differences = [view.estimate(topic, "difference", horizon=day) for day in outcome.days]
    alt = f"Both groups over follow-up. The difference: {plots.spoken(labels, differences, view.scale(topic))}."
    return FigureBlock(f"follow-up{topic.suffix}", view.caption(caption), alt, _draw(view, topic))


@styled()
def _draw(view: StudyView, topic: Topic) -> Chart:
    scale = view.scale(topic)
    days = np.array(topic.outcome.days, float)
    figure, ((axes,),) = chart(2.6)
    for place, (measure, group) in enumerate(zip(MEANS, view.groups(topic), strict=True)):
        look = series_look(place)
        side_by_side = days + days[-1] * 0.012 * (place - 0.5)
        means = [view.estimate(topic, measure, horizon=day) for day in topic.outcome.days]
        plots.trace(axes, side_by_side, plots.coordinates(means, scale), look, group)
        if not topic.outcome.repeated:
            axes.lines[-1].set_linestyle("")  # The curve joins the marks.
            _draw_curve(axes, _curve(view, topic, measure), scale, look)
    axes.set(title=wording.ESTIMATORS[view.estimator], xlabel="Days from enrollment")
    axes.set_ylabel(wrap(f"{topic.outcome.title}, {scale.mean_unit}", 36, most=4))
    figure.legend_below(axes)
    return figure


def _curve(view: StudyView, topic: Topic, measure: str) -> list[CurveRow]:
    wanted = (topic.outcome.name, topic.group, view.estimator, measure)
    return [row for row in view.results.curves if (row.outcome, row.group, row.estimator, row.measure) == wanted]


def _draw_curve(axes: Axes, curve: list[CurveRow], scale: Scale, look: Look) -> None:
    """One group's cumulative incidence, with its band, from no risk at day 0."""
    days = [0, *(row.day for row in curve)]
    risks = plots.coordinates(
        [Estimate(estimate=row.estimate, lower=row.lower, upper=row.upper) for row in curve], scale
    )
    axes.fill_between(days, [0, *risks.lower], [0, *risks.upper], color=look.colour, alpha=0.18, linewidth=0)
    axes.plot(days, [0, *risks.estimate], color=look.colour, marker="", linestyle=look.line)
