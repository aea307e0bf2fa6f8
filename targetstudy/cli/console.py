"""What the commands print and warn of, which differs between a study and a scorecard."""

from pathlib import Path
from typing import Any, Protocol, TypeVar

from targetstudy.cli.scorecards import ScorecardConsole
from targetstudy.cli.studies import StudyConsole
from targetstudy.protocol.model import AnyProtocol, ScorecardProtocol

_Results_contra = TypeVar("_Results_contra", contravariant=True)


class Console(Protocol[_Results_contra]):
    def check(self, parameters: dict[str, str], data: Path | None) -> None:
        """Runs the protocol, and prints what was understood of the data."""

    def print_estimates(self, results: _Results_contra) -> None:
        """As tables for a terminal."""

    def warn_of(self, results: _Results_contra) -> None:
        """Of checks that fail, and of defaults that leave out many records."""


# `Any`, since mypy cannot know that a caller's results are of the same kind as its protocol.
def console_for(protocol: AnyProtocol) -> Console[Any]:
    return ScorecardConsole(protocol) if isinstance(protocol, ScorecardProtocol) else StudyConsole(protocol)
