"""How a count or a check's statistic is written. Either may be masked, or unavailable."""

import math

from targetstudy.exhibits.common.grid import UNAVAILABLE
from targetstudy.results.counts import MASKED, Count, Statistic


def cell(value: Statistic, pattern: str = ",") -> str:
    """Writes a number by a format pattern, with a real minus sign, or says why there is no number."""
    if value is None:
        return UNAVAILABLE
    if value is MASKED:
        return MASKED.value
    return format(value, pattern).replace("-", "−")


def total_cell(total: Statistic) -> str:
    """Writes a numerator or a denominator. One that is not whole, as an exposure may be, gets four digits or more."""
    if total is None or total is MASKED or total % 1 == 0:
        return cell(total, ",.0f")
    digits_before_the_point = math.floor(math.log10(total)) + 1
    return cell(total, f",.{max(4 - digits_before_the_point, 0)}f")


def count_cell(count: Count | None) -> str:
    """Writes a count. One that is masked is written as its range, if it has one."""
    if count is None:
        return UNAVAILABLE
    if count.range:
        return str(count.range)
    return MASKED.value if count.is_masked else cell(count.value)


def is_hidden(count: Count | None) -> bool:
    """Whether it is masked, with not even a range to stand for it."""
    return count is not None and count.is_masked and count.range is None


def count_between(at_least: int, at_most: int) -> str:
    """Writes a count of which only bounds may be shown. Equal bounds are the count itself."""
    if at_least == at_most:
        return f"{at_most:,}"
    if not at_least:
        return f"{at_most:,} or fewer"
    return f"{at_least:,}–{at_most:,}"


def roughly(people: float) -> str:
    """Writes an estimated number of people, to two digits and with no sign."""
    size = abs(people)
    if size >= 1:
        rounded = float(f"{size:.2g}")
        return f"about {rounded:,.0f}"
    return "under 1"
