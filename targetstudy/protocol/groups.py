"""How a protocol says which groups a record is in: a study's `groups`, and what a stratifier shares with that."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from targetstudy.protocol import limits
from targetstudy.protocol.sections import Section, Text, Texts


class GroupColumn(Section):
    column: Text
    """The column that holds each record's group, or a name under data.derive. With `boxes`, a name for them all."""
    separator: Text | None = None
    """What parts the groups of a record that lists several."""
    boxes: dict[Text, Text] = Field(default_factory=dict, max_length=limits.GROUPS)
    """For tick boxes: each group, with its column of yes and no."""
    several: Literal["combined", "each"] = "combined"
    """A record of several groups is in the group Two or more; or in each of them, against the reference alone."""
    predictors: Annotated[Texts, Field(max_length=limits.PREDICTORS)] = ()
    """Columns that say something of a person's group, such as BISG probabilities, for those whose group is unknown."""

    @model_validator(mode="after")
    def _one_way_to_record(self) -> Self:
        if self.separator and self.boxes:
            raise ValueError("has both a separator and boxes. Keep the one that the data have")
        if self.overlaps and not self.holds_sets:
            raise ValueError("has several: each, but no record can hold several groups. Give it a separator, or boxes")
        boxes = [column.casefold() for column in self.boxes.values()]
        for column in self.boxes.values():
            if boxes.count(column.casefold()) > 1:
                raise ValueError(f'has "{column}" as the box of two groups. Give each group its own column')
        for name in self.predictors:
            if name.casefold() in map(str.casefold, self.sources):
                raise ValueError(f'has "{name}" under predictors, but that is where the group is recorded. Remove it')
        return self

    @property
    def holds_sets(self) -> bool:
        """Whether a record can have several groups."""
        return bool(self.separator or self.boxes)

    @property
    def overlaps(self) -> bool:
        """Whether such a record counts in each of them."""
        return self.several == "each"

    @property
    def sources(self) -> list[str]:
        """The columns that the group is read from."""
        return list(self.boxes.values()) or [self.column]


def alone(label: str) -> str:
    """What the reference is called where groups overlap, since it is then only those who have no other."""
    return f"{label} alone"


class Groups(GroupColumn):
    marginalized: Annotated[Texts, Field(min_length=1, max_length=limits.GROUPS)]
    """The group whose disadvantage is measured, or a list: one comparison each."""
    privileged: Text
    """The group that it is compared with."""
    names: dict[Text, Text] = Field({}, alias="labels")
    """What the report calls coded groups, such as {1: Black, 0: White}. Codes with one label are one group."""
    unknown: Texts = ()
    """Values, such as Declined, that count as no known group."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        named = [*map(self.label_of, self.codes), *self.unknown]
        if self.overlaps:
            named.append(self.privileged_label)
        folded = [_folded(label) for label in named]
        for label in named:
            if folded.count(_folded(label)) > 1:
                raise ValueError(f'names "{label}" twice. Each group must be a different one')
        return self

    @property
    def codes(self) -> tuple[str, ...]:
        """As the protocol gives them, the privileged last."""
        return (*self.marginalized, self.privileged)

    @property
    def labels(self) -> tuple[str, ...]:
        """As results and reports name them, the privileged last."""
        return (*self.marginalized_labels, self.privileged_label)

    @property
    def marginalized_labels(self) -> tuple[str, ...]:
        return tuple(map(self.label_of, self.marginalized))

    @property
    def privileged_label(self) -> str:
        label = self.label_of(self.privileged)
        return alone(label) if self.overlaps else label

    def label_of(self, code: str) -> str:
        """What the report calls a code: its label, or else the code itself."""
        for labelled_code, label in self.names.items():
            if _folded(labelled_code) == _folded(code):
                return label
        return code


def _folded(text: str) -> str:
    return text.strip().casefold()
