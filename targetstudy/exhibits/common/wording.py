"""How numbers and the method's ideas are put into words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from targetstudy.errors import listing
from targetstudy.exhibits.common.grid import UNAVAILABLE
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.protocol.sections import Criterion, Outcome, Standard
from targetstudy.results.notes import is_masked
from targetstudy.results.tables import MASKED, Cells, Row

ESTIMATORS = {"gcomputation": "G-computation", "weighting": "Weighting", "doubly_robust": "Doubly robust"}
DESIGNS = {
    "1": "the enrolled",
    "2": "everyone, selected or not",
    "3": "those not selected",
    "4a": "selection at random",
    "4b": "selection at random within group",
    "4c": "selection as in the standard",
}
CHECKS = {
    "overlap": "Overlap",
    "positivity": "Positivity of selection",
    "target": "Positivity of the target",
    "balance": "Balance",
    "weights": "Weights",
    "stratification": "Plain stratification",
    "agreement": "Agreement of estimators",
    "direct_check": "Direct check",
    "selection": "Selection’s contribution",
    "influence": "Influence of a few records",
    "unknown_group": "Unknown group",
    "missing": "Missing values",
    "follow_up": "Loss to follow-up",
    "windows": "Windows dropped",
    "models": "Model convergence",
    "replicates": "Replicates",
}


def cell(value: object, pattern: str = ",") -> str:
    """A count or a diagnostic, which may be masked or unavailable."""
    if value is None or value == MASKED:
        return UNAVAILABLE if value is None else MASKED
    return format(value, pattern).replace("-", "−")


def count(row: Cells, column: str) -> str:
    """One of the flowchart's counts: as it is, as a range, or masked."""
    return row[f"{column}_range"] or cell(row[column])


def _digits_kept(values: list[float], most: int) -> int:
    if not values:
        return most
    return next((kept for kept in range(most) if all(math.isclose(round(one, kept), one) for one in values)), most)


@dataclass(frozen=True)
class Scale:
    """How one outcome's numbers are written."""

    outcome: Outcome
    digits: int = 1
    ratio_digits: int = 2

    @classmethod
    def fitting(cls, outcome: Outcome, rows: Sequence[Cells], is_rounded: bool) -> "Scale":
        """Enough decimals for a rare event or a small unit, but none that rounding has taken away."""
        scale = cls(outcome)
        sizes = [
            abs(row["estimate"]) * scale.factor for row in rows if row["estimate"] and "ratio" not in row["measure"]
        ]
        digits = min(max(2 - math.floor(math.log10(max(sizes, default=10))), 0 if outcome.per else 1), 8)
        if not is_rounded:
            return cls(outcome, digits)
        ratios = [row[key] for row in rows for key in ("estimate", "lower", "upper") if "ratio" in row["measure"]]
        return cls(outcome, _digits_kept(sizes, digits), _digits_kept([one for one in ratios if one], 2))

    def of_plain_numbers(self) -> "Scale":
        """For a ratio that is drawn, or its change: nothing is multiplied."""
        return Scale(
            self.outcome.model_copy(update={"type": "continuous", "per": None, "unit": None}), self.ratio_digits
        )

    @property
    def factor(self) -> float:
        return self.outcome.per or (100 if self.outcome.is_proportion else 1)

    @property
    def mean_unit(self) -> str:
        return "%" if self._in_percent else self.difference_unit or "mean"

    @property
    def _in_percent(self) -> bool:
        return self.outcome.is_proportion and not self.outcome.per

    @property
    def difference_unit(self) -> str:
        return self.outcome.difference_unit

    @property
    def difference_title(self) -> str:
        return ", ".join(filter(None, ["Difference", self.difference_unit]))

    def number(self, value: float, measure: str, *, bound: bool = False) -> str:
        """A bound gets more decimals where rounding would hide which side of no disparity it is on."""
        ratio = measure.startswith("ratio")
        value, digits, null = (value, self.ratio_digits, 1) if ratio else (value * self.factor, self.digits, 0)
        if bound and not measure.startswith("mean"):
            digits = next((more for more in range(digits, digits + 3) if round(value, more) != null), digits)
        return cell(round(value, digits) + 0.0, f",.{digits}f")

    def as_printed(self, mean: float) -> float:
        return round(mean * self.factor, self.digits) / self.factor

    def of_printed_rates(self, difference: Cells, own: float, expected: float) -> Row:
        """A scorecard's difference is that of its two rates as printed, so that a reader's own subtraction agrees."""
        gap = self.as_printed(own) - self.as_printed(expected)
        figure = {**difference, "estimate": gap}
        if difference["lower"] is None:
            return figure
        return figure | {"lower": min(difference["lower"], gap), "upper": max(difference["upper"], gap)}

    def bounds(self, row: Cells, measure: str) -> str:
        return "\u00a0to\u00a0".join(self.number(row[end], measure, bound=True) for end in ("lower", "upper"))

    def with_interval(self, row: Cells | None, measure: str | None = None) -> str:
        if row is None or row["estimate"] is None:
            return MASKED if row and is_masked(row) else UNAVAILABLE
        measure = measure or row["measure"]
        shown = self.number(row["estimate"], measure)
        return shown if row["lower"] is None else f"{shown} ({self.bounds(row, measure)})"

    def titled(self, title: str) -> str:
        """For a table's section of differences."""
        return f"{title} ({self.difference_unit})" if self.difference_unit else title

    def with_unit(self, row: Cells) -> str:
        """A difference, or a change in one, with its interval."""
        return f"{self.with_interval(row, 'difference')} {self.difference_unit}".strip()

    def mean(self, value: float) -> str:
        return self.number(value, "mean") + ("%" if self._in_percent else f" {self.difference_unit}".rstrip())


def at_horizon(outcome: Outcome, horizon: int | None) -> str:
    """An outcome's title."""
    return outcome.title if horizon is None else f"{outcome.title} {'at' if outcome.repeated else 'by'} day {horizon}"


def brackets(protocol: AnyProtocol) -> str | None:
    """A table's note on its intervals."""
    return f"{level(protocol)} intervals are in brackets." if protocol.bootstrap.replicates else None


def level(protocol: AnyProtocol) -> str:
    return f"{100 * protocol.bootstrap.level:g}%"


def quoted(criterion: Criterion) -> str:
    return f"“{criterion.title}”" if criterion.include else f"no exclusion for “{criterion.title}”"


def criteria(protocol: Protocol, *roles: str) -> str:
    """Empty where there are none."""
    found = [quoted(criterion) for criterion in protocol.eligibility if criterion.role in roles]
    return listing(found, most=len(found)) if found else ""


def allowables(protocol: Protocol, *more: str) -> str:
    names = [*(covariate.in_sentence for covariate in protocol.allowable), *more]
    return listing(names, most=len(names)) if names else ""


def non_allowables(protocol: Protocol) -> str:
    return (
        listing((covariate.in_sentence for covariate in protocol.non_allowable), most=100)
        if protocol.non_allowable
        else ""
    )


def standard(protocol: Protocol, marginalized: str | None = None) -> str:
    chosen = protocol.standard
    groups = protocol.groups
    if isinstance(chosen, Standard):
        if chosen.where:
            return f"the records where {chosen.where}"
        title = next(covariate.title for covariate in protocol.allowable if covariate.column == chosen.column)
        return f"an outside population’s distribution of {in_sentence(title)}"
    if chosen == "marginalized":
        alone = marginalized or (groups.labels[0] if len(groups.marginalized) == 1 else None)
        return f"the {alone} group" if alone else "the marginalized group of each comparison"
    return f"the {groups.labels[-1]} group" if chosen == "privileged" else "all compared groups together"


def population(protocol: Protocol, design: str) -> str:
    """Whom a design speaks about."""
    selection = criteria(protocol, "selection")
    alike = f" who are alike in {allowables(protocol)}" if protocol.allowable else ""
    return {
        "1": "people who met every eligibility criterion" + (f", including {selection}" if selection else ""),
        "2": f"everyone otherwise eligible, whether or not they met {selection}",
        "3": f"people otherwise eligible who did not meet {selection}",
        "4a": f"the people who would be eligible if {selection} were decided at random",
        "4b": f"the people who would be eligible if {selection} were decided at random among those of one group{alike}",
        "4c": (
            f"the people who would be eligible if {selection} were decided for everyone as it is in the standard "
            "population"
        ),
    }[design]


def design_title(design: str) -> str:
    return f"Design {design}: {DESIGNS[design]}"


def designs_named(designs: Sequence[str]) -> str:
    return f"Design{'s' * (len(designs) > 1)} {listing(designs)}"


def estimator_in_text(estimator: str) -> str:
    return {
        "gcomputation": "G-computation",
        "weighting": "weighting",
        "doubly_robust": "the doubly robust estimator",
    }[estimator]


def capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def about(count: float) -> str:
    """An estimated number of people, to two digits."""
    return f"about {float(f'{abs(count):.2g}'):,.0f}" if abs(count) >= 1 else "under 1"


def count_between(at_least: int, at_most: int) -> str:
    if at_least == at_most:
        return f"{at_most:,}"
    return f"{at_least:,}–{at_most:,}" if at_least else f"{at_most:,} or fewer"
