"""Disparity reports by the target study method (Jackson et al., arXiv:2207.00530).

The names in `__all__` are the public interface. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from targetstudy.errors import StudyError, StudyWarning
from targetstudy.version import __version__

if TYPE_CHECKING:
    from targetstudy.api import Study, analytic_rows, run
    from targetstudy.document import AnnualReport, AnnualScorecardReport, Report, ScorecardReport
    from targetstudy.protocol.model import Protocol

__all__ = [
    "AnnualReport",
    "AnnualScorecardReport",
    "Protocol",
    "Report",
    "ScorecardReport",
    "Study",
    "StudyError",
    "StudyWarning",
    "__version__",
    "analytic_rows",
    "run",
]

# Imported on first use, so that `targetstudy --help` loads no numerical library.
_MODULE_OF = {
    "run": "api",
    "analytic_rows": "api",
    "Study": "api",
    "Protocol": "protocol.model",
    "Report": "document",
    "AnnualReport": "document",
    "ScorecardReport": "document",
    "AnnualScorecardReport": "document",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'targetstudy' has no attribute {name!r}")
    return getattr(import_module(f"targetstudy.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
