"""Running a study from Python."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import named_parameters, select
from targetstudy.cohort.sources import Source
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.errors import StudyError
from targetstudy.kinds import kind_of
from targetstudy.kinds.interface import ReportResults
from targetstudy.protocol.model import AnyProtocol, Protocol, changed, file_name
from targetstudy.results.stored import StoredResults
from targetstudy.study.analytic_rows import analytic_table

if TYPE_CHECKING:
    from great_tables import GT
    from matplotlib.figure import Figure

    from targetstudy.exhibits.common.blocks import Block


class Study:
    """A study's results: aggregate, and masked by its protocol's rule. `run` makes one."""

    def __init__(self, protocol: AnyProtocol, results: ReportResults) -> None:
        self.protocol = protocol
        self._results = results

    @property
    def parameters(self) -> dict[str, str]:
        return dict(self._results.parameters)

    @property
    def estimates(self) -> pd.DataFrame:
        """One row a figure; or a scorecard's rows. Where a number is missing, `note` says why."""
        kind = kind_of(self.protocol)
        frame = pd.DataFrame(self._cells.tables[self._cells.main], columns=kind.main_columns)
        return frame.astype({column: float for column in kind.main_columns if column not in kind.text_columns})

    @property
    def details(self) -> dict[str, pd.DataFrame]:
        """The counts and diagnostics, as in a bundle's `tables` folder: `flow`, `verdicts`, `balance` and more."""
        return {name: pd.DataFrame(rows) for name, rows in self._cells.tables.items() if name != self._cells.main}

    @property
    def tables(self) -> dict[str, "GT"]:
        """The report's tables, by name."""
        from targetstudy.exhibits.common.blocks import TableBlock  # Drawing libraries load only for those who draw.

        return {block.name: block.table for block in self._blocks if isinstance(block, TableBlock)}

    @property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by name."""
        from targetstudy.exhibits.common.blocks import FigureBlock

        return {block.name: block.figure for block in self._blocks if isinstance(block, FigureBlock)}

    @cached_property
    def _cells(self) -> StoredResults:
        """So that a DataFrame holds just what the CSV file does."""
        return self._results.stored()

    @cached_property
    def _blocks(self) -> list["Block"]:
        return kind_of(self.protocol).blocks(self._results)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(kind_of(self.protocol).headline_sentences(self._results))

    def __repr__(self) -> str:
        return f"Study({self.protocol.title!r}, parameters={self.parameters})"


def run(
    protocol: AnyProtocol | str | os.PathLike[str],
    data: Source = None,
    parameters: Mapping[str, object] | None = None,
    *,
    replicates: int | None = None,
    jobs: int | None = None,
) -> Study:
    """Estimate a study, or a scorecard.

    `data` stands in for the protocol's file: a DataFrame, a path, or for several tables a dict of DataFrames.
    `replicates` overrides the protocol's (0 gives no intervals). `jobs` is how many cores to use, and changes
    no result. A fault in the protocol, data or arguments raises `StudyError`.
    """
    protocol = open_protocol(protocol, replicates)
    if jobs is not None and jobs < 1:
        raise StudyError(f"jobs is {jobs}, but must be at least 1.")
    with naming_faults(protocol):
        return Study(protocol, kind_of(protocol).run(data, named_parameters(protocol, parameters), jobs))


def analytic_rows(
    protocol: AnyProtocol | str | os.PathLike[str], data: Source = None, parameters: Mapping[str, object] | None = None
) -> pd.DataFrame:
    """The records that each design of a study uses, with its weights, for analyses of your own.

    These are patient data, and nothing in them is masked. The arguments are those of `run`.
    """
    protocol = open_protocol(protocol)
    if not isinstance(protocol, Protocol):
        raise StudyError(
            "analytic rows are those of one study, but this protocol is a scorecard. Use a study's protocol."
        )
    with naming_faults(protocol):
        selection = select(protocol, read_extract(protocol, data), named_parameters(protocol, parameters))
        return analytic_table([Cohort(protocol, selection, groups) for groups in comparisons(protocol)])


def open_protocol(protocol: AnyProtocol | str | os.PathLike[str], replicates: int | None = None) -> AnyProtocol:
    """The protocol, loaded if it is a path, and with any other number of replicates."""
    if not isinstance(protocol, AnyProtocol):
        protocol = Protocol.load(os.fspath(protocol))
    return protocol if replicates is None else changed(protocol, bootstrap={"replicates": replicates})


@contextmanager
def naming_faults(protocol: AnyProtocol) -> Iterator[None]:
    """Starts each fault with the protocol's file name."""
    try:
        yield
    except StudyError as error:
        prefix = f"{file_name(protocol)}: "
        raise type(error)(*(prefix + problem.removeprefix(prefix) for problem in error.problems)) from None
