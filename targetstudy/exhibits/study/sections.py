"""The parts of a study's report: exhibits, with the sentences that depend on what was found."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from targetstudy.diagnostics.verdicts import CAUTION, FAILS, INCONCLUSIVE, UNCHECKED
from targetstudy.errors import listing
from targetstudy.exhibits.common import front_matter, wording
from targetstudy.exhibits.common.blocks import Block, bullets, callout, code, heading, strong, text
from targetstudy.exhibits.common.within_sites import parts_section
from targetstudy.exhibits.study import (
    assumptions,
    comparison_tables,
    diagnostic_figures,
    diagnostic_tables,
    result_figures,
    result_tables,
    study_tables,
)
from targetstudy.exhibits.study import finding as sentences
from targetstudy.exhibits.study.finding_figure import finding_figure
from targetstudy.exhibits.study.flowchart import flowcharts
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.notes import is_masked

_MOST_COLUMNS = 4
_MOST_CONCERNS = 8


title = front_matter.title  # SHIM
masking_notice = front_matter.masking_notice  # SHIM
own_words = front_matter.own_words  # SHIM
provenance = front_matter.provenance  # SHIM


def finding(view: View) -> Iterator[Block]:
    yield callout("note", *sentences.headline_sentences(view))
    yield finding_figure(view)
    yield sentences.in_people(view)
    yield sentences.whom(view)
    yield sentences.warnings(view)
    selection = next(sentences.selection_contributions(view, view.headline), "").replace("**", "")
    across = sentences.across_designs(view, view.headline)
    if len(view.topics) == 1 and (across or selection):
        yield " ".join(filter(None, [strong("Under other designs."), across, selection]))


def _column_sets(view: View) -> Iterator[tuple[tuple[str, ...], str]]:
    """Groups side by side, as many as fit a page, with a suffix for each table's name."""
    labels = view.protocol.groups.labels
    for number, start in enumerate(range(0, len(labels), _MOST_COLUMNS)):
        yield labels[start : start + _MOST_COLUMNS], f"-part{number + 1}" if number else ""


def characteristics(view: View) -> Iterator[Block]:
    yield from (study_tables.characteristics_table(view, *columns) for columns in _column_sets(view))


def designs(view: View, topic: Topic) -> Iterator[Block]:
    yield result_figures.designs_figure(view, topic)
    yield result_tables.designs_table(view, topic)
    yield bullets(sentences.selection_contributions(view, topic))


def results(view: View) -> Iterator[Block]:
    topic = view.headline
    designs = view.protocol.designs
    if len(view.topics) > 1:
        summary = result_tables.summary_table(view)
        yield (
            f"{summary.ref} gives every comparison. The rest of this section is about one: "
            f"{text(in_sentence(view.subject(topic)))}."
        )
        yield summary
    table = result_tables.designs_table(view, topic)
    if len(designs) > 1:
        figure = result_figures.designs_figure(view, topic)
        yield (
            "Who becomes eligible is seldom a matter of chance, and that selection can widen or hide a disparity. Each "
            f"design asks the question of a different population ({figure.ref}, {table.ref}). "
            + (sentences.across_designs(view, topic) or "")
            * (len(view.topics) > 1)
        )
        yield figure
    yield table
    yield bullets(sentences.selection_contributions(view, topic))
    yield from within_sites(view, 2)
    yield from within_levels(view, topic, 2)
    if len(view.by_window(topic, "difference")) > 1:
        yield heading("Over time", 2)
        yield from trend(view, topic)
    for section in (follow_up, threshold, sensitivity):
        yield from section(view, topic, 2)


def within_sites(view: View, level: int) -> Iterator[Block]:
    yield from parts_section(view.protocol, sentences.gaps_in_parts(view), view.caption, level)


def within_levels(view: View, topic: Topic, level: int) -> Iterator[Block]:
    for number, column in enumerate(view.protocol.within):
        title = in_sentence(view.title_of(column))
        table = result_tables.within_table(view, topic, column, number)
        yield heading(f"By {title}", level)
        yield (
            f"{table.ref} gives the disparity within each level of {text(title)}. Each rests on part of the records, "
            "so the levels differ partly by chance."
        )
        yield table


def direct_check(view: View, topic: Topic) -> Iterator[Block]:
    verdicts = view.diagnostics(view.tables["verdicts"], topic, check="direct_check")
    if table := result_tables.direct_check_table(view, topic):
        found = " ".join(
            f"{wording.designs_named([row['design'] for row in rows])} ({verdict}): {words}"
            for (verdict, words), rows in groupby(verdicts, key=lambda row: (row["verdict"], row["finding"]))
        )
        yield (
            "Designs 2 and 3 infer the outcomes of people who were not selected. These records hold those outcomes, "
            f"so the inference can be checked against them ({table.ref}). {text(found)}"
        )
        yield table
    elif verdicts:
        yield text(next(row["finding"] for row in verdicts if row["verdict"] == UNCHECKED))


def trend(view: View, topic: Topic) -> Iterator[Block]:
    rows = view.by_window(topic, "difference")
    if figure := result_figures.trend_figure(view, topic):
        scale = wording.Scale.fitting(topic.outcome, rows, True) if view.is_rounded else view.scale(topic)
        shown = [row["estimate"] for row in rows if row["estimate"] is not None]
        ends = listing(dict.fromkeys(scale.number(pick(shown), "difference") for pick in (min, max)), "to")
        hidden = sum(map(is_masked, rows))
        words = (
            f"From one {view.window_word} to another, the difference was {f'{ends} {scale.difference_unit}'.strip()}"
        )
        yield f"{text(words)} ({figure.ref}). " + text(
            "Each window holds only part of the records, so some of that movement is chance."
            + result_figures.smoothing(rows)
            + f" Of {len(rows)} windows, {hidden} are masked." * bool(hidden)
        )
        yield figure
    elif len(rows) < 2:
        yield "The study has one window, so there is no trend to show."
    else:
        masked = all(map(is_masked, rows))
        why = (
            "masked to protect small counts. Longer windows would hold more records"
            if masked
            else "masked or undefined"
        )
        yield f"No trend is shown, since every window’s difference is {why}."


def follow_up(view: View, topic: Topic, level: int) -> Iterator[Block]:
    if topic.horizon is None:
        return
    table = result_tables.follow_up_table(view, topic)
    figure = result_figures.follow_up_figure(view, topic)
    competing = " A competing event ends a person’s risk, and is not treated as censoring." * bool(
        topic.outcome.competing
    )
    yield heading("Over follow-up", level)
    yield f"The groups are balanced once, at enrollment, and then followed ({figure.ref}, {table.ref}).{competing}"
    yield text(" ".join(words for day in topic.outcome.days for words in sentences.left_out(view, topic, day)))
    yield from (figure, table)


def threshold(view: View, topic: Topic, level: int) -> Iterator[Block]:
    if topic.outcome.threshold:
        table = result_tables.threshold_table(view, topic)
        yield heading("Disparity beyond a margin", level)
        yield (
            f"{table.ref} counts, in each window, only what lies beyond a margin in the adverse direction, and then "
            "pools the windows. Noise in small windows pushes this figure upward in size: a chance excess counts, and "
            "a chance shortfall does not cancel it. The interval allows for that, and so is wide: it shows a "
            "disparity only where the plain interval lies wholly beyond the margin."
        )
        yield table


def sensitivity(view: View, topic: Topic, level: int) -> Iterator[Block]:
    if view.protocol.sensitivity:
        figure = result_figures.sensitivity_figure(view, topic)
        table = result_tables.sensitivity_table(view, topic)
        yield heading("Under other judgements", level)
        yield (
            f"What is allowable, and which population is the standard, are judgements. {figure.ref} and {table.ref} "
            "change one at a time, on the same records and resamples."
            + " The covariate that carries the outside standard is always kept."
            * bool(getattr(view.protocol.standard, "shares", None))
        )
        yield from (figure, table)


def further_results(view: View, topic: Topic, level: int = 1) -> Iterator[Block]:
    for section in (within_levels, follow_up, threshold, sensitivity):
        yield from section(view, topic, level)


def trust(view: View) -> Iterator[Block]:
    yield diagnostic_tables.verdicts_table(view)
    for verdict, lead in [
        (FAILS, "These checks fail:"),
        (CAUTION, "These call for caution:"),
        (INCONCLUSIVE, "These are inconclusive:"),
    ]:
        if found := list(sentences.concerns(view, verdict)):
            yield lead
            yield bullets(
                [
                    *found[:_MOST_CONCERNS],
                    *[f"And {len(found) - _MOST_CONCERNS} more, in the bundle’s `tables/verdicts.csv`."]
                    * (len(found) > _MOST_CONCERNS),
                ]
            )
    yield assumptions.untestable(view)


def diagnostics(view: View, topic: Topic) -> Iterator[Block]:
    yield from diagnostic_figures.balance_figures(view, topic)
    yield diagnostic_tables.balance_table(view, topic)
    yield diagnostic_tables.weights_table(view, topic)
    yield diagnostic_tables.contrasts_table(view, topic)
    yield diagnostic_tables.fitting_table(view, topic)


def missing_values(view: View) -> Iterator[Block]:
    yield from (diagnostic_tables.missing_table(view, *columns) for columns in _column_sets(view))


def other_topics(view: View) -> Iterator[Block]:
    """What the comparisons have in common is told once, so that each further one costs a line and not a chapter."""
    if len(view.topics) == 1:
        return
    yield heading("Appendix: every comparison")
    yield "The bundle’s `estimates.csv` and `tables` have each comparison’s every window, flow and check."
    yield from comparison_tables.every_comparison(view)
    yield from (comparison_tables.within_levels(view, column, n) for n, column in enumerate(view.protocol.within))
    for topic in view.topics[1:]:
        yield result_tables.follow_up_table(view, topic) if topic.horizon is not None else None
        yield text(" ".join(words for day in topic.outcome.days for words in sentences.left_out(view, topic, day)))
        yield result_tables.threshold_table(view, topic) if topic.outcome.threshold else None
        yield result_tables.sensitivity_table(view, topic) if view.protocol.sensitivity else None


def unprinted(view: View) -> Iterator[Block]:
    """The exhibits that `Study` offers beyond the report's: each comparison's own, and the checks' further figures."""
    yield from diagnostic_figures.population_figures(view, view.headline)
    for _, topics in (
        groupby(view.listed, key=lambda topic: topic.outcome.name) if len(view.protocol.groups.marginalized) > 1 else ()
    ):
        yield result_figures.groups_figure(view, list(topics))
    for topic in view.topics:
        yield diagnostic_figures.chances_figure(view, topic)
        for section in (
            (designs, direct_check, trend, further_results, diagnostics) if topic is not view.headline else ()
        ):
            yield from section(view, topic)
        charts = list(flowcharts(view, topic))
        yield from charts
        if any(design.startswith("4") for design in view.protocol.designs):
            yield replace(charts[-1], name=f"flow-design4{topic.suffix}")


def rules(view: View) -> Iterator[Block]:
    yield study_tables.rules_table(view)
    if query := view.protocol.data.query:
        yield "The records are the result of this query:"
        yield code(query)
