"""What a study's protocol alone tells its report: the comparisons that it makes, and the words that go with them."""

from dataclasses import dataclass
from itertools import product

from targetstudy.exhibits.common import wording
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome

_MOST_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Topic:
    """One outcome for one marginalized group: at its last horizon, if it has follow-up."""

    outcome: Outcome
    group: str
    suffix: str
    """Keeps its exhibits' names apart from other topics'. Empty for the headline."""

    @property
    def horizon(self) -> int | None:
        return self.outcome.last_horizon

    @property
    def day(self) -> int | None:
        """Which measurement of a repeated outcome, for the tables that describe a cohort."""
        return self.horizon if self.outcome.repeated else None

    @property
    def title(self) -> str:
        return wording.at_horizon(self.outcome, self.horizon)


def topics_of(protocol: Protocol, headline_place: int = 0) -> list[Topic]:
    """Every outcome for every marginalized group, in the protocol's order."""
    pairs = product(protocol.outcomes, protocol.groups.marginalized_labels)
    return [
        Topic(outcome, group, suffix="" if place == headline_place else f"-{place + 1}")
        for place, (outcome, group) in enumerate(pairs)
    ]


class StudyOutline:
    """A study's comparisons, and the phrases that its exhibits share. It holds no result."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = withheld(protocol)
        self.design: str = self.protocol.headline_design
        self.estimator: str = self.protocol.headline_estimator
        self.reference = self.protocol.groups.privileged_label
        self.is_rounded = self.protocol.privacy.decimals is not None
        self.listed = topics_of(self.protocol)
        """The topics, in the protocol's order."""
        self.topics = self.listed
        """The same, in the order in which the report tells of them."""

    @property
    def headline(self) -> Topic:
        return self.topics[0]

    @property
    def has_several_topics(self) -> bool:
        return len(self.topics) > 1

    @property
    def has_several_groups(self) -> bool:
        """Whether more than one marginalized group is compared with the reference."""
        return len(self.protocol.groups.marginalized) > 1

    @property
    def has_only_design_1(self) -> bool:
        return self.protocol.designs == ("1",)

    @property
    def designs_beyond_1(self) -> list[str]:
        """Those of the protocol's designs that account for selection."""
        return [design for design in self.protocol.designs if design != "1"]

    @property
    def designs_4(self) -> list[str]:
        """Those of the protocol's designs that change how people are selected."""
        return [design for design in self.protocol.designs if design in ("4a", "4b", "4c")]

    @property
    def groups_by_table(self) -> list[tuple[str, ...]]:
        """Every group, for tables that have a column for each: as many at a time as fit across a page."""
        labels = self.protocol.groups.labels
        return [labels[start : start + _MOST_COLUMNS] for start in range(0, len(labels), _MOST_COLUMNS)]

    def groups(self, topic: Topic) -> tuple[str, str]:
        """The marginalized group, and the reference."""
        return topic.group, self.reference

    def subject(self, topic: Topic) -> str:
        return f"{topic.title}, {topic.group} against {self.reference}"

    def caption(self, words: str) -> str:
        return wording.caption(self.protocol, words)

    def outcome_title(self, name: str) -> str:
        return next(outcome.title for outcome in self.protocol.outcomes if outcome.name == name)

    def title_of(self, column: str | None) -> str:
        """A covariate's title. Calendar time has no column."""
        titles = (covariate.title for covariate in self.protocol.covariates if covariate.column == column)
        return next(titles, "Calendar time")

    @property
    def balanced(self) -> str:
        """What the groups are made alike in; empty for nothing."""
        if self.protocol.data.date or self.protocol.data.period:
            return wording.allowables(self.protocol, "calendar time")
        return wording.allowables(self.protocol)

    @property
    def under(self) -> str:
        """Names the headline design, for the end of a caption, where there is another that it could be."""
        return "" if self.has_only_design_1 else f", under Design {self.design}"

    @property
    def with_intervals(self) -> str:
        """Names the intervals, for the end of a caption, if there are any."""
        return f", with {wording.level(self.protocol)} intervals" if self.protocol.bootstrap.replicates else ""

    @property
    def window_word(self) -> str:
        if self.protocol.data.date:
            return self.protocol.windows.unit or "month"
        return "period"

    def windows_in_words(self, count: int) -> str:
        """So many windows, as in "4 quarters"."""
        return f"{count} {self.window_word}s" if count > 1 else f"{count} {self.window_word}"
