"""Quotes the protocol's own reasons for which covariates are allowable, or points out the want of them."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, bullets, callout, led_by, text
from targetstudy.exhibits.study.outline import StudyOutline
from targetstudy.protocol.sections import Covariate


def reasons_section(outline: StudyOutline) -> Iterator[Block]:
    protocol = outline.protocol
    if not protocol.allowable:
        yield "This protocol treats no covariate as allowable, so every difference between the groups counts."
    yield bullets([*_quoted(protocol.allowable, "allowable"), *_quoted(protocol.non_allowable, "not allowable")])
    unexplained = [covariate.in_sentence for covariate in protocol.allowable if not covariate.why]
    if unexplained:
        words = (
            f"The protocol does not say why {listing(unexplained, most=100)} should be allowable. The authors should."
        )
        yield callout("caution", led_by("No reason given.", words))
    if protocol.non_allowable and not outline.has_only_design_1:
        yield text(
            f"The groups are never balanced on {wording.non_allowables(protocol)}, "
            "whose only use is to account for selection."
        )


def _quoted(covariates: tuple[Covariate, ...], role: str) -> Iterator[str]:
    for covariate in covariates:
        if covariate.why:
            yield led_by(covariate.title, f"is {role}: “{covariate.why.strip()}”")
