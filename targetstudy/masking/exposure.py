"""A study's table of each rate's events and exposure. They show only where the group's records and its rate do."""

from collections.abc import Iterator

from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.numerics.observations import Totals
from targetstudy.results.counts import MASKED
from targetstudy.results.study_records import ExposureRow, FlowRow
from targetstudy.study.scope import comparison_name
from targetstudy.study.series import Series
from targetstudy.study.sides import Side


def exposure_rows(rules: MaskingRules, flow: list[FlowRow]) -> Iterator[ExposureRow]:
    """The privileged group is given once: two accounts that differ by a few records would betray those."""
    cohort = rules.study.analysis.cohort
    crude = [series for series in rules.study.plan.series if series.is_crude and series.measurement.outcome.is_rate]
    for series in crude:
        yield _row(rules, series, Side.MARGINALIZED, flow)
    if crude and cohort.groups[0] == cohort.protocol.groups.labels[0]:
        yield _row(rules, crude[0], Side.PRIVILEGED, flow)


def _row(rules: MaskingRules, series: Series, side: Side, flow: list[FlowRow]) -> ExposureRow:
    cohort = rules.study.analysis.cohort
    outcome = series.measurement.outcome.name
    group = series.group_name(cohort, side)
    wanted = (comparison_name(cohort), outcome, "1", group)
    *_, last_box = (row for row in flow if (row.comparison, row.outcome, row.designs, row.group) == wanted)

    # Where each record has as much exposure, the total is their count.
    if last_box.records.is_masked or rules.disclosure.hidden(series, side)[POOLED_PLACE]:
        return ExposureRow(outcome=outcome, group=group, events=MASKED, exposure=MASKED)
    totals = Totals.of(rules.study.events.observations(series, series.populations[side].observed))
    return ExposureRow(outcome=outcome, group=group, events=totals.events, exposure=totals.exposure)
