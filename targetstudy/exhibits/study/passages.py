"""The passages of one study's report, in its order."""

from targetstudy.exhibits.common.blocks import Block, Passage
from targetstudy.exhibits.common.sources import sources
from targetstudy.exhibits.study import assumptions, diagnostic_tables, methods, sections, study_tables
from targetstudy.exhibits.study.definitions import definitions
from targetstudy.exhibits.study.flowchart import flowcharts
from targetstudy.exhibits.study.interventions import interventions
from targetstudy.exhibits.study.result_tables import summary_table
from targetstudy.exhibits.study.view import View


class Passages:
    def __init__(self, view: View) -> None:
        self._view = view

    def finding(self) -> Passage:
        return Passage(*sections.finding(self._view))

    def protocol(self) -> Passage:
        return Passage(study_tables.protocol_table(self._view))

    def reasons(self) -> Passage:
        return Passage(*assumptions.reasons(self._view))

    def flowcharts(self) -> Passage:
        return Passage(*flowcharts(self._view, self._view.headline), *self._sources())

    def _sources(self) -> list[Block]:
        return list(sources(self._view.protocol, self._view.results))

    def characteristics(self) -> Passage:
        return Passage(*sections.characteristics(self._view))

    def results(self) -> Passage:
        """The designs, the trend and the further results together, each only where the study has it."""
        return Passage(*sections.results(self._view))

    def designs(self) -> Passage:
        view = self._view
        return Passage(summary_table(view) if len(view.topics) > 1 else None, *sections.designs(view, view.headline))

    def direct_check(self) -> Passage:
        return Passage(*sections.direct_check(self._view, self._view.headline))

    def trend(self) -> Passage:
        return Passage(*sections.trend(self._view, self._view.headline))

    def further_results(self) -> Passage:
        """Whatever else the protocol asks for, for a document that has the designs and the trend apart."""
        view = self._view
        further = [*sections.within_sites(view, 1), *sections.further_results(view, view.headline)]
        return Passage(*further, *interventions(view), *definitions(view))

    def interventions(self) -> Passage:
        return Passage(*interventions(self._view))

    def definitions(self) -> Passage:
        return Passage(*definitions(self._view))

    def trust(self) -> Passage:
        return Passage(*sections.trust(self._view))

    def other_outcomes(self) -> Passage:
        """An appendix on the further outcomes and groups."""
        return Passage(*sections.other_topics(self._view))

    def assumptions(self) -> Passage:
        return Passage(*assumptions.by_design(self._view))

    def diagnostics(self) -> Passage:
        view = self._view
        return Passage(
            diagnostic_tables.thresholds_table(view),
            *sections.diagnostics(view, view.headline),
            *sections.missing_values(view),
        )

    def method(self) -> Passage:
        """The estimand, estimators and intervals that this study uses."""
        return Passage(*methods.method(self._view))

    def models(self) -> Passage:
        return Passage(methods.models_table(self._view), methods.terms_table(self._view))

    def rules(self) -> Passage:
        return Passage(*sections.rules(self._view))

    def _everything(self) -> list[Block]:
        results = (self.finding, self.protocol, self.characteristics, self.designs, self.direct_check)
        further = (self.trend, self.further_results, self.trust, self.other_outcomes, self.assumptions)
        parts = (*results, *further, self.diagnostics, self.models, self.rules)
        return [
            *(block for part in parts for block in part().blocks),
            *self._sources(),
            *sections.unprinted(self._view),
        ]
