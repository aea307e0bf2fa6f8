"""A study's protocol and results, with the look-ups that its tables, figures and sentences share."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, TypeVar

from targetstudy.cohort.windows import POOLED
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.study.judging import GapRank, JudgedGap, clear_signs, rank
from targetstudy.exhibits.study.outline import StudyOutline, Topic, topics_of
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome
from targetstudy.results.design_names import CRUDE
from targetstudy.results.study import ContrastRow, EstimateRow, StudyAllottedRow, StudyPartsRow, StudyResults
from targetstudy.results.study_checks import OfDesign, VerdictRow
from targetstudy.results.study_records import ExposureRow, FlowRow, OfCohort, WindowRow

CheckRow = TypeVar("CheckRow", bound=OfDesign)
CohortRow = TypeVar("CohortRow", bound=OfCohort)


class GroupMeans(NamedTuple):
    marginalized: EstimateRow
    privileged: EstimateRow


class _SeriesKey(NamedTuple):
    """What the means, the difference and the ratio of one analysis have in common."""

    outcome: str
    group: str
    horizon: int | None
    design: str
    estimator: str


class StudyView(StudyOutline):
    """Finds the rows of the results that are about a topic."""

    def __init__(self, protocol: Protocol, results: StudyResults, *, in_protocols_order: bool = False) -> None:
        """By default its `topics` have the largest real gaps first."""
        super().__init__(protocol)
        self.results = results
        if self.has_several_topics and not in_protocols_order:
            places = sorted(range(len(self.listed)), key=lambda place: self._rank(self.listed[place]))
            self.listed = topics_of(self.protocol, headline_place=places[0])
            self.topics = [self.listed[place] for place in places]

    def _rank(self, topic: Topic) -> GapRank:
        in_points = all(outcome.is_proportion for outcome in self.protocol.outcomes)
        return rank(self.gap(topic), self.means(topic).privileged, in_points=in_points)

    def totals(self, outcome: Outcome, group: str) -> ExposureRow:
        """A rate's events and exposure in one group."""
        return next(row for row in self.results.exposure if (row.outcome, row.group) == (outcome.name, group))

    # Estimates

    @cached_property
    def _pooled(self) -> dict[_SeriesKey, dict[str, EstimateRow]]:
        """Each series' pooled rows, by measure."""
        pooled: dict[_SeriesKey, dict[str, EstimateRow]] = {}
        for row in self.results.estimates:
            if row.window == POOLED:
                key = _SeriesKey(row.outcome, row.group, row.horizon, row.design, row.estimator)
                pooled.setdefault(key, {})[row.measure] = row
        return pooled

    def estimate(
        self,
        topic: Topic,
        measure: str,
        design: str | None = None,
        estimator: str | None = None,
        horizon: int | None = None,
    ) -> EstimateRow:
        """A pooled row; by default the headline design's and estimator's, at the topic's horizon."""
        key = _SeriesKey(
            outcome=topic.outcome.name,
            group=topic.group,
            horizon=topic.horizon if horizon is None else horizon,
            design=design or self.design,
            estimator="" if design == CRUDE else estimator or self.estimator,
        )
        return self._pooled[key][measure]

    def difference(self, topic: Topic, design: str | None = None) -> EstimateRow:
        return self.estimate(topic, "difference", design)

    def means(self, topic: Topic, design: str | None = None) -> GroupMeans:
        return GroupMeans(
            marginalized=self.estimate(topic, "mean_marginalized", design),
            privileged=self.estimate(topic, "mean_privileged", design),
        )

    def _series_of(self, topic: Topic) -> list[_SeriesKey]:
        return [key for key in self._pooled if is_about(key, topic)]

    def designs_of(self, topic: Topic) -> list[str]:
        """All that the headline estimator was used for: the protocol's designs, and what is derived from them."""
        return [key.design for key in self._series_of(topic) if key.estimator == self.estimator]

    def estimators_of(self, topic: Topic, design: str) -> list[str]:
        """An intervention or a definition need not have the protocol's estimators."""
        return [key.estimator for key in self._series_of(topic) if key.design == design]

    def first_estimate(self, topic: Topic, measure: str, design: str) -> EstimateRow:
        """A pooled row, by the first estimator that its design has."""
        return self.estimate(topic, measure, design, self.estimators_of(topic, design)[0])

    def by_window(self, topic: Topic, measure: str) -> list[EstimateRow]:
        """The headline design's and estimator's row for each window."""
        wanted = (measure, self.design, self.estimator)
        return [
            row
            for row in self.results.estimates
            if is_about(row, topic) and row.window != POOLED and (row.measure, row.design, row.estimator) == wanted
        ]

    def contrasts(self, topic: Topic, check: str) -> list[ContrastRow]:
        return [row for row in self.results.contrasts if is_about(row, topic) and row.check == check]

    def scale(self, topic: Topic) -> Scale:
        """How the outcome's numbers are written, which is the same for every group."""
        return self._scales[topic.outcome.name]

    @cached_property
    def _scales(self) -> dict[str, Scale]:
        rows: dict[str, list[EstimateRow]] = {outcome.name: [] for outcome in self.protocol.outcomes}
        for key, by_measure in self._pooled.items():
            rows[key.outcome] += by_measure.values()
        return {
            outcome.name: Scale.for_rows(outcome, rows[outcome.name], is_rounded=self.is_rounded)
            for outcome in self.protocol.outcomes
        }

    # Findings and checks

    def gap(self, topic: Topic) -> JudgedGap:
        """The headline design's difference, and what may be said of it."""
        return self._gaps[topic.outcome.name, topic.group]

    @cached_property
    def _gaps(self) -> dict[tuple[str, str], JudgedGap]:
        differences = [self.difference(topic) for topic in self.listed]
        signs = clear_signs(differences, self.protocol.bootstrap.level)
        return {
            (topic.outcome.name, topic.group): JudgedGap(topic.outcome, difference, sign)
            for topic, difference, sign in zip(self.listed, differences, signs, strict=True)
        }

    @cached_property
    def verdicts(self) -> list[VerdictRow]:
        """Those on the designs. Interventions and definitions show theirs in their own sections."""
        return [row for row in self.results.verdicts if row.design in self.protocol.designs]

    def check_rows(self, table: Iterable[CheckRow], topic: Topic, design: str | None = None) -> list[CheckRow]:
        """The topic's rows of a table of checks: under one design, or by default under all."""
        wanted = (topic.outcome.name, topic.day, topic.group)
        rows = [row for row in table if (row.outcome, row.day, row.comparison) == wanted]
        return rows if design is None else [row for row in rows if row.design == design]

    # Records

    def cohort_rows(self, table: Iterable[CohortRow], topic: Topic) -> list[CohortRow]:
        """The topic's rows of a table that describes cohorts.

        Groups that share a standard share a cohort, which goes by the first one's name.
        """
        cohort = topic.group if self.protocol.compares_in_pairs else self.listed[0].group
        wanted = (topic.outcome.name, topic.day, cohort)
        return [row for row in table if (row.outcome, row.day, row.comparison) == wanted]

    def enrolled(self, topic: Topic, group: str) -> FlowRow:
        """The count of one group's enrolled."""
        rows = self.cohort_rows(self.results.flow, topic)
        return next(row for row in rows if counts_the_enrolled(row) and row.group == group)

    def kept_windows(self, topic: Topic) -> list[WindowRow]:
        """Those that the headline design kept."""
        return [row for row in self.cohort_rows(self.results.windows, topic) if row.design == self.design and row.kept]

    def has_missing_values(self, among: str) -> bool:
        """Whether any record lacks a value, or may: a covariate among the `base`, an outcome among the `enrolled`."""
        return any(row.missing.value != 0 for row in self.results.missing if row.among == among)

    def numbers_chosen(self, choice: str) -> list[int | None]:
        """What was decided from the data for one kind of choice, each time that it was made."""
        return [row.number for row in self.results.choices if row.choice == choice]


def is_about(row: _SeriesKey | EstimateRow | ContrastRow | StudyPartsRow | StudyAllottedRow, topic: Topic) -> bool:
    return (row.outcome, row.group, row.horizon) == (topic.outcome.name, topic.group, topic.horizon)


def counts_the_enrolled(row: FlowRow) -> bool:
    """Whether it is of Design 1's last box, which is reached once thin windows are dropped."""
    return row.designs == "1" and row.kind == "windows"
