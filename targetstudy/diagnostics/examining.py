"""Lists the checks that every design gets, and runs them.

A check is a function that yields its verdict, and stands in one of the two lists here. A scorecard's comparisons get
them too. A verdict's reason is published as it is written, so it may state no count, nor a bound on one that could be
small. `docs/development.md` lists the steps for adding a check.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

from targetstudy.diagnostics.balance import check_balance
from targetstudy.diagnostics.completeness import check_follow_up, check_missing, check_unknown_group, check_windows
from targetstudy.diagnostics.confidentiality import Confidentiality
from targetstudy.diagnostics.contrasts import check_contrasts, contrasts_not_made
from targetstudy.diagnostics.fits import check_models, check_replicates
from targetstudy.diagnostics.influence import check_influence
from targetstudy.diagnostics.overlap import check_overlap, check_positivity
from targetstudy.diagnostics.subjects import DesignToCheck, Examination, GroupToCheck, design_to_check
from targetstudy.diagnostics.those_who_leave import check_those_who_leave
from targetstudy.diagnostics.verdicts import worst
from targetstudy.diagnostics.weights import check_weights
from targetstudy.results.verdicts import Check, Verdict
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.series import Series

# A function yields nothing where it does not apply. Verdicts are reported in the order of these lists.
CHECKS_OF_EACH_GROUP: list[Callable[[Examination, GroupToCheck], Iterator[Verdict]]] = [
    check_overlap,
    check_positivity,
    check_balance,
    check_weights,
    check_missing,
    check_windows,
    check_follow_up,
]
CHECKS_OF_THE_DESIGN: list[Callable[[Examination, DesignToCheck], Iterator[Verdict]]] = [
    check_those_who_leave,
    check_unknown_group,
    check_influence,
    check_contrasts,
    contrasts_not_made,
    check_models,
    check_replicates,
]


class Diagnostician:
    """Runs the checks on the designs of one study."""

    def __init__(self, study: EstimatedStudy, confidentiality: Confidentiality) -> None:
        self.examination = Examination(study, confidentiality)

    def examine(self, family: list[Series]) -> list[Verdict]:
        """The verdicts on one design for one outcome and comparison, given its series. Each check's worst stands."""
        by_check: dict[Check, list[Verdict]] = defaultdict(list)
        for verdict in self._every_verdict(design_to_check(self.examination, family)):
            by_check[verdict.check].append(verdict)
        return [worst(verdicts) for verdicts in by_check.values()]

    def _every_verdict(self, design: DesignToCheck) -> Iterator[Verdict]:
        for group in design.groups:
            for check_group in CHECKS_OF_EACH_GROUP:
                yield from check_group(self.examination, group)
        for check_design in CHECKS_OF_THE_DESIGN:
            yield from check_design(self.examination, design)
