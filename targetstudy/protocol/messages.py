"""pydantic's findings, as sentences that name the key, the value and the mend."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import ValidationError

from targetstudy.errors import listing, suggestion
from targetstudy.protocol.sections import Section

_EXPECTED = {
    "model_type": "a mapping of keys",
    "dict_type": "a mapping of keys",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "text",
    "int_parsing": "a whole number",
    "float_parsing": "a number, with a point for decimals",
    "bool_parsing": "true or false",
}


def explain(error: ValidationError, root: type[Section]) -> Iterator[str]:
    findings = error.errors()
    for finding in findings:
        place = finding["loc"]
        kind = finding["type"]
        if kind == "too_short" and any(other["loc"][:-1] >= place for other in findings if other is not finding):
            continue  # A list that is short only because its items were refused.
        yield from _sentences(finding, _path(place), root)


def _sentences(finding: Any, key: str, root: type[Section]) -> list[str]:
    kind = finding["type"]
    given = finding["input"]
    if kind == "value_error":
        text = str(finding["ctx"]["error"])
        return [f"{key} {text}{'' if text.endswith(('.', '?')) else '.'}"] if key else text.splitlines()
    if kind == "extra_forbidden":
        known = _keys_at(root, finding["loc"][:-1])
        hint = suggestion(str(finding["loc"][-1]), known) or f" The keys here are {listing(known, most=30)}."
        return [f"{key} is not a known key.{hint}"]
    if kind == "missing":
        return [f"{key} is required. Add it."]
    shown = f'"{given[:60]}"' if isinstance(given, str) else "empty" if given is None else str(given)[:60]
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", finding["ctx"]["expected"])
        return [f"{key} is {shown}, but must be {listing(choices, 'or')}.{suggestion(str(given), choices)}"]
    if kind in _EXPECTED:
        return [f"{key} is {shown}, but must be {_EXPECTED[kind]}."]
    if kind in ("too_long", "string_too_long"):
        return [f"{key} is longer than the limit of {finding['ctx']['max_length']:,}."]
    if kind == "less_than_equal":
        return [f"{key} is {shown}, which is over the limit of {finding['ctx']['le']:,}."]
    return [
        f"{key} is {shown}, but {re.sub(r'^[A-Za-z]+ should', 'must', finding['msg'])}.".replace(
            " after validation", ""
        )
    ]


def _path(place: Sequence[str | int]) -> str:
    """`eligibility[2].role`, counting items from 1 as people do."""
    steps = [f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place]
    return "".join(step for step in steps if not step.startswith(". ")).lstrip(".")


def _keys_at(section: type[Section], place: Sequence[str | int]) -> list[str]:
    for step in place:
        if step in section.model_fields:
            section = next(_sections_in(section.model_fields[str(step)].annotation), section)
    return section.keys()


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)
