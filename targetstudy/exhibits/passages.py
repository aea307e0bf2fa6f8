"""The passages of one study's report, in its order."""

from targetstudy.exhibits import assumptions, diagnostic_tables, sections, study_tables
from targetstudy.exhibits.blocks import Block, Passage
from targetstudy.exhibits.flowchart import flowcharts
from targetstudy.exhibits.view import View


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
        return Passage(*flowcharts(self._view, self._view.headline))

    def characteristics(self) -> Passage:
        return Passage(*sections.characteristics(self._view))

    def designs(self) -> Passage:
        return Passage(*sections.designs(self._view, self._view.headline))

    def direct_check(self) -> Passage:
        return Passage(*sections.direct_check(self._view, self._view.headline))

    def trend(self) -> Passage:
        return Passage(*sections.trend(self._view, self._view.headline))

    def further_results(self) -> Passage:
        """Follow-up, the threshold and sensitivity, where the protocol asks for them."""
        return Passage(*sections.further_results(self._view, self._view.headline))

    def trust(self) -> Passage:
        return Passage(*sections.trust(self._view))

    def other_outcomes(self) -> Passage:
        """An appendix for each further outcome and group."""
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

    def models(self) -> Passage:
        return Passage(study_tables.models_table(self._view), study_tables.terms_table(self._view))

    def rules(self) -> Passage:
        return Passage(*sections.rules(self._view))

    def _everything(self) -> list[Block]:
        results = (self.finding, self.protocol, self.flowcharts, self.characteristics, self.designs, self.direct_check)
        further = (self.trend, self.further_results, self.trust, self.other_outcomes)
        parts = (*results, *further, self.diagnostics, self.models, self.rules)
        return [block for part in parts for block in part().blocks]
