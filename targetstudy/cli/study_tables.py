"""Prints a study's tables for a terminal: its estimates, the counts of its cohorts, and its covariates' forms."""

from collections import Counter, defaultdict
from typing import NamedTuple

from targetstudy.cli.terminal import figure, print_table
from targetstudy.cohort.steps import FAMILY_NAMES
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import listing
from targetstudy.results.choices import form_in_words
from targetstudy.results.counts import MASKED, Count
from targetstudy.results.notes import written
from targetstudy.results.study import MEANS, EstimateRow, StudyAllottedRow
from targetstudy.results.study_records import CovariateRow, FlowRow


def print_estimates(estimates: list[EstimateRow], *, is_rounded: bool) -> None:
    """A table for each comparison, pooled over the windows."""
    by_comparison = defaultdict(list)
    for row in estimates:
        if row.window == POOLED:
            by_comparison[row.outcome, row.horizon, row.group, row.reference].append(row)
    for (outcome, horizon, group, reference), rows in by_comparison.items():
        print(outcome if horizon is None else f"{outcome}, day {horizon}")
        _print_comparison(rows, [group, reference], is_rounded=is_rounded)


def _print_comparison(estimates: list[EstimateRow], groups: list[str], *, is_rounded: bool) -> None:
    by_method = defaultdict(list)
    for row in estimates:
        by_method[row.design, row.estimator].append(row)
    measures = list(dict.fromkeys(row.measure for rows in by_method.values() for row in rows))
    lines = []
    for (design, estimator), rows in by_method.items():
        figures = {row.measure: _figure(row, is_rounded=is_rounded) for row in rows}
        notes = dict.fromkeys(note for row in rows for note in row.notes)
        lines.append([design, estimator, *(figures.get(measure, "") for measure in measures), written(notes)])
    # The two means come first, and go by their groups' names.
    heads = ["design", "estimator", *groups, *measures[len(MEANS) :], "note"]
    print_table(heads, lines, numeric=range(2, 2 + len(measures)))


def _figure(row: EstimateRow, *, is_rounded: bool) -> str:
    if row.estimate is None:
        return MASKED if row.is_masked else "n/a"
    return figure(row.estimate, row.lower, row.upper, trims=is_rounded)


def print_allotted(rows: list[StudyAllottedRow]) -> None:
    lines = []
    for row in rows:
        outcome = row.outcome if row.horizon is None else f"{row.outcome}, day {row.horizon}"
        difference = figure(row.allotted_difference, row.allotted_lower, row.allotted_upper)
        lines.append([outcome, row.group, difference, written(row.notes)])
    if lines:
        print_table(["outcome", "group", "difference with the unknown allotted", "note"], lines, numeric=range(2, 3))


def print_flow(flow: list[FlowRow]) -> None:
    """A table for each cohort. The steps that every design shares are given once."""
    by_cohort = defaultdict(list)
    for row in flow:
        if row.designs == "1" or not row.shared:
            by_cohort[row.comparison, row.outcome, row.day].append(row)
    counts_persons = any(row.persons is not None for row in flow)
    counted = "records (persons)" if counts_persons else "records"
    for (_, outcome, day), rows in by_cohort.items():
        at_day = "" if day is None else f" at day {day}"
        print(f"The cohort for {outcome}{at_day}: {counted}")
        _print_cohort(rows, counts_persons=counts_persons)


def _print_cohort(flow: list[FlowRow], *, counts_persons: bool) -> None:
    by_step = defaultdict(list)
    for row in flow:
        designs = "" if row.shared else FAMILY_NAMES[row.designs]
        by_step[designs, row.step].append(row)
    lines = []
    for (designs, _), groups in by_step.items():
        everyone = groups[-1]
        sizes = [_size(group, counts_persons=counts_persons) for group in groups]
        unknown = "" if everyone.unknown == Count(0) else _count(everyone.unknown)
        lines.append([designs, groups[0].label, *sizes, _count(everyone.excluded), unknown])
    first_step = next(iter(by_step.values()))
    heads = ["", "Step", *(row.group or "All" for row in first_step), "Excluded", "As unknown"]
    print_table(heads, lines, numeric=range(2, len(heads)))


def _size(row: FlowRow, *, counts_persons: bool) -> str:
    return f"{_count(row.records)} ({_count(row.persons)})" if counts_persons else _count(row.records)


def _count(count: Count | None) -> str:
    if count is None:
        return ""
    if count.range:
        return str(count.range)
    return MASKED if count.is_masked else f"{count.value:,}"


class _PrintedForm(NamedTuple):
    variable: str
    form: str
    chosen_by: str


def print_forms(covariates: list[CovariateRow]) -> None:
    """The outcomes are named only for a variable whose form differs between them."""
    if not covariates:
        return
    outcomes_with = defaultdict(list)
    for row in covariates:
        chosen_by = "the counts" if row.chosen else "the protocol or its type"
        form = _PrintedForm(row.variable or "calendar time", form_in_words(row), chosen_by)
        day = "" if row.horizon is None else f", day {row.horizon}"
        outcomes_with[form].append(f"{row.outcome}{day} ({row.comparison})")
    form_count = Counter(form.variable for form in outcomes_with)
    print("How each enters the models")
    lines = [
        [*form, listing(outcomes) if form_count[form.variable] > 1 else "all"]
        for form, outcomes in outcomes_with.items()
    ]
    print_table(["Variable", "Form", "Chosen by", "Outcomes"], lines)
