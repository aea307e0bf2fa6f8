"""What `verify` says of the rows that a bundle's scorecards suppress."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.bundles.differences import CORRECTED, DIFFERS, NOTE, SAME, SUPPRESSION
from targetstudy.errors import listing
from targetstudy.results.tables import Row
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.scorecard.sites import Site, Sites

_MOST_ROWS = 4


@dataclass(frozen=True)
class StoredScorecard:
    parameters: dict[str, str]
    across: Sequence[str]
    rows: Sequence[Row]


def audited(
    selector: ScorecardSelector, scorecards: Sequence[StoredScorecard], *, is_as_released: bool
) -> Iterator[tuple[str, str, str]]:
    """They are audited as a reader who has them all would see them."""
    together: dict[Sites, dict[Site, Sequence[Row]]] = defaultdict(dict)
    for scorecard in scorecards:
        sites, site = selector.locate(scorecard.parameters, scorecard.across)
        together[sites][site] = scorecard.rows
    if selector.protocol.privacy.min_count <= 1:
        return
    exposed = [row for sites, stored in together.items() for row in sites.exposed(stored)]
    if not exposed:
        yield SUPPRESSION, SAME, "audited, and no shown count tells that a suppressed one is small"
    else:
        found = f"the audit finds that a small count may be worked out, in {listing(exposed, most=_MOST_ROWS)}"
        if is_as_released:
            yield SUPPRESSION, CORRECTED, f"{found}. Render it again before you pass it on"
        else:
            yield SUPPRESSION, DIFFERS, found
    # Or else an unwelcome row could be suppressed by hand, and nothing would tell.
    if not is_as_released and (
        shown := [row for sites, stored in together.items() for row in sites.shown_here(stored)]
    ):
        yield SUPPRESSION, NOTE, f"a new run here would show {listing(shown, most=_MOST_ROWS)}"
