"""The part of a scorecard's methods that depends on its protocol: the estimators, intervals and allowables."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, bullets, strong, text
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.model import Protocol


def methods_section(view: ScorecardView) -> Iterator[Block]:
    studies = [view.protocol.study(measure) for measure in view.measures.values()]
    estimators = dict.fromkeys(wording.estimator_in_text(study.headline_estimator) for study in studies)
    sources = dict.fromkeys(_source_of_intervals(study) for study in studies if study.bootstrap.replicates)
    if sources:
        intervals = f"Its {wording.level(view.protocol)} intervals {listing(sources, 'or')}."
    else:
        intervals = "It gives no intervals."
    yield text(f"This report estimates by {listing(estimators, 'or')}. {intervals}")
    reasons = []
    for study in studies:
        reasons += [(covariate.title, covariate.why.strip()) for covariate in study.allowable if covariate.why]
    yield bullets(f"{strong(title)} {text(f'is allowable: “{why}”')}" for title, why in dict.fromkeys(reasons))


def _source_of_intervals(study: Protocol) -> str:
    if study.is_linearized:
        return "are linearized, and treat each person’s records together"
    return f"come from {study.resamples:,} resamples"
