"""Computes the results of an earlier release's bundle again: with the corrections since, and with them undone."""

from collections.abc import Mapping
from pathlib import Path

from targetstudy.bundles.contents import AnyContents, StudyContents
from targetstudy.bundles.layout import Layout, Place, lay_out
from targetstudy.bundles.older import format1
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.bundles.rerun import BundleToRun, Rerun, WhichReport
from targetstudy.bundles.suppressed_rows import Suppression
from targetstudy.kinds.interface import ReportResults
from targetstudy.protocol.model import AnyProtocol
from targetstudy.records.misreadings import noting_misreadings
from targetstudy.results.annual import AnnualResults
from targetstudy.running.corrections import Correction, as_released


class _OlderRerun(Rerun):
    def _format_1_study(self, bundle: BundleToRun) -> StudyContents | None:
        """The contents, if the bundle is of format 1, which had only studies."""
        if bundle.manifest.format == 1 and isinstance(self.contents, StudyContents):
            return self.contents
        return None

    def _layout(self, parameters: dict[str, str], each: list[str]) -> Layout:
        records = self.contents.records
        return lay_out(records.protocol, records.parameters, parameters, each, is_as_released=True)

    def _to_be_quoted(self, bundle: BundleToRun, results: ReportResults) -> ReportResults:
        """Where corrections may have moved a report's numbers, the annual report must still quote them as stored."""
        return format1.open_quoted_tables(bundle.stored) if self._format_1_study(bundle) else results


class RerunWithCorrections(_OlderRerun):
    def _report(self, bundle: BundleToRun, which: WhichReport, suppression: Suppression) -> ReportResults:
        """The choice of rows to suppress is one of the corrections, so the bundle's own is not kept."""
        if study := self._format_1_study(bundle):
            return format1.run_with_its_settings(study.records, which.parameters)
        return super()._report(bundle, which, suppression=None)


class RerunAsReleased(_OlderRerun):
    def __init__(self, data: Path | None) -> None:
        super().__init__(data)
        self.misreadings: list[str] = []
        """What release 0.1.0 read otherwise in these data."""
        self.undone: set[Correction] = set()
        """The corrections that bore on the last run."""
        self._undone_for_all_sites: set[Correction] = set()
        """In reading and selecting, which is done once for them all."""
        self._undone_in_any_report: set[Correction] = set()

    def _read(self, protocol: AnyProtocol) -> AnyContents:
        undone = set[Correction]()
        with noting_misreadings() as self.misreadings, as_released(undone):
            contents = super()._read(protocol)
        self._undone_for_all_sites = undone
        self._undone_in_any_report = set()
        return contents

    def _report(self, bundle: BundleToRun, which: WhichReport, suppression: Suppression) -> ReportResults:
        undone = set[Correction]()
        results: ReportResults
        if study := self._format_1_study(bundle):
            with as_released(undone):
                results = format1.run_with_its_settings(study.records, which.parameters)
        else:
            # A worker would not tell of the corrections that it meets. Resampling meets none.
            jobs = None if self.contents.workers_only_resample else 1
            with as_released(self._undone_for_all_sites):
                compute = self.contents.report(which.parameters, which.across, jobs, suppression)
            with as_released(undone):
                results = compute()
        self.undone = undone | self._undone_for_all_sites
        self._undone_in_any_report |= self.undone
        return results

    def _annual(self, headlines: Mapping[Place, ReportResults], request: AnnualRequest) -> AnnualResults:
        self.undone = set(self._undone_in_any_report)
        with as_released(self.undone):
            return super()._annual(headlines, request)
