"""Finds the data and the rules that a bundle was made from, and says whether they are the ones that it names."""

from pathlib import Path

from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.manifest import Manifest
from targetstudy.cohort.sources import data_paths, existing_paths
from targetstudy.errors import listing
from targetstudy.masking.identifiers import withheld_rules
from targetstudy.protocol.model import AnyProtocol, changed, confidential_copy, files_of, with_files
from targetstudy.records.locations import Hashes, Location


class GivenInputs:
    """What `--data` and `--protocol` name, if anything. Each file is hashed once for a whole batch."""

    def __init__(self, data: Path | None, original: AnyProtocol | None) -> None:
        self._data = data
        self._original = original
        self._hashes: dict[Location, Hashes] = {}

    def locations(self, protocol: AnyProtocol) -> dict[str, Location]:
        return existing_paths(protocol, self._data) if self._data else data_paths(protocol)

    def hashes(self, location: Location) -> Hashes:
        if location not in self._hashes:
            self._hashes[location] = location.hashes()
        return self._hashes[location]

    def lacking(self, protocol: AnyProtocol, locations: dict[str, Location]) -> list[Judgement]:
        """Whatever keeps the study from being run again."""
        lacking = []
        if any(location.missing() for location in locations.values()):
            names = listing(location.name for location in locations.values())
            lacking.append(Judgement(Subject.DATA, Agreement.SKIPPED, f"{names} not found. Name it with --data."))
        if withheld_rules(protocol) and not self._original:
            detail = "patients' identifiers were withheld from them. Name the original protocol with --protocol."
            lacking.append(Judgement(Subject.RULES, Agreement.SKIPPED, detail))
        return lacking

    def judge_data(self, manifest: Manifest, locations: dict[str, Location]) -> Judgement:
        problems = []
        for table, location in locations.items():
            hashes = self.hashes(location)
            if hashes.whole != manifest.data_hash(table):
                which = _which_parts_differ(manifest.data_parts(table), set(hashes.parts))
                problems.append(f"{location.name} is not the file that was used{which}")
        if problems:
            return Judgement(Subject.DATA, Agreement.DIFFERS, "; ".join(problems))
        return Judgement(Subject.DATA, Agreement.SAME, "the same bytes")

    def original_of(self, protocol: AnyProtocol) -> AnyProtocol | None:
        """For a bundle's protocol from which identifiers were withheld: the one that has them.

        It gets the bundle's own paths and replicates, which a command line can change.
        """
        if not (self._original and withheld_rules(protocol)):
            return None
        original = with_files(self._original, files_of(protocol))
        original = changed(original, bootstrap={"replicates": protocol.bootstrap.replicates})
        original._file = protocol._file
        return confidential_copy(original) if protocol.privacy.confidential else original


def _which_parts_differ(recorded: set[tuple[str, str]], present: set[tuple[str, str]]) -> str:
    """Each part is a file's name and hash. It says nothing unless the data were in parts, and still are."""
    if not (recorded and present):
        return ""
    gone = {name for name, _ in recorded - present}
    new = {name for name, _ in present - recorded}
    names_by_fate = {"changed": gone & new, "missing": gone - new, "new": new - gone}
    clauses = [f"{fate}: {listing(sorted(names), most=4)}" for fate, names in names_by_fate.items() if names]
    return f" ({'; '.join(clauses)})" if clauses else ""
