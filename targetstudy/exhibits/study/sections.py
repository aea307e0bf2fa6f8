"""The sections of a study's report that are put together from several others."""

from collections.abc import Iterator
from dataclasses import replace

from targetstudy.exhibits.common.blocks import Block, heading, text
from targetstudy.exhibits.study import comparisons
from targetstudy.exhibits.study.assumptions import untestable
from targetstudy.exhibits.study.balance import balance_figures, balance_table, population_figures
from targetstudy.exhibits.study.concerns import lists_of_concerns
from targetstudy.exhibits.study.contrasts import contrasts_table
from targetstudy.exhibits.study.designs import designs_explained, designs_section
from targetstudy.exhibits.study.direct_check import direct_check_section
from targetstudy.exhibits.study.flowchart.figures import flowchart_figures
from targetstudy.exhibits.study.follow_up import follow_up_section, follow_up_table, left_out_at_every_horizon
from targetstudy.exhibits.study.models import fitting_table
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.sensitivity import sensitivity_section, sensitivity_table
from targetstudy.exhibits.study.threshold import threshold_section, threshold_table
from targetstudy.exhibits.study.trend import trend_section
from targetstudy.exhibits.study.unknown_groups import unknown_groups_section
from targetstudy.exhibits.study.verdicts import verdicts_table
from targetstudy.exhibits.study.view import StudyView
from targetstudy.exhibits.study.weights import chances_figure, weights_table
from targetstudy.exhibits.study.within_levels import every_comparison_within_levels, within_levels_sections
from targetstudy.exhibits.study.within_sites import within_sites_section
from targetstudy.protocol.labels import in_sentence


def results(view: StudyView) -> Iterator[Block]:
    """The headline in full: its designs, its trend and its further results, each only where the study has it."""
    topic = view.headline
    if view.has_several_topics:
        summary = comparisons.summary_table(view)
        yield (
            f"{summary.ref} gives every comparison. The rest of this section is about one: "
            f"{text(in_sentence(view.subject(topic)))}."
        )
        yield summary
    yield from designs_explained(view, topic)
    yield from unknown_groups_section(view, heading_level=2)
    yield from within_sites_section(view, heading_level=2)
    yield from within_levels_sections(view, topic, heading_level=2)
    if len(view.by_window(topic, "difference")) > 1:
        yield heading("Over time", 2)
        yield from trend_section(view, topic)
    yield from follow_up_section(view, topic, heading_level=2)
    yield from threshold_section(view, topic, heading_level=2)
    yield from sensitivity_section(view, topic, heading_level=2)


def further_results(view: StudyView, topic: Topic) -> Iterator[Block]:
    """Whatever the protocol asks about a topic beyond its designs and its trend, under headings of their own."""
    yield from within_levels_sections(view, topic, heading_level=1)
    yield from follow_up_section(view, topic, heading_level=1)
    yield from threshold_section(view, topic, heading_level=1)
    yield from sensitivity_section(view, topic, heading_level=1)


def trust(view: StudyView) -> Iterator[Block]:
    """What the checks found, and what none of them can check."""
    yield verdicts_table(view)
    yield from lists_of_concerns(view)
    yield untestable(view)


def diagnostics(view: StudyView, topic: Topic) -> Iterator[Block]:
    """The numbers behind a topic's verdicts."""
    yield from balance_figures(view, topic)
    yield balance_table(view, topic)
    yield weights_table(view, topic)
    yield contrasts_table(view, topic)
    yield fitting_table(view, topic)


def other_topics(view: StudyView) -> Iterator[Block]:
    """What the comparisons have in common is told once, so that each further one costs a line and not a chapter."""
    if not view.has_several_topics:
        return
    yield heading("Appendix: every comparison")
    yield "The bundle’s `estimates.csv` and `tables` have each comparison’s every window, flow and check."
    yield comparisons.enrolled_table(view)
    yield from comparisons.every_design_tables(view)
    yield from every_comparison_within_levels(view)
    for topic in view.topics[1:]:
        if topic.horizon is not None:
            yield follow_up_table(view, topic)
            yield left_out_at_every_horizon(view, topic)
        yield threshold_table(view, topic)
        if view.protocol.sensitivity:
            yield sensitivity_table(view, topic)


def unprinted(view: StudyView) -> Iterator[Block]:
    """The exhibits that `Study` offers beyond the report's: each comparison's own, and the checks' further figures."""
    yield from population_figures(view, view.headline)
    yield from comparisons.groups_figures(view)
    for topic in view.topics:
        yield chances_figure(view, topic)
        if topic is not view.headline:
            yield from designs_section(view, topic)
            yield from direct_check_section(view, topic)
            yield from trend_section(view, topic)
            yield from further_results(view, topic)
            yield from diagnostics(view, topic)
        pages = list(flowchart_figures(view, topic))
        yield from pages
        if view.designs_4:  # The page that has its branch also goes by a name of its own.
            yield replace(pages[-1], name=f"flow-design4{topic.suffix}")
