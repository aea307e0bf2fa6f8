"""A row of a scorecard as it is counted, before it is compared or masked."""

from dataclasses import dataclass

from targetstudy.cohort.levels import NO_LEVEL, StratifierLevels
from targetstudy.masking.row_counts import RowCounts
from targetstudy.protocol.scorecard import ALL, Measure
from targetstudy.protocol.settings import Privacy
from targetstudy.results.notes import Notes
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.denominator import Denominator
from targetstudy.scorecard.rates import CountedRate
from targetstudy.scorecard.studies import StratifierStudies


@dataclass(frozen=True, kw_only=True)
class CountedLevel:
    """One level of a stratifier, or All. Unmasked."""

    name: str
    code: int
    counts: RowCounts
    rate: CountedRate | None
    """`None` where it has no records."""
    is_hidden: bool
    """Whether its row is suppressed, for a small count of its own or for another row's sake."""

    @property
    def known_rate(self) -> CountedRate:
        """The rate, where the level is known to have records."""
        if self.rate is None:
            raise ValueError(f"the level {self.name} has no records")
        return self.rate


def level_all(counted: CountedMeasure, *, is_hidden: bool) -> CountedLevel:
    return CountedLevel(
        name=ALL, code=NO_LEVEL, counts=counted.counts.total, rate=counted.rates.total, is_hidden=is_hidden
    )


@dataclass(frozen=True)
class CountedStratifier:
    """One measure by one stratifier, in one report. Its lists are by the levels' codes."""

    counted: CountedMeasure
    number: int
    hidden: list[bool]
    reference: int | None

    @property
    def measure(self) -> Measure:
        return self.counted.measure

    @property
    def privacy(self) -> Privacy:
        return self.counted.protocol.privacy

    @property
    def denominator(self) -> Denominator:
        return self.counted.denominator

    @property
    def levels(self) -> StratifierLevels:
        return self.counted.levels[self.number]

    @property
    def column(self) -> str:
        return self.levels.stratifier.column

    @property
    def names(self) -> list[str]:
        return [level.name for level in self.levels.levels]

    @property
    def counts(self) -> list[RowCounts]:
        return self.counted.counts.of(self.number)

    @property
    def studies(self) -> StratifierStudies:
        return self.counted.studies[self.number]

    def has_small_count(self, code: int) -> bool:
        return self.counted.has_small_count(self.number, code)

    def overlaps_others(self, code: int) -> bool:
        """Whether a level counts people of several groups, whom other rows count too."""
        is_known_level = code != NO_LEVEL and code not in self.levels.unknown
        return self.levels.overlap and is_known_level and code != self.reference

    def level(self, code: int) -> CountedLevel:
        rate = self.counted.rates.of(self.number)[code]
        return CountedLevel(
            name=self.names[code], code=code, counts=self.counts[code], rate=rate, is_hidden=self.hidden[code]
        )

    def row(self, code: int) -> "CountedRow":
        """A level's row, with the reference if the level is one of those compared."""
        if self.reference is None or code not in self.levels.compared:
            return CountedRow(self, self.level(code))
        return CountedRow(self, self.level(code), self.level(self.reference))


@dataclass(frozen=True)
class CountedRow:
    stratifier: CountedStratifier
    level: CountedLevel
    reference: CountedLevel | None = None
    """`None` for a level that is not compared. The reference's own row has itself."""
    opening_notes: Notes = ()
    """Of its part in a sum of suppressed rows. These come before the row's other notes, and the next after them."""
    closing_notes: Notes = ()

    @property
    def pair(self) -> "LevelPair | None":
        """`None` where the row makes no comparison."""
        if self.reference is None or self.reference.code == self.level.code or self.level.rate is None:
            return None
        return LevelPair(self.stratifier, self.level, self.reference)


@dataclass(frozen=True)
class LevelPair:
    """A level that has records, and the other level that is its reference."""

    stratifier: CountedStratifier
    level: CountedLevel
    reference: CountedLevel

    @property
    def codes(self) -> list[int]:
        return [self.level.code, self.reference.code]

    @property
    def hidden_levels(self) -> list[CountedLevel]:
        return [level for level in (self.level, self.reference) if level.is_hidden]


@dataclass(frozen=True)
class CountedLine:
    """An ordered stratifier, over whose levels the slope is fitted."""

    stratifier: CountedStratifier
    closing_notes: Notes = ()

    @property
    def codes(self) -> list[int]:
        """Of the levels on the line, the least advantaged first."""
        levels = self.stratifier.levels
        return [code for code in levels.ordered if self.stratifier.counts[code].records and code in levels.compared]
