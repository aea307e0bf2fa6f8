"""Computes what goes into a batch's bundles, for a study or a scorecard. Rendering and verifying both use it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Generic

from targetstudy.bundles.batch_records import ScorecardRecords, StudyRecords
from targetstudy.bundles.judgements import Judgement
from targetstudy.bundles.layout import Place
from targetstudy.bundles.manifest import Manifest
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.bundles.over_years.scorecards import annual_scorecard_results
from targetstudy.bundles.over_years.studies import annual_study_results
from targetstudy.bundles.suppressed_rows import Suppression, audit_suppression
from targetstudy.cohort.sources import Source
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.kinds.interface import SomeResults
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol
from targetstudy.results.annual import AnnualResults
from targetstudy.results.scorecard import ScorecardResults
from targetstudy.results.stored import StoredResults
from targetstudy.results.study import StudyResults
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.sums import MeasureWithSums
from targetstudy.tabulation.compute import compute


class Contents(ABC, Generic[SomeResults]):
    """`across` names the parameters that tell apart the sites with which a scorecard is masked."""

    records: StudyRecords | ScorecardRecords
    workers_only_resample: ClassVar[bool]

    @abstractmethod
    def report(
        self, parameters: dict[str, str], across: Sequence[str], jobs: int | None, suppression: Suppression = None
    ) -> Callable[[], SomeResults]:
        """The task that computes one report. It carries only its own records, and can go to a worker."""

    @abstractmethod
    def annual(self, headlines: Mapping[Place, SomeResults], request: AnnualRequest) -> AnnualResults:
        """The annual report's results, given the headlines of the reports that were made."""

    @abstractmethod
    def is_masked_as_here(self, place: Place, results: SomeResults) -> bool:
        """Whether a report of an earlier run suppresses what this run would."""

    @abstractmethod
    def audit(self, manifest: Manifest, stored: StoredResults, *, is_as_released: bool) -> Iterator[Judgement]:
        """What `verify` says of the rows that a bundle suppresses."""

    @abstractmethod
    def cohorts(self, results: SomeResults, across: Sequence[str]) -> Iterator[Cohort]:
        """Those of a report's comparisons, for the second calculation."""

    @abstractmethod
    def beyond_the_means(self) -> list[str]:
        """In words, the results of this kind that the second calculation does not cover."""


class StudyContents(Contents[StudyResults]):
    """Each study is masked by itself, and suppresses no rows."""

    records: StudyRecords
    workers_only_resample = True

    def __init__(self, protocol: Protocol, data: Source) -> None:
        self.records = StudyRecords(protocol, data)

    def report(
        self, parameters: dict[str, str], across: Sequence[str], jobs: int | None, suppression: Suppression = None
    ) -> Callable[[], StudyResults]:
        return partial(compute, self.records.protocol, self.records.select(parameters), jobs)

    def annual(self, headlines: Mapping[Place, StudyResults], request: AnnualRequest) -> AnnualResults:
        return annual_study_results(self.records, headlines, request)

    def is_masked_as_here(self, place: Place, results: StudyResults) -> bool:
        return True

    def audit(self, manifest: Manifest, stored: StoredResults, *, is_as_released: bool) -> Iterator[Judgement]:
        return iter(())

    def cohorts(self, results: StudyResults, across: Sequence[str]) -> Iterator[Cohort]:
        protocol = self.records.protocol
        selection = self.records.select(results.parameters)
        return (Cohort(protocol, selection, groups) for groups in comparisons(protocol))

    def beyond_the_means(self) -> list[str]:
        protocol = self.records.protocol
        is_asked_for = {
            "the estimates by window": True,
            "the results of within": bool(protocol.within),
            "the results of sensitivity": bool(protocol.sensitivity),
            "the results of interventions": bool(protocol.interventions),
            "the results of definitions": bool(protocol.definitions),
            "the thresholds": any(outcome.threshold for outcome in protocol.outcomes),
        }
        return [words for words, is_asked in is_asked_for.items() if is_asked]


class ScorecardContents(Contents[ScorecardResults]):
    records: ScorecardRecords
    workers_only_resample = False

    def __init__(self, protocol: ScorecardProtocol, data: Source) -> None:
        self.records = ScorecardRecords(protocol, data)

    def report(
        self, parameters: dict[str, str], across: Sequence[str], jobs: int | None, suppression: Suppression = None
    ) -> Callable[[], ScorecardResults]:
        selection = self.records.selector.select(parameters, across, suppression)
        return partial(compute_scorecard, self.records.protocol, selection, jobs)

    def annual(self, headlines: Mapping[Place, ScorecardResults], request: AnnualRequest) -> AnnualResults:
        return annual_scorecard_results(self.records, headlines, request)

    def is_masked_as_here(self, place: Place, results: ScorecardResults) -> bool:
        """Another machine's solver may have broken a tie the other way."""
        sites, site = self.records.selector.locate(place.parameters, place.across)
        return bool((sites.hidden_in(site, results.scorecard) == sites.hidden(site)).all())

    def audit(self, manifest: Manifest, stored: StoredResults, *, is_as_released: bool) -> Iterator[Judgement]:
        return audit_suppression(self.records, manifest, stored, is_as_released=is_as_released)

    def cohorts(self, results: ScorecardResults, across: Sequence[str]) -> Iterator[Cohort]:
        """Only of the comparisons that are shown."""
        protocol = self.records.protocol
        selection = self.records.selector.select(results.parameters, across, results.scorecard)
        for measure, of_measure in zip(protocol.measures, selection.measures, strict=True):
            counted = MeasureWithSums(protocol, measure, of_measure, selection.levels)
            yield from counted.cohorts(results.scorecard)

    def beyond_the_means(self) -> list[str]:
        return ["the counts and slopes"]


# `Any`, since mypy cannot know that a caller's results are of the same kind as its protocol.
AnyContents = Contents[Any]


def read_contents(protocol: AnyProtocol, data: Source) -> AnyContents:
    return StudyContents(protocol, data) if isinstance(protocol, Protocol) else ScorecardContents(protocol, data)
