"""The passages of a scorecard's report, in its order."""

import shlex
from functools import cached_property

from targetstudy.exhibits.common.blocks import Block, Passage, code
from targetstudy.exhibits.common.sources import sources_section
from targetstudy.exhibits.common.within_sites import parts_section
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.checks import checks_section
from targetstudy.exhibits.scorecard.completeness import completeness_table
from targetstudy.exhibits.scorecard.detail import details_by_group
from targetstudy.exhibits.scorecard.explorer import explorer
from targetstudy.exhibits.scorecard.largest import largest_section
from targetstudy.exhibits.scorecard.measure_section import measure_section
from targetstudy.exhibits.scorecard.methods import methods_section
from targetstudy.exhibits.scorecard.rules import rules_section
from targetstudy.exhibits.scorecard.summary import FirstPage, first_page, summary
from targetstudy.exhibits.scorecard.unknown_groups import scorecard_allotted_section, scorecard_known_table
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.model import ScorecardProtocol, is_confidential
from targetstudy.results.confidential import named
from targetstudy.results.scorecard import ScorecardResults


class ScorecardPassages:
    def __init__(self, protocol: ScorecardProtocol, results: ScorecardResults) -> None:
        self._view = ScorecardView(protocol, results)

    @cached_property
    def _first_page(self) -> FirstPage:
        return first_page(self._view)

    def summary(self) -> Passage:
        return Passage(*summary(self._view, self._first_page))

    def largest(self) -> Passage:
        """The top disparities, each with its plan."""
        return Passage(*largest_section(self._view, pictures_every_finding=not self._first_page.shows_every_finding))

    def measures(self) -> Passage:
        view = self._view
        blocks: list[Block] = []
        for number, measure in enumerate(view.measures.values(), start=1):
            blocks += measure_section(view, measure, number)
        return Passage(*blocks, *parts_section(view.protocol, view.gaps_in_parts, level=1))

    def completeness(self) -> Passage:
        view = self._view
        sources = sources_section(
            view.protocol,
            view.results.sources,
            has_parameters=bool(view.results.parameters),
            measures=view.protocol.measures,
        )
        allotted = scorecard_allotted_section(view, heading_level=2)
        return Passage(completeness_table(view), scorecard_known_table(view), *allotted, *sources)

    def every_row(self) -> Passage:
        """In HTML alone: each comparison in full, by group; and one table that sorts and filters."""
        view = self._view
        anchors = [detail_anchor(view.comparison_of(row)) if row.is_comparison else None for row in view.rows]
        return Passage(details_by_group(view), explorer(view, anchors))

    def methods(self) -> Passage:
        return Passage(*methods_section(self._view))

    def checks(self) -> Passage:
        return Passage(*checks_section(self._view))

    def rules(self) -> Passage:
        return Passage(*rules_section(self._view))

    def full_report(self) -> Passage:
        """The command that gives one comparison's study report."""
        view = self._view
        shown = [*view.top, *(row for row in view.comparisons if row.difference is not None)]
        example = next((row for row in shown if not view.is_of_a_sum(row)), None)
        if example is None:
            return Passage()
        command = ["targetstudy", "render", named("protocol.yml", is_confidential=is_confidential(view.protocol))]
        for name, value in view.results.parameters.items():
            command += ["-P", f"{name}={value}"]
        command += ["--comparison", example.measure, example.stratifier, example.level]
        lead = "With the data, one command gives any comparison’s own report, with its flowchart and every check:"
        return Passage(lead, code(shlex.join(command)))

    def _everything(self) -> list[Block]:
        passages = (self.summary, self.largest, self.measures, self.completeness, self.checks, self.rules)
        return [block for passage in passages for block in passage().blocks]
