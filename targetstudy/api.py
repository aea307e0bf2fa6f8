"""Running a study from Python."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import named_parameters, select
from targetstudy.cohort.sources import Source
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.errors import StudyError
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol, changed, file_name
from targetstudy.results.scorecard import SCORECARD, SCORECARD_COLUMNS, SCORECARD_TEXT
from targetstudy.results.tables import ESTIMATE_COLUMNS, StoredResults
from targetstudy.running.progress import progress_bar
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.study.analytic_rows import analytic_table
from targetstudy.tabulation.compute import compute, total_replicates

if TYPE_CHECKING:
    from great_tables import GT
    from matplotlib.figure import Figure


class Study:
    """A study's results: aggregate, and masked by its protocol's rule. `run` makes one."""

    def __init__(self, protocol: AnyProtocol, results: StoredResults) -> None:
        self.protocol = protocol
        self._results = results

    @property
    def parameters(self) -> dict[str, str]:
        return dict(self._results.parameters)

    @property
    def estimates(self) -> pd.DataFrame:
        """One row a figure; or a scorecard's rows. Where a number is missing, `note` says why."""
        if isinstance(self.protocol, ScorecardProtocol):
            frame = pd.DataFrame(self._results.tables[SCORECARD], columns=list(SCORECARD_COLUMNS))
            return frame.astype(dict.fromkeys(frame.columns.difference(SCORECARD_TEXT), float))
        frame = pd.DataFrame(self._results.tables["estimates"], columns=list(ESTIMATE_COLUMNS))
        return frame.astype(dict.fromkeys(["horizon", "estimate", "lower", "upper", "se"], float))

    @property
    def details(self) -> dict[str, pd.DataFrame]:
        """The counts and diagnostics, as in a bundle's `tables` folder: `flow`, `verdicts`, `balance` and more."""
        return {name: pd.DataFrame(rows) for name, rows in self._results.tables.items() if name != self._results.main}

    @property
    def tables(self) -> dict[str, "GT"]:
        """The report's tables, by name."""
        return {block.name: block.table for block in self._exhibits if hasattr(block, "table")}

    @property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by name."""
        return {block.name: block.figure for block in self._exhibits if hasattr(block, "figure")}

    @cached_property
    def _exhibits(self) -> list[Any]:
        # Drawing libraries load only for those who draw.
        from targetstudy.exhibits.scorecard.passages import ScorecardPassages
        from targetstudy.exhibits.study.passages import Passages
        from targetstudy.exhibits.study.view import StudyView

        if isinstance(self.protocol, ScorecardProtocol):
            return ScorecardPassages(self.protocol, self._results)._everything()
        return Passages(StudyView(self.protocol, self._results, in_protocols_order=True))._everything()

    def _repr_markdown_(self) -> str:
        from targetstudy.exhibits.scorecard.sentences import largest_in_words
        from targetstudy.exhibits.scorecard.view import ScorecardView
        from targetstudy.exhibits.study.finding import headline_sentences
        from targetstudy.exhibits.study.view import StudyView

        if isinstance(self.protocol, ScorecardProtocol):
            return "\n\n".join(largest_in_words(ScorecardView(self.protocol, self._results)))
        return "\n\n".join(headline_sentences(StudyView(self.protocol, self._results)))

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
    protocol = opened(protocol, replicates)
    if jobs is not None and jobs < 1:
        raise StudyError(f"jobs is {jobs}, but must be at least 1.")
    with naming(protocol):
        chosen = named_parameters(protocol, parameters)
        if isinstance(protocol, ScorecardProtocol):
            public = withheld(protocol)
            selected = ScorecardSelector(public, read_scorecard(protocol, data)).select(chosen)
            with progress_bar("Measures", len(protocol.measures)) as advance:
                return Study(protocol, compute_scorecard(public, selected, jobs, advance))
        selection = select(protocol, read_extract(protocol, data), chosen)
        with progress_bar("Resampling", total_replicates(protocol)) as advance:
            return Study(protocol, compute(withheld(protocol), selection, jobs, advance))


def analytic_rows(
    protocol: AnyProtocol | str | os.PathLike[str], data: Source = None, parameters: Mapping[str, object] | None = None
) -> pd.DataFrame:
    """The records that each design of a study uses, with its weights, for analyses of your own.

    These are patient data, and nothing in them is masked. The arguments are those of `run`.
    """
    protocol = opened(protocol)
    if not isinstance(protocol, Protocol):
        raise StudyError(
            "analytic rows are those of one study, but this protocol is a scorecard. Use a study's protocol."
        )
    with naming(protocol):
        selection = select(protocol, read_extract(protocol, data), named_parameters(protocol, parameters))
        return analytic_table([Cohort(protocol, selection, groups) for groups in comparisons(protocol)])


def opened(protocol: AnyProtocol | str | os.PathLike[str], replicates: int | None = None) -> AnyProtocol:
    protocol = protocol if isinstance(protocol, AnyProtocol) else Protocol.load(os.fspath(protocol))
    return protocol if replicates is None else changed(protocol, bootstrap={"replicates": replicates})


@contextmanager
def naming(protocol: AnyProtocol) -> Iterator[None]:
    """Starts each fault with the protocol's file name."""
    try:
        yield
    except StudyError as error:
        prefix = f"{file_name(protocol)}: "
        raise type(error)(*(prefix + problem.removeprefix(prefix) for problem in error.problems)) from None
