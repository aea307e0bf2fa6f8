"""What is known of a column while it is given its type, and how a value that does not fit is reported."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from targetstudy.errors import Problems, start_of
from targetstudy.protocol.data import Reading
from targetstudy.records.distinct import Distinct
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.raw import RawTable
from targetstudy.records.required import Use


@dataclass(frozen=True)
class ColumnContext:
    table: RawTable
    use: Use
    options: Reading
    problems: Problems
    text_columns: Collection[Distinct]
    """All those of its table, which may show how the file writes numbers."""

    @property
    def missing_words(self) -> tuple[str, ...]:
        return words_for_missing(self.use, self.options)

    def refuse(self, row: int, value: object, fault: str) -> None:
        name = self.use.name
        self.problems.add(
            f'{self.table.source}: column {name}, {self.table.place(row, name)}: "{start_of(value)}" {fault}'
        )

    def refuse_text(self, distinct: Distinct, place: int, fault: str) -> None:
        """Names the first row that holds the text at that place."""
        self.refuse(int(np.argmax(distinct.codes == place)), distinct.texts[place], fault)


def words_for_missing(use: Use, options: Reading) -> tuple[str, ...]:
    """A code such as 999 may stand for a missing pressure, but patient 999 is a patient."""
    words = MISSING_WORDS if options.missing_values is None else options.missing_values
    return tuple(word for word in words if not (use.is_identifier and word.isdigit()))
