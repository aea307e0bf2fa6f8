"""The identifiers that links in a scorecard's HTML lead to.

Each depends on names alone, so a comparison has the same one in every report of a batch.
"""

import hashlib

from targetstudy.results.sums import Comparison


def detail_anchor(comparison: Comparison) -> str:
    """Of a comparison in full: its figures, checks and plan."""
    return _identifier("gap", comparison.measure, comparison.stratifier, comparison.level)


def row_anchor(comparison: Comparison) -> str:
    """Of its row in its measure's table."""
    return _identifier("row", comparison.measure, comparison.stratifier, comparison.level)


def group_anchor(stratifier: str, level: str) -> str:
    return _identifier("group", stratifier, level)


def _identifier(kind: str, *names: str) -> str:
    """A hash, since a name can hold any character."""
    return f"{kind}-{hashlib.sha256(repr(names).encode()).hexdigest()[:10]}"
