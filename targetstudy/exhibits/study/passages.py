"""The passages of one study's report, in its order."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block, Passage
from targetstudy.exhibits.common.sources import sources_section
from targetstudy.exhibits.study import sections
from targetstudy.exhibits.study.assumptions import assumptions_section
from targetstudy.exhibits.study.characteristics import characteristics_tables
from targetstudy.exhibits.study.comparisons import summary_table
from targetstudy.exhibits.study.definitions import definitions_section
from targetstudy.exhibits.study.designs import designs_section
from targetstudy.exhibits.study.direct_check import direct_check_section
from targetstudy.exhibits.study.first_page import first_page
from targetstudy.exhibits.study.flowchart.figures import flowchart_figures
from targetstudy.exhibits.study.interventions import interventions_section
from targetstudy.exhibits.study.methods import method_section
from targetstudy.exhibits.study.missing_values import missing_tables
from targetstudy.exhibits.study.models import models_table, terms_table
from targetstudy.exhibits.study.protocol_table import protocol_table
from targetstudy.exhibits.study.reasons import reasons_section
from targetstudy.exhibits.study.rules import rules_section
from targetstudy.exhibits.study.trend import trend_section
from targetstudy.exhibits.study.unknown_groups import study_known_table, unknown_groups_section
from targetstudy.exhibits.study.verdicts import thresholds_table
from targetstudy.exhibits.study.view import StudyView
from targetstudy.exhibits.study.within_sites import within_sites_section


class StudyPassages:
    """Each public method gives what one cell of a study's document shows."""

    def __init__(self, view: StudyView) -> None:
        self._view = view

    def finding(self) -> Passage:
        return Passage(*first_page(self._view))

    def protocol(self) -> Passage:
        return Passage(protocol_table(self._view))

    def reasons(self) -> Passage:
        return Passage(*reasons_section(self._view))

    def flowcharts(self) -> Passage:
        return Passage(*flowchart_figures(self._view, self._view.headline), *self._sources())

    def _sources(self) -> Iterator[Block]:
        results = self._view.results
        return sources_section(self._view.protocol, results.sources, has_parameters=bool(results.parameters))

    def characteristics(self) -> Passage:
        return Passage(*characteristics_tables(self._view))

    def results(self) -> Passage:
        """The designs, the trend and the further results together, each only where the study has it."""
        return Passage(*sections.results(self._view))

    def designs(self) -> Passage:
        view = self._view
        summary = summary_table(view) if view.has_several_topics else None
        return Passage(summary, *designs_section(view, view.headline))

    def direct_check(self) -> Passage:
        return Passage(*direct_check_section(self._view, self._view.headline))

    def trend(self) -> Passage:
        return Passage(*trend_section(self._view, self._view.headline))

    def further_results(self) -> Passage:
        """Whatever else the protocol asks for, for a document that has the designs and the trend apart."""
        view = self._view
        return Passage(
            *unknown_groups_section(view, heading_level=1),
            *within_sites_section(view, heading_level=1),
            *sections.further_results(view, view.headline),
            *interventions_section(view),
            *definitions_section(view),
        )

    def interventions(self) -> Passage:
        return Passage(*interventions_section(self._view))

    def definitions(self) -> Passage:
        return Passage(*definitions_section(self._view))

    def trust(self) -> Passage:
        return Passage(*sections.trust(self._view))

    def other_outcomes(self) -> Passage:
        """An appendix on the further outcomes and groups."""
        return Passage(*sections.other_topics(self._view))

    def assumptions(self) -> Passage:
        return Passage(*assumptions_section(self._view))

    def diagnostics(self) -> Passage:
        view = self._view
        known = None if view.results.allotted else study_known_table(view)
        return Passage(thresholds_table(view), *sections.diagnostics(view, view.headline), *missing_tables(view), known)

    def method(self) -> Passage:
        """The estimand, estimators and intervals that this study uses."""
        return Passage(*method_section(self._view))

    def models(self) -> Passage:
        return Passage(models_table(self._view), terms_table(self._view))

    def rules(self) -> Passage:
        return Passage(*rules_section(self._view))

    def _everything(self) -> list[Block]:
        """Every table and figure that the study has, whether or not a report prints it, among other blocks."""
        passages = [
            self.finding(),
            self.protocol(),
            self.characteristics(),
            self.designs(),
            self.direct_check(),
            self.trend(),
            self.further_results(),
            self.trust(),
            self.other_outcomes(),
            self.assumptions(),
            self.diagnostics(),
            self.models(),
            self.rules(),
        ]
        blocks: list[Block] = []
        for passage in passages:
            blocks += passage.blocks
        return [*blocks, *self._sources(), *sections.unprinted(self._view)]
