"""The names in the estimates table's `design` column.

Besides the designs themselves, such as "2" or "4b", it has the crude comparison, and what is derived from a design:
its direct check ("2-direct"), and its sensitivity analyses ("1-without-age", "1-standard-pooled").
"""

CRUDE = "crude"
_DIRECT_CHECK = "-direct"


def direct_check_of(design: str) -> str:
    """The check of Design 2 or 3 that uses the outcomes of those who were not selected."""
    return design + _DIRECT_CHECK


def without_allowable(design: str, column: str) -> str:
    return f"{design}-without-{column}"


def with_standard(design: str, standard: str) -> str:
    return f"{design}-standard-{standard}"


def within_design(design: str, column: str, level: str) -> str:
    """The disparity within one level of an allowable."""
    return f"{design}-within-{column}={level}"


def is_direct_check(name: str) -> bool:
    return name.endswith(_DIRECT_CHECK)


def is_derived(name: str) -> bool:
    """Whether it is a direct check, a sensitivity analysis or anything else that is derived from a design."""
    return "-" in name


def parent_design(name: str) -> str:
    """The design that something is derived from. For a design, itself."""
    design, _, _ = name.partition("-")
    return design
