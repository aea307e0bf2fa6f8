"""The gaps of a batch of studies' sites together. That total has no report of its own."""

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.cohort.within_sites import headline_only
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.protocol.model import Protocol
from targetstudy.results.study import StudyResults
from targetstudy.tabulation.comparing import compare
from targetstudy.tabulation.unknown_groups import allotted_rows
from targetstudy.tabulation.within_sites import study_parts


def gaps_of_the_total(protocol: Protocol, selection: Selection) -> StudyResults:
    """Each within and between the sites, and with the unknown allotted. The other tables are empty."""
    protocol = headline_only(protocol, protocol.outcomes)
    results = StudyResults()
    with arithmetic():
        for groups in comparisons(protocol):
            for cohort in Cohort(protocol, selection, groups).by_exposure():
                headlines = compare(cohort)
                results.within_sites.extend(study_parts(headlines))
                results.allotted.extend(allotted_rows(cohort, headlines, is_a_total=True))
    return results
