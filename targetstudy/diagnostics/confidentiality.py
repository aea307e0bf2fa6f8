"""What the checks must know of masking, which comes after them: a verdict may not tell what a mask hides."""

from typing import Protocol

import numpy as np

from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.series import Series


class Precision(Protocol):
    """How exactly a figure may be given."""

    @property
    def decimals(self) -> int: ...

    def nearest(self, value: float) -> float | None: ...


class Confidentiality(Protocol):
    """The questions that checks ask. `masking.study_rules.MaskingRules` answers them."""

    def hides(self, *series: Series) -> bool:
        """Whether any of their pooled means is masked."""

    def is_of_rare_level(self, series: Series) -> bool:
        """Whether it is within a level that a few persons hold. Such a series is neither checked nor reported."""

    def unnamed_levels(self, covariate: CodedCovariate) -> np.ndarray:
        """Marks the levels that may not be named, by their codes."""

    def step(self, series: Series) -> Precision | None:
        """How exactly its pooled difference may be given. `None` where it is not rounded."""
