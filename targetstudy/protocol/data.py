"""A protocol's `data`: where the records are, how they are read, and what their columns stand for."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from targetstudy.protocol.sections import PlainKeys, Section, Sql, Text, Texts, as_list

ALL_PARTS = "all"
"""For `sheet` and `member`."""
ColumnType = Literal["text", "number", "date", "lab", "money", "percent"]


def _shape(given: object) -> str:
    """Which of a key's forms was written. Tags start with a space so that messages can leave them out of its path."""
    if isinstance(given, dict | Section):
        return " keys"
    return _text_or_list(given)


def _text_or_list(given: object) -> str:
    return " list" if isinstance(given, list | tuple) else " text"


def _first_and_last(given: object) -> list[object]:
    """A column that is one character wide may be written as one position."""
    positions = as_list(given)
    if len(positions) not in (1, 2):
        raise ValueError("must be the first and the last position, such as [25, 54]")
    return [positions[0], positions[-1]]


def _forwards(positions: tuple[int, int]) -> tuple[int, int]:
    first, last = positions
    if first > last:
        raise ValueError(f"is {list(positions)}, but must be the first and the last position, and not a length")
    return positions


_Single = Annotated[Text, Tag(" text")]
_Several = Annotated[tuple[Text, ...], Field(min_length=1), Tag(" list")]
OneOrSeveral = Annotated[_Single | _Several, Discriminator(_text_or_list)]
_Position = Annotated[int, Field(ge=1)]
Positions = Annotated[tuple[_Position, _Position], BeforeValidator(_first_and_last), AfterValidator(_forwards)]


class Reading(Section):
    """The keys that say how a file is read."""

    encoding: Text | None = None
    """A text file's encoding, such as cp1252, where it is not Unicode."""
    delimiter: Text | None = None
    """One character, or `tab`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_format: Text | None = None
    """How dates are written, such as %d/%m/%Y."""
    latest_year: int | None = Field(default=None, ge=1900, le=2200)
    """The last year that a two-digit year can stand for: with 2025, 26 is 1926."""
    sheet: OneOrSeveral | None = None
    """The name of a workbook's sheet. A list, or `all`, stacks several."""
    member: OneOrSeveral | None = None
    """The file to read in a zip, or the data frame in an .rda file. A list, or `all`, stacks several."""
    columns: Texts = ()
    """The names of the columns, in order, of a text file that has no header."""
    widths: dict[Text, Positions] | None = Field(default=None, min_length=1)
    """For a file of fixed width: each column's first and last position, counting from 1."""
    header_lines: int | None = Field(default=None, ge=0)
    """With `widths`: how many lines come before the first record."""
    trailer_lines: int | None = Field(default=None, ge=0)
    """With `widths`: how many lines come after the last record."""
    missing_values: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    """What stands for a missing value besides a blank, in place of the usual spellings."""
    real_values: Texts = ()
    """Values that look like codes for missing or like slips, but are meant; or the name of a column, rule or measure
    that is as it should be. They draw no warning."""
    types: dict[Text, ColumnType] = Field(default_factory=dict)
    """The type of a column whose values do not settle it. `lab` reads >14.0, `money` $1,200 and `percent` 12%."""

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if self.delimiter and self.delimiter not in ("tab", r"\t") and len(self.delimiter.encode()) != 1:
            raise ValueError(f'has the delimiter "{self.delimiter}", which must be one character, or tab')
        if self.widths and (self.delimiter or self.columns):
            raise ValueError("has widths, which take the place of delimiter and columns. Keep one or the other")
        if (self.header_lines or self.trailer_lines) and not self.widths:
            raise ValueError("has header_lines or trailer_lines, which belong to a file of fixed width. Add widths")
        return self

    def type_of(self, column: str) -> str | None:
        """The type that `types` declares for a column, in whatever letter case."""
        for name, column_type in self.types.items():
            if name.casefold() == column.casefold():
                return column_type
        return None

    def given(self) -> PlainKeys:
        """The keys that differ from their defaults, with their validated values."""
        differing = self.model_dump(exclude_defaults=True)
        return {name: value for name, value in self if name in differing}


class Table(Reading):
    """One of `data.tables`, with reading keys of its own."""

    path: OneOrSeveral
    """Its file, folder or pattern, or a list of them."""


TableOrPath = Annotated[_Single | _Several | Annotated[Table, Tag(" keys")], Discriminator(_shape)]


class _Records(Section):
    """The keys that say where the records are, and what their columns stand for."""

    path: OneOrSeveral | None = None
    """The file of records, relative to the protocol. A folder, a pattern such as 2024-*.csv, or a list is stacked."""
    tables: dict[Text, TableOrPath] = Field(default_factory=dict)
    """Named files, for `query` to join and for criteria to look into."""
    query: Sql | None = None
    """One SELECT that gives the records. It may use the table `windows`."""
    person: Text | None = None
    """The column that identifies a person. Without it, each record is its own person."""
    date: Text | None = None
    """The column that dates a record."""
    period: Text | None = None
    """In place of `date`: a column whose values are the windows."""
    derive: dict[Text, Sql] = Field(default_factory=dict)
    """New columns, each usable by those after it and anywhere below."""
    weight: Text | None = None
    """The column of survey weights."""
    stratum: Text | None = None
    """The column of survey strata."""
    psu: Text | None = None
    """The column of primary sampling units, numbered within strata or overall."""
    count: Text | None = None
    """For a table of counts: the column that says how many persons each row stands for."""


class Data(Reading, _Records):
    simulated: bool = False
    """Label the report's title, tables and figures as simulated."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.date and self.period:
            raise ValueError("has both date and period. Keep one")
        if self.path and self.tables:
            raise ValueError("has both path and tables. List every file under tables, and add a query")
        if len(self.tables) > 1 and not self.query:
            raise ValueError("has several tables but no query. Add one, such as SELECT * FROM visits")
        if self.count and self.person:
            raise ValueError("has both count and person, but a row that stands for many persons is no one's. Keep one")
        if self.count and self.is_survey:
            raise ValueError("has count, but a survey's weights and design need its records. Remove one or the other")
        return self

    @property
    def is_survey(self) -> bool:
        return bool(self.weight or self.stratum or self.psu)

    @property
    def counts_persons(self) -> bool:
        """Whether the data say how many persons there are, and not only how many records."""
        return bool(self.person or self.count)

    @property
    def identifier_columns(self) -> list[str]:
        """Those of `person`, `stratum` and `psu` that are given."""
        return [column for column in (self.person, self.stratum, self.psu) if column]

    def reading_of(self, name: str) -> Reading:
        """The keys that one table is read by: its own, laid over these."""
        table = self.tables.get(name)
        if not isinstance(table, Table):
            return self
        keys = table.given()
        keys["types"] = self.types | table.types
        keys["real_values"] = self.real_values + table.real_values
        if table.delimiter or table.columns:
            keys["widths"] = None
        return self.model_copy(update=keys)
