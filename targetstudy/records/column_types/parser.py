"""Gives a type to every column that was read of one table."""

from dataclasses import replace

from targetstudy.errors import Problems
from targetstudy.protocol.data import Reading
from targetstudy.records.column_types.as_compared import as_compared
from targetstudy.records.column_types.context import ColumnContext, words_for_missing
from targetstudy.records.column_types.deciding import from_stored, from_text
from targetstudy.records.column_types.suspects import warn_of_suspects
from targetstudy.records.columns import TypedColumn
from targetstudy.records.distinct import Distinct, is_text
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, Use


class ColumnParser:
    """Faults go to `problems`, and their values become missing so that the rest is checked."""

    def __init__(self, table: RawTable, options: Reading, required: RequiredColumns, problems: Problems) -> None:
        self.table = table
        self.options = options
        self.required = required
        self.problems = problems
        self._texts = {
            name: Distinct.of(values, words_for_missing(self._use(name), options))
            for name, values in table.columns.items()
            if is_text(values)
        }

    def columns(self) -> dict[str, TypedColumn]:
        return {name: self._column(name) for name in self.table.columns}

    def _use(self, name: str) -> Use:
        """The text of a column that is not in use stays text."""
        use = self.required.uses.get(name.casefold()) or Use(name, declared="text")
        return replace(use, declared=self.options.type_of(name) or use.declared)

    def _column(self, name: str) -> TypedColumn:
        context = ColumnContext(self.table, self._use(name), self.options, self.problems, self._texts.values())
        if name in self._texts:
            column = from_text(self._texts[name], context)
        else:
            column = from_stored(self.table.columns[name], context)
        column = as_compared(column, context)
        if name.casefold() in self.required.uses:
            warn_of_suspects(self.table.source, column, context.use, self.options)
        return column
