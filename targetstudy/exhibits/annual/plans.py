"""How the plans stand: in a line each for the first page, and then in full."""

from collections import Counter
from collections.abc import Iterator, Sequence

from targetstudy.annual import plans as statuses
from targetstudy.annual.plans import Progress
from targetstudy.errors import listing, plural
from targetstudy.exhibits.annual.batch import AnnualView
from targetstudy.exhibits.annual.changes import reference_in_words
from targetstudy.exhibits.annual.plan_figure import plan_figure
from targetstudy.exhibits.common.blocks import Block, heading, paragraphs, strong, text
from targetstudy.exhibits.common.wording import capital
from targetstudy.exhibits.scorecard.plans import figure_in_words, quantity_in_words, target_in_words
from targetstudy.exhibits.scorecard.view import ScorecardView

_MOST_IN_WORDS = 2
_IMPROVED = (statuses.BEHIND, statuses.IMPROVING, statuses.ON_COURSE, statuses.MET)
_WORST_FIRST = (statuses.WORSE, statuses.NOT_MOVING, statuses.NOT_JUDGED, *_IMPROVED, statuses.NO_TARGET)
_BY_CHANCE = "A gap picked for being large tends to shrink by chance."
_HOW_THEY_ARE_JUDGED = (
    "A plan has moved only if its change since the baseline is clear, like for like. It is on course if that pace "
    "would reach the target in time. It is met if the latest figure reaches the target, and has either clearly moved "
    "or is clearly past it. A gap that was picked for being large tends to shrink afterwards by chance, with nothing "
    "done. So a first improvement is weak evidence that a plan works."
)


def plans_in_words(batch: AnnualView, view: ScorecardView, plans: Sequence[Progress], *, is_brief: bool) -> list[str]:
    if len(plans) <= (1 if is_brief else _MOST_IN_WORDS):
        return [_in_a_line(batch, view, one) for one in plans]
    return [_counted(batch, view, plans)]


def _in_a_line(batch: AnnualView, view: ScorecardView, progress: Progress) -> str:
    lead = f"Plan for {_title(view, progress)}: {progress.status}."
    words = [_standing(batch, view, progress), _BY_CHANCE if progress.has_improved else None]
    return f"{strong(lead)} {text(' '.join(filter(None, words)))}"


def _counted(batch: AnnualView, view: ScorecardView, plans: Sequence[Progress]) -> str:
    counts = Counter(one.status for one in plans)
    tally = listing(f"{counts[status]} {status}" for status in _WORST_FIRST if counts[status])
    words = [f"Worse: {_title(view, one)}." for one in plans if one.status == statuses.WORSE][:_MOST_IN_WORDS]
    if count := sum(bool(_reference_worsened(batch, one)) for one in plans):
        words.append(f"In {count}, the gap closed partly or mostly because the reference fared worse than before.")
    if any(one.has_improved for one in plans):
        words.append(_BY_CHANCE)
    return f"{strong(f'Of {len(plans)} plans: {tally}.')} {text(' '.join(words))}".strip()


def _title(view: ScorecardView, progress: Progress) -> str:
    level = progress.comparison.level if progress.comparison else progress.plan.level
    return f"{view.subject(progress.plan.model_dump())} ({level})"


def _reference_worsened(batch: AnnualView, progress: Progress) -> str | None:
    if not (progress.comparison and progress.change):
        return None
    return reference_in_words(batch.describe(progress.comparison), progress.change)


def _standing(batch: AnnualView, view: ScorecardView, progress: Progress, *, has_bounds: bool = False) -> str:
    """Its figures and its target, and whatever its status leaves unsaid."""
    plan = progress.plan
    scale = view.scale(progress.plan.measure)
    figures = []
    for year, figure in {progress.baseline: progress.at_baseline, progress.year: progress.latest}.items():
        if figure:
            amount = figure_in_words(plan, scale, figure if has_bounds else {**figure, "lower": None})
            figures.append(
                f"{amount} in {year}{batch.if_short(batch.findings.gaps.whole or '', year)}" if year else amount
            )
    words = [f"The {quantity_in_words(plan, scale)} was {listing(figures)}."] if figures else []
    if plan.target:
        words.append(f"The target is {target_in_words(plan, scale)}{f', by {plan.by}' if plan.by else ''}.")
    return " ".join(filter(None, [*words, *_cautions(batch, progress), _reference_worsened(batch, progress)]))


def _cautions(batch: AnnualView, progress: Progress) -> Iterator[str]:
    status = progress.status
    sites = plural(batch.site_word)
    if status == statuses.NOT_JUDGED:
        yield f"{capital(progress.obstacle or '')}."
    if progress.has_other_sites:
        yield f"The {sites} are not the same in those years, so it is judged by those that both have."
    if status == statuses.MET:
        yield from _cautions_where_met(progress)
    elif progress.reaches_target(progress.latest):
        cause = "that" if progress.has_other_sites else "chance"
        yield f"The latest figure reaches the target, but {cause} could explain it."
    elif progress.is_due:
        yield "It is due, and not shown to be met."
    if progress.has_turned_back and status != statuses.WORSE:
        yield f"The gap clearly worsened in {progress.year}."


def _cautions_where_met(progress: Progress) -> Iterator[str]:
    if not progress.reaches_target(progress.latest, "lower") or not progress.reaches_target(progress.latest, "upper"):
        yield "Its interval still reaches short of the target."
    if progress.has_moved and not progress.has_improved:
        yield "Even so, it is clearly worse than in its baseline."
    if progress.when_due and not progress.reaches_target(progress.when_due[1]):
        yield f"It was not met in {progress.when_due[0]}, when it was due."


def plans_section(batch: AnnualView, view: ScorecardView, plans: Sequence[Progress]) -> Iterator[Block]:
    if plans:
        yield heading("How the plans stand")
    if any(one.status != statuses.NO_TARGET for one in plans):
        yield text(_HOW_THEY_ARE_JUDGED)
    for progress in plans:
        plan = progress.plan
        scale = view.scale(progress.plan.measure)
        words = _standing(batch, view, progress, has_bounds=True)
        if progress.change:
            amount = (scale.of_plain_numbers() if plan.quantity == "ratio" else scale).with_unit(progress.change)
            words += f" Like for like, the change is {amount}."
        yield heading(_title(view, progress), 2)
        yield f"{strong(f'{capital(progress.status)}.')} {text(words)}"
        yield plan_figure(batch, progress)
        yield f"{strong('The objective.')} {text(plan.objective)}" if plan.objective else None
        yield paragraphs(plan.actions) if plan.actions else None
