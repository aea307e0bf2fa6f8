"""A protocol describes one of two kinds of report: a study of one comparison, or a scorecard of many.

`kind_of` gives an object that does whatever differs between the two, so that its callers need not ask which they have.
"""

from typing import Any

from targetstudy.kinds.interface import ReportKind
from targetstudy.kinds.scorecard import ScorecardKind
from targetstudy.kinds.study import StudyKind
from targetstudy.protocol.model import AnyProtocol, Protocol


# `Any`, since mypy cannot know that a caller's results are of the same kind as its protocol.
def kind_of(protocol: AnyProtocol) -> ReportKind[Any]:
    return StudyKind(protocol) if isinstance(protocol, Protocol) else ScorecardKind(protocol)
