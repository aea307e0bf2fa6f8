"""An estimate before it is masked, which could give away a small count."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from targetstudy.results.notes import Note, Noted, Notes


@dataclass(frozen=True, kw_only=True)
class UnmaskedEstimate(Noted):
    """Only `masking` makes one into an `Estimate`, and only an `Estimate` can be stored or shown."""

    exact: float | None = None
    """`None` where it is undefined. The first note then says why."""
    exact_lower: float | None = None
    exact_upper: float | None = None
    exact_se: float | None = None
    notes: Notes = ()

    @property
    def value(self) -> float:
        """The estimate, where it is known to be defined."""
        if self.exact is None:
            raise ValueError(f"there is no estimate: {self.notes}")
        return self.exact

    @property
    def has_interval(self) -> bool:
        return self.exact_lower is not None

    @property
    def interval(self) -> tuple[float, float]:
        """The lower and upper bounds, where it is known to have them."""
        if self.exact_lower is None or self.exact_upper is None:
            raise ValueError(f"there is no interval: {self.notes}")
        return self.exact_lower, self.exact_upper

    def without_interval(self, *notes: Note) -> "UnmaskedEstimate":
        """The estimate alone, with these notes in place of any that it had."""
        return UnmaskedEstimate(exact=self.exact, notes=notes)

    def with_notes(self, *more: Note) -> "UnmaskedEstimate":
        return replace(self, notes=(*self.notes, *more))

    def with_each_number(self, change: Callable[[float], float | None]) -> "UnmaskedEstimate":
        """Applies a `change` to the estimate, its bounds and its standard error, where it has them."""

        def changed(value: float | None) -> float | None:
            return None if value is None else change(value)

        return replace(
            self,
            exact=changed(self.exact),
            exact_lower=changed(self.exact_lower),
            exact_upper=changed(self.exact_upper),
            exact_se=changed(self.exact_se),
        )
