"""Notes which columns a protocol uses, and how: so that only they are read, each in the way that its use calls for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from targetstudy.errors import StudyError
from targetstudy.records.sql import column_uses
from targetstudy.records.sql.statement import Sql

_EDGES = re.compile(r"^[\s\u200b\ufeff\0]+|[\s\u200b\ufeff\x1a\0]+$")


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", _EDGES.sub("", text))


def fold(text: str) -> str:
    """A label without its letter case and spacing."""
    return " ".join(tidy(text).casefold().split())


def loose(name: str) -> str:
    """A column's name without its letter case, spacing and underscores."""
    return fold(name.replace("_", " "))


@dataclass
class Use:
    """What a protocol does with one column."""

    name: str
    declared: str | None = None
    """The type that the protocol gives it."""
    is_identifier: bool = False
    """Every character matters: no two spellings are merged."""
    is_label: bool = False
    """Numbers and words may mix."""
    is_date: bool = False
    is_ordered: bool = False
    """It is tested for being larger or smaller, so its numbers are quantities though it may be joined on too."""
    is_matched: bool = False
    """LIKE tests it, so it is text."""
    compared_with: list[str | float] = field(default_factory=list)
    groups: tuple[str, ...] = ()
    """The protocol's groups, where this is their column."""
    separator: str | None = None
    """Where its values are lists."""
    nulled: list[str | float] = field(default_factory=list)
    """The values that a rule makes missing."""

    @property
    def is_code(self) -> bool:
        """Whether its numbers, if it has any, are names and not quantities."""
        return self.is_identifier or self.is_label or self.is_matched or self.declared == "text"

    @property
    def is_compared_with_numbers(self) -> bool:
        return len(self.words) < len(self.compared_with)

    @property
    def words(self) -> list[str]:
        """The texts that it is compared with."""
        return [constant for constant in self.compared_with if isinstance(constant, str)]


class RequiredColumns:
    """The columns that a protocol uses."""

    def __init__(self) -> None:
        self.uses: dict[str, Use] = {}
        """By each column's name in lower case."""
        self.joined: list[tuple[str, str]] = []
        """Each two columns that some SQL matches rows by, in lower case."""
        self.tables: set[str] = set()
        """Those that some SQL reads."""
        self.every_column = False
        """Whether the columns that are not in use must be read too."""
        self.picked: dict[str, str] = {}
        """The sheet or member that was read, by its key, where a file has several."""

    def use(self, name: str) -> Use:
        """Notes that a column is in use."""
        return self.uses.setdefault(name.casefold(), Use(name))

    def scan(self, text: str, *, is_query: bool = False) -> list[Use]:
        """Note what some SQL refers to. Its faults are told when it runs."""
        uses = [self.use(text)]  # It may be a column's name as it stands, such as `Age at visit (y)`.
        try:
            sql = Sql.query(text) if is_query else Sql.expression(text)
        except StudyError:
            return uses
        uses += [self.use(name) for name in sql.columns()]
        self.tables |= sql.tables()
        for name, constant in sql.constants():
            self.use(name).compared_with.append(constant)
        for name, constant in column_uses.nulled_values(sql):
            self.use(name).nulled.append(constant)
        for name in column_uses.ordered_columns(sql):
            self.use(name).is_ordered = True
        for name in column_uses.matched_columns(sql):
            self.use(name).is_matched = True
        for key, other_key in sql.join_keys():
            self.use(key).is_identifier = True
            self.use(other_key).is_identifier = True
            self.joined.append((key.casefold(), other_key.casefold()))
        self.every_column |= sql.depends_on_unnamed_columns()
        return uses

    def score(self, header: Sequence[str]) -> int:
        """How many of the names in use a row holds: the header is the row that holds most."""
        return len({loose(cell) for cell in header} & {loose(use.name) for use in self.uses.values()})

    @staticmethod
    def shared(header: Sequence[str], other: Sequence[str]) -> int:
        """How many names two headers have in common."""
        return len(set(map(loose, header)) & set(map(loose, other)) - {""})

    def positions(self, header: Sequence[str], source: str) -> dict[str, int]:
        """Where each column to be read stands in a header, by the name that the protocol gives it."""
        positions = self._positions_in_use(header, source)
        if self.every_column:
            _add_unused(positions, header)
        elif not positions:
            _add_unused(positions, [header[0]])  # One column is needed to count the rows.
        return {name: positions[name] for name in sorted(positions, key=lambda name: positions[name])}

    def _positions_in_use(self, header: Sequence[str], source: str) -> dict[str, int]:
        places = _places_by_name(header)
        positions = {}
        for use in self.uses.values():
            alike = places.get(loose(use.name), [])
            exact = [place for place in alike if tidy(header[place]) == use.name]
            matches = exact or alike
            if len(matches) > 1:
                raise StudyError(
                    f'{source} has {len(matches)} columns called "{use.name}". '
                    f'Write "{use.name}_1" for the first, "{use.name}_2" for the second, or rename them.'
                )
            if matches:
                positions[use.name] = matches[0]
        return positions


def _places_by_name(header: Sequence[str]) -> dict[str, list[int]]:
    """Two columns called `age` can also be found as `age_1` and `age_2`."""
    places = defaultdict(list)
    for place, cell in enumerate(header):
        places[loose(cell)].append(place)
    repeated = {name: twins for name, twins in places.items() if len(twins) > 1}
    for name, twins in repeated.items():
        for number, place in enumerate(twins, start=1):
            places.setdefault(f"{name} {number}", [place])
    return places


def _add_unused(positions: dict[str, int], header: Sequence[str]) -> None:
    """Adds the header's other columns. One whose name is blank or taken is called by its number."""
    taken = {name.casefold() for name in positions}
    for place in sorted(set(range(len(header))) - set(positions.values())):
        name = tidy(header[place])
        if not name or name.casefold() in taken:
            name = f"column {place + 1}"
        positions[name] = place
        taken.add(name.casefold())
