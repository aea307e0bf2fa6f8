"""Chooses which of a file's tables are read: of a workbook's sheets, a zip's members, or an R file's data frames."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from targetstudy.errors import StudyError, listing, suggestion, warn
from targetstudy.protocol.data import ALL_PARTS
from targetstudy.records.required import RequiredColumns


@dataclass(frozen=True)
class TableChoice:
    source: str
    key: str
    """The protocol's key that makes the choice."""
    required: RequiredColumns

    def pick(
        self,
        asked: str | tuple[str, ...] | None,
        tables: Sequence[str],
        header_of: Callable[[str], Sequence[str]],
        short_names: Mapping[str, str] | None = None,
    ) -> list[str]:
        """`short_names` has everything that may be asked for, each with another name that will do for it."""
        if not tables and asked in (None, ALL_PARTS):
            raise StudyError(f"{self.source} holds no table.")
        short_names = short_names or {name: name for name in tables}
        if asked == ALL_PARTS and ALL_PARTS not in short_names:
            return self._all({name: header_of(name) for name in tables})
        if isinstance(asked, tuple):
            return self._listed(asked, short_names)
        candidates = self._called(asked, short_names) if asked else list(tables)
        if len(candidates) == 1:
            return candidates
        return [self._best({name: header_of(name) for name in candidates})]

    def _listed(self, asked: tuple[str, ...], short_names: Mapping[str, str]) -> list[str]:
        chosen = []
        for wanted in asked:
            chosen += self._called(wanted, short_names)
        if len(set(chosen)) < len(chosen):
            raise StudyError(f"{self.key} names one part twice, so its rows would count twice. Keep one.")
        return chosen

    def _called(self, wanted: str, short_names: Mapping[str, str]) -> list[str]:
        matches = [name for name, short_name in short_names.items() if wanted in (name, short_name)]
        if not matches:
            hint = suggestion(wanted, [*short_names.values(), ALL_PARTS])
            raise StudyError(f'{self.key} is "{wanted}", but {self.source} holds {listing(short_names)}.{hint}')
        return matches

    def _all(self, headers: Mapping[str, Sequence[str]]) -> list[str]:
        """But for those, such as a page of notes, that hold none of the names in use."""
        widest = max(headers.values(), key=lambda header: (self.required.score(header), len(header)))
        chosen = [name for name, header in headers.items() if self.required.shared(header, widest)]
        wide = [name for name, header in headers.items() if len(header) >= max(len(widest) - 1, 2)]
        if headless := [name for name in wide if name not in chosen]:
            warn(
                f"{self.source}: {listing(headless)} is about as wide as the rest, but has none of their column "
                f"names, and is not read. If it holds records, give it a header. If not, list the rest in {self.key}."
            )
        return chosen or list(headers)

    def _best(self, headers: Mapping[str, Sequence[str]]) -> str:
        """The only one that holds most of the names in use; with none in use, the widest."""
        required = self.required
        scores = {name: required.score(header) if required.uses else len(header) for name, header in headers.items()}
        best, *tied = [name for name, score in scores.items() if score == max(scores.values())]
        if tied and required.uses:
            raise StudyError(
                f"{self.source}: {listing([best, *tied])} all fit. Name one in {self.key}. To stack them, set "
                f"{self.key}: {ALL_PARTS}."
            )
        alike = [name for name, header in headers.items() if name != best and _mostly_alike(header, headers[best])]
        if alike and required.uses:
            warn(
                f"{self.source}: only {best} is read. Left out, though most of the columns are the same: "
                f"{listing(alike)}. If those are records too, give their columns the same names, and set "
                f"{self.key}: {ALL_PARTS}. If not, set {self.key}: {best}."
            )
        required.picked[self.key] = ALL_PARTS if alike and not required.uses else best
        return best


def _mostly_alike(header: Sequence[str], other: Sequence[str]) -> bool:
    """Whether more than half of the names in each are in the other."""
    shared = RequiredColumns.shared
    return 2 * shared(header, other) > max(shared(header, header), shared(other, other))
