"""Turns the faults that pydantic finds in a protocol into sentences that name the key, the value and the mend."""

import re
from collections.abc import Iterator, Sequence
from typing import get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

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
_QUOTED_CHARACTERS = 60


def explain(error: ValidationError, root: type[Section]) -> Iterator[str]:
    """A sentence or two for each fault. `root` is the class that was being validated."""
    faults = error.errors()
    for fault in faults:
        if _is_short_of_refused_items(fault, faults):
            continue
        key = _path(fault["loc"])
        if key or fault["type"] != "value_error":
            yield f"{key} {_what_is_wrong(fault, root)}"
        else:  # The rules that span the whole protocol give a whole sentence on each line.
            yield from str(fault["ctx"]["error"]).splitlines()


def _is_short_of_refused_items(fault: ErrorDetails, faults: list[ErrorDetails]) -> bool:
    """Whether a list is too short only because its items were refused."""
    if fault["type"] != "too_short":
        return False
    return any(other["loc"][:-1] >= fault["loc"] for other in faults if other is not fault)


def _what_is_wrong(fault: ErrorDetails, root: type[Section]) -> str:
    """The words that follow the key's name."""
    match fault["type"]:
        case "value_error":  # One of our own validators raised it.
            text = str(fault["ctx"]["error"])
            return text if text.endswith((".", "?")) else f"{text}."
        case "extra_forbidden":
            *section, key = fault["loc"]
            known = _keys_at(root, section)
            hint = suggestion(str(key), known) or f" The keys here are {listing(known, most=30)}."
            return f"is not a known key.{hint}"
        case "missing":
            return "is required. Add it."
        case "too_long" | "string_too_long":
            return f"is longer than the limit of {fault['ctx']['max_length']:,}."
        case _:
            return f"is {_quoted(fault['input'])}, {_what_is_wanted(fault)}"


def _what_is_wanted(fault: ErrorDetails) -> str:
    """The words that follow a value that does not fit."""
    kind = fault["type"]
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        return f"but must be {listing(choices, 'or')}.{suggestion(str(fault['input']), choices)}"
    if kind in _EXPECTED:
        return f"but must be {_EXPECTED[kind]}."
    if kind == "less_than_equal":
        return f"which is over the limit of {fault['ctx']['le']:,}."
    in_pydantics_words = re.sub(r"^[A-Za-z]+ should", "must", fault["msg"]).replace(" after validation", "")
    return f"but {in_pydantics_words}."


def _quoted(given: object) -> str:
    if given is None:
        return "empty"
    start = str(given)[:_QUOTED_CHARACTERS]
    return f'"{start}"' if isinstance(given, str) else start


def _path(place: Sequence[str | int]) -> str:
    """`eligibility[2].role`, counting items from 1 as people do."""
    path = ""
    for step in place:
        if isinstance(step, int):
            path += f"[{step + 1}]"
        elif not step.startswith(" "):  # That is no key, but our tag for one of a key's forms.
            path += f".{step}"
    return path.lstrip(".")


def _keys_at(section: type[Section], place: Sequence[str | int]) -> list[str]:
    """The keys of the section that `place` leads to."""
    for step in place:
        if step in section.model_fields:
            annotation = section.model_fields[str(step)].annotation
            section = next(_sections_in(annotation), section)
    return section.keys()


def _sections_in(annotation: object) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)
