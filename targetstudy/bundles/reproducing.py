"""Says whether a bundle's numbers come out again."""

from collections.abc import Iterator
from pathlib import Path

from targetstudy.bundles import software
from targetstudy.bundles.differences import first_difference, newly_failing_checks
from targetstudy.bundles.files import csv_files
from targetstudy.bundles.independent import second_calculation
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.manifest import Manifest
from targetstudy.bundles.rerun import BundleToRun, Rerun
from targetstudy.errors import StudyError
from targetstudy.kinds import kind_of
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.stored import TOLERANCE, StoredResults


class Reproducer:
    """For bundles of today's format."""

    def __init__(self, data: Path | None) -> None:
        self._rerun = Rerun(data)

    def withheld(self, original: AnyProtocol) -> AnyProtocol:
        """The protocol as such a bundle holds it, without patients' identifiers."""
        return withheld(original)

    def judge(self, bundle: BundleToRun, problem: str | None, *, has_same_data: bool) -> Iterator[Judgement]:
        """`problem` is any that the bundle's own files show."""
        try:
            again = self._rerun.results(bundle)
        except StudyError as error:
            yield no_longer_runs(error)
            return
        if problem := problem or difference_when_run_again(bundle.manifest, bundle.stored, again):
            yield Judgement(Subject.RESULTS, Agreement.DIFFERS, problem)
            return
        yield Judgement(Subject.RESULTS, Agreement.SAME, f"run again, and every number is within {TOLERANCE:g}")
        yield from self._rerun.contents.audit(bundle.manifest, bundle.stored, is_as_released=False)
        yield from newly_failing_checks(bundle.stored, again)

    def judge_independently(self, manifest: Manifest, stored: StoredResults) -> list[Judgement]:
        """By the second calculation, of the report that `judge` has just found to agree."""
        contents = self._rerun.contents
        results = kind_of(contents.records.protocol).open(stored)
        return second_calculation(contents, results, manifest.across).judgements()


def no_longer_runs(error: StudyError) -> Judgement:
    return Judgement(Subject.RESULTS, Agreement.DIFFERS, f"the study no longer runs: {error.problems[0]}")


def difference_when_run_again(manifest: Manifest, stored: StoredResults, again: StoredResults) -> str | None:
    """Wording may be improved in a later release. Numbers may not move."""
    is_same_source = manifest.versions.get(software.SOURCE) == software.versions()[software.SOURCE]
    return first_difference(csv_files(stored), csv_files(again), "when run again", is_strict=is_same_source)
