"""Says whether the numbers of an earlier release's bundle come out again by that release's rules.

It then names the corrections that have since moved some of them.
"""

from collections.abc import Iterator
from pathlib import Path

from targetstudy.bundles.differences import newly_failing_checks
from targetstudy.bundles.independent import second_calculation
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.manifest import FORMAT, Manifest
from targetstudy.bundles.older import format1, format2
from targetstudy.bundles.older.reruns import RerunAsReleased, RerunWithCorrections
from targetstudy.bundles.reproducing import difference_when_run_again, no_longer_runs
from targetstudy.bundles.rerun import BundleToRun
from targetstudy.errors import StudyError
from targetstudy.kinds import kind_of
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.results.stored import TOLERANCE, StoredResults
from targetstudy.running.corrections import RELEASE, as_released


def is_older(manifest: Manifest) -> bool:
    return manifest.format < FORMAT


class OlderReproducer:
    """For bundles of formats 1 and 2. Its methods are those of `Reproducer`."""

    def __init__(self, data: Path | None) -> None:
        self._as_released = RerunAsReleased(data)
        self._with_corrections = RerunWithCorrections(data)

    def withheld(self, original: AnyProtocol) -> AnyProtocol:
        with as_released(set()):
            return withheld(original)

    def judge(self, bundle: BundleToRun, problem: str | None, *, has_same_data: bool) -> Iterator[Judgement]:
        is_whole_format_1 = bundle.manifest.format == 1 and not problem
        try:
            released = self._as_released.results(bundle)
        except StudyError as error:
            is_excused = is_whole_format_1 and has_same_data and self._as_released.misreadings
            yield format1.misread(error) if is_excused else no_longer_runs(error)
            return
        claimed = format2.without_chance_signs(bundle.stored)
        again = format2.without_chance_signs(released)
        if is_whole_format_1 and isinstance(bundle.protocol, Protocol):
            yield from format1.judge(bundle.protocol, claimed, again, self._as_released.misreadings)
        elif problem := problem or difference_when_run_again(bundle.manifest, claimed, again):
            yield Judgement(Subject.RESULTS, Agreement.DIFFERS, problem)
            return
        else:
            detail = f"run again by the rules of {RELEASE}, and every number is within {TOLERANCE:g}"
            yield Judgement(Subject.RESULTS, Agreement.SAME, detail)
        yield from self._as_released.contents.audit(bundle.manifest, bundle.stored, is_as_released=True)
        yield from self._by_todays_rules(bundle, released)

    def _by_todays_rules(self, bundle: BundleToRun, released: StoredResults) -> Iterator[Judgement]:
        undone = self._as_released.undone
        try:
            today = self._with_corrections.results(bundle) if undone else released
        except StudyError as error:
            detail = f"these data were misread, and are now refused: {error.problems[0]}"
            yield Judgement(Subject.METHOD, Agreement.CORRECTED, detail)
            return
        yield from format2.corrections_since(bundle.stored, released, today, undone)
        yield from newly_failing_checks(bundle.stored, today)

    def judge_independently(self, manifest: Manifest, stored: StoredResults) -> list[Judgement]:
        if manifest.format == 1:
            return [Judgement(Subject.INDEPENDENT, Agreement.SKIPPED, "render a format 1 bundle again first")]
        contents = self._as_released.contents
        results = kind_of(contents.records.protocol).open(format2.with_todays_tables(stored))
        with as_released(set()):
            return second_calculation(contents, results, manifest.across).judgements()
