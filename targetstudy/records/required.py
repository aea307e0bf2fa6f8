"""Which columns are in use, and how: so that only they are read, each in the way that its use calls for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from targetstudy.errors import StudyError
from targetstudy.records.sql import Sql
from targetstudy.records.sql_values import nulled_values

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
    def words(self) -> list[str]:
        """The texts that it is compared with."""
        return [constant for constant in self.compared_with if isinstance(constant, str)]


class RequiredColumns:
    def __init__(self) -> None:
        self.uses: dict[str, Use] = {}
        self.joined: list[tuple[str, str]] = []
        self.tables: set[str] = set()
        """Those that some SQL reads."""
        self.every_column = False
        self.picked: dict[str, str] = {}
        """The sheet or member that was read, by its key, where a file has several."""

    def use(self, name: str) -> Use:
        return self.uses.setdefault(name.casefold(), Use(name))

    def scan(self, text: str, *, is_query: bool = False) -> list[Use]:
        """Note what some SQL refers to. Its faults are told when it runs."""
        found = [self.use(text)]  # It may be a column's name as it stands, such as `Age at visit (y)`.
        try:
            sql = Sql.query(text) if is_query else Sql.expression(text)
        except StudyError:
            return found
        found += [self.use(name) for name in sql.columns()]
        self.tables |= sql.tables()
        for name, constant in sql.constants():
            self.use(name).compared_with.append(constant)
        for name, constant in nulled_values(sql):
            self.use(name).nulled.append(constant)
        for name in sql.ordered_columns():
            self.use(name).is_ordered = True
        for name in sql.matched_columns():
            self.use(name).is_matched = True
        for one, other in sql.join_keys():
            self.use(one).is_identifier = self.use(other).is_identifier = True
            self.joined.append((one.casefold(), other.casefold()))
        self.every_column |= sql.depends_on_unnamed_columns()
        return found

    def score(self, header: Sequence[str]) -> int:
        """How many of the names in use a row holds: the header is the row that holds most."""
        return len({loose(cell) for cell in header} & {loose(use.name) for use in self.uses.values()})

    @staticmethod
    def shared(header: Sequence[str], other: Sequence[str]) -> int:
        """How many names two headers have in common."""
        return len(set(map(loose, header)) & set(map(loose, other)) - {""})

    def positions(self, header: Sequence[str], source: str) -> dict[str, int]:
        """Where each column in use stands in a header, by the name that the protocol gives it."""
        places = defaultdict(list)
        for place, cell in enumerate(header):
            places[loose(cell)].append(place)
        for key, twins in list(places.items()):
            for number, place in enumerate(twins if len(twins) > 1 else (), start=1):
                places.setdefault(f"{key} {number}", [place])
        found = {}
        for use in self.uses.values():
            twins = places.get(loose(use.name), [])
            twins = [place for place in twins if tidy(header[place]) == use.name] or twins
            if len(twins) > 1:
                raise StudyError(
                    f'{source} has {len(twins)} columns called "{use.name}". '
                    f'Write "{use.name}_1" for the first, "{use.name}_2" for the second, or rename them.'
                )
            if twins:
                found[use.name] = twins[0]
        if self.every_column or not found:
            taken = {name.casefold() for name in found}
            for place in sorted(set(range(len(header) if self.every_column else 1)) - set(found.values())):
                name = tidy(header[place])
                name = name if name and name.casefold() not in taken else f"column {place + 1}"
                found[name] = place
                taken.add(name.casefold())
        return dict(sorted(found.items(), key=lambda item: item[1]))
