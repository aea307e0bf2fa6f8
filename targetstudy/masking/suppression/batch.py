"""A batch's rows, with the two things asked of them: which to suppress, and whether a given pattern is safe."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from targetstudy.masking.suppression.audit import exposed_counts
from targetstudy.masking.suppression.choice import Pattern, choose
from targetstudy.masking.suppression.model import SuppressionModel
from targetstudy.masking.suppression.numbering import KINDS
from targetstudy.masking.suppression.programs import Alternative
from targetstudy.masking.suppression.records import Classified
from targetstudy.protocol.settings import Privacy
from targetstudy.running.progress import progress_bar


class BatchRows:
    """Arrays are measures by sites by levels. The sites' total and the level All come last."""

    def __init__(self, records: Classified, counts: np.ndarray, privacy: Privacy) -> None:
        """`counts` has a last axis too: records, events and non-events, and then the persons with each."""
        self._records = records
        self._counts = counts
        self._privacy = privacy

    @cached_property
    def model(self) -> SuppressionModel:
        return SuppressionModel(
            self._records, self._counts[..., :KINDS], self._counts[..., KINDS:], self._privacy.min_count
        )

    def pattern(self, costs: np.ndarray) -> Pattern:
        with progress_bar("Small counts protected", len(self.model.small)) as advance:
            return choose(self.model, costs.ravel(), advance)

    def exposed(self, hidden: np.ndarray, is_published: np.ndarray, hints: Iterable[Alternative]) -> np.ndarray:
        """The published rows with a small count that a reader could tell to be small."""
        counts = self.model.small[is_published.ravel()[self.model.small // KINDS]]
        exposed = exposed_counts(self.model, (hidden | ~is_published).ravel(), counts, hints)
        is_exposed = np.zeros(hidden.size, bool)
        is_exposed[np.array(exposed, int) // KINDS] = True
        return is_exposed.reshape(hidden.shape)
