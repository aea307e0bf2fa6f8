"""What a caller says of the annual results that it wants, and how the work for them is to be run."""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from targetstudy.bundles.layout import Layout, Place
from targetstudy.results.stored import StoredResults

Rows = TypeVar("Rows")
Task = Callable[[], Rows]
"""It carries only its own records, and can go to a worker."""
TaskMaker = Callable[[], Task[Rows]]
"""It cuts out a task's records, which need not be done until a worker is free."""


class RunTasks(typing.Protocol):
    """Makes and runs every task, and gives their rows in the makers' order."""

    def __call__(self, makers: Sequence[TaskMaker[Rows]]) -> list[Rows]: ...


def run_in_this_process(makers: Sequence[TaskMaker[Rows]]) -> list[Rows]:
    tasks = (make_task() for make_task in makers)
    return [task() for task in tasks]


@dataclass(frozen=True, kw_only=True)
class AnnualRequest:
    layout: Layout
    parameters: dict[str, str] = field(default_factory=dict)
    """Those that are the same in every report."""
    problems: Mapping[Place, str] = field(default_factory=dict)
    """Why each report that is missing could not be made."""
    link: str = ""
    """The file that is linked to, in each report's folder."""
    earlier: StoredResults | None = None
    """An earlier run's results. Their changes stand, if the reports' figures are the same."""
    run: RunTasks = run_in_this_process
