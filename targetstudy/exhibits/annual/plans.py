"""How the plans stand: in a line each for the first page, and then in full."""

from collections import Counter
from collections.abc import Iterator

from targetstudy.annual.progress import Progress
from targetstudy.errors import listing, plural
from targetstudy.exhibits.annual.changes import reference_in_words
from targetstudy.exhibits.annual.plan_figure import plan_figure
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.common.blocks import Block, heading, paragraphs, strong, text
from targetstudy.exhibits.common.wording import capital, sentences
from targetstudy.exhibits.scorecard.plans import figure_in_words, quantity_in_words, target_in_words
from targetstudy.protocol.scorecard import Plan
from targetstudy.results.annual_plans import PlanStatus
from targetstudy.results.estimate import Estimate

_MOST_IN_WORDS = 2
_BY_CHANCE = "A gap picked for being large tends to shrink by chance."
_HOW_THEY_ARE_JUDGED = (
    "A plan has moved only if its change since the baseline is clear, like for like. It is on course if that pace "
    "would reach the target in time. It is met if the latest figure reaches the target, and has either clearly moved "
    "or is clearly past it. A gap that was picked for being large tends to shrink afterwards by chance, with nothing "
    "done. So a first improvement is weak evidence that a plan works."
)


def plans_in_words(batch: AnnualScorecardView, *, is_brief: bool) -> list[str]:
    """For the first page: a line for each of a few plans, or else a count of them."""
    most_lines = 1 if is_brief else _MOST_IN_WORDS
    if len(batch.plans) > most_lines:
        return [_counted(batch)]
    return [_in_a_line(batch, progress) for progress in batch.plans]


def plans_section(batch: AnnualScorecardView) -> Iterator[Block]:
    if batch.plans:
        yield heading("How the plans stand")
    if any(progress.status is not PlanStatus.NO_TARGET for progress in batch.plans):
        yield text(_HOW_THEY_ARE_JUDGED)
    for progress in batch.plans:
        yield from _in_full(batch, progress)


def _in_a_line(batch: AnnualScorecardView, progress: Progress) -> str:
    lead = f"Plan for {_title(batch, progress)}: {progress.status}."
    words = sentences(_standing(batch, progress, has_bounds=False), _BY_CHANCE if progress.has_improved else None)
    return f"{strong(lead)} {text(words)}"


def _counted(batch: AnnualScorecardView) -> str:
    plans = batch.plans
    counts = Counter(progress.status for progress in plans)
    tally = listing(f"{counts[status]} {status}" for status in PlanStatus if counts[status])
    worse = [progress for progress in plans if progress.status is PlanStatus.WORSE]
    words = [f"Worse: {_title(batch, progress)}." for progress in worse[:_MOST_IN_WORDS]]
    if by_reference := [progress for progress in plans if _reference_worsened(batch, progress)]:
        words.append(
            f"In {len(by_reference)}, the gap closed partly or mostly because the reference fared worse than before."
        )
    if any(progress.has_improved for progress in plans):
        words.append(_BY_CHANCE)
    return sentences(strong(f"Of {len(plans)} plans: {tally}."), text(" ".join(words)))


def _in_full(batch: AnnualScorecardView, progress: Progress) -> Iterator[Block]:
    plan = progress.plan
    words = _standing(batch, progress, has_bounds=True)
    if progress.change:
        scale = batch.of_every_report.scale(plan.measure)
        if plan.quantity == "ratio":
            scale = scale.of_plain_numbers()
        words += f" Like for like, the change is {scale.with_unit(progress.change)}."
    yield heading(_title(batch, progress), 2)
    yield f"{strong(f'{capital(progress.status)}.')} {text(words)}"
    yield plan_figure(batch, progress)
    if plan.objective:
        yield f"{strong('The objective.')} {text(plan.objective)}"
    if plan.actions:
        yield paragraphs(plan.actions)


def _title(batch: AnnualScorecardView, progress: Progress) -> str:
    level = progress.comparison.level if progress.comparison else progress.plan.level
    return f"{batch.of_every_report.subject(progress.plan)} ({level})"


def _standing(batch: AnnualScorecardView, progress: Progress, *, has_bounds: bool) -> str:
    """Its figures and its target, and whatever its status leaves unsaid."""
    return sentences(
        _figures(batch, progress, has_bounds=has_bounds),
        _target(batch, progress.plan),
        *_cautions(batch, progress),
        _reference_worsened(batch, progress),
    )


def _figures(batch: AnnualScorecardView, progress: Progress, *, has_bounds: bool) -> str | None:
    plan = progress.plan
    scale = batch.of_every_report.scale(plan.measure)
    by_year = {progress.baseline: progress.at_baseline, progress.year: progress.latest}  # They can be one year.
    figures = []
    for year, figure in by_year.items():
        if figure:
            amount = figure_in_words(plan, scale, figure if has_bounds else Estimate(estimate=figure.estimate))
            figures.append(f"{amount} in {year}{batch.if_short(batch.gaps.whole, year)}" if year else amount)
    return f"The {quantity_in_words(plan, scale)} was {listing(figures)}." if figures else None


def _target(batch: AnnualScorecardView, plan: Plan) -> str | None:
    if not plan.target:
        return None
    due = f", by {plan.by}" if plan.by else ""
    return f"The target is {target_in_words(plan, batch.of_every_report.scale(plan.measure))}{due}."


def _reference_worsened(batch: AnnualScorecardView, progress: Progress) -> str | None:
    if not (progress.comparison and progress.change):
        return None
    return reference_in_words(batch.describe(progress.comparison), progress.change)


def _cautions(batch: AnnualScorecardView, progress: Progress) -> Iterator[str]:
    status = progress.status
    if status is PlanStatus.NOT_JUDGED:
        yield f"{capital(progress.obstacle or '')}."
    if progress.has_other_sites:
        yield f"The {plural(batch.site_word)} are not the same in those years, so it is judged by those that both have."
    if status is PlanStatus.MET:
        yield from _cautions_where_met(progress)
    elif progress.reaches_target(progress.latest):
        cause = "that" if progress.has_other_sites else "chance"
        yield f"The latest figure reaches the target, but {cause} could explain it."
    elif progress.is_due:
        yield "It is due, and not shown to be met."
    if progress.has_turned_back and status is not PlanStatus.WORSE:
        yield f"The gap clearly worsened in {progress.year}."


def _cautions_where_met(progress: Progress) -> Iterator[str]:
    if not progress.whole_interval_reaches_target:
        yield "Its interval still reaches short of the target."
    if progress.has_moved and not progress.has_improved:
        yield "Even so, it is clearly worse than in its baseline."
    if progress.when_due and not progress.reaches_target(progress.when_due.figure):
        yield f"It was not met in {progress.when_due.year}, when it was due."
