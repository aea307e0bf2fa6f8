"""Guesses, from their names, which of a file's columns are tick boxes for race, and which are probabilities of it."""

import re
from collections.abc import Sequence

from targetstudy.records.column_profiles import ColumnProfile, matching_names, words_of_name
from targetstudy.records.labels import ticks
from targetstudy.records.required import fold

_RACE = r"white|black|african|asian|hisp\w*|latin\w*|aian|nhpi|nhopi|api|mena|native|pacific|indian|multi\w*|other"
_PROBABILITY = r"p|pr|prob\w*|pred|pct|bi?f?sg|bifsg|mbisg"
_PREDICTORS = (rf"(.* )?({_PROBABILITY}) (.* )?({_RACE})( .*)?", rf"(.* )?({_RACE}) (.* )?({_PROBABILITY})")
# As in `race_black`, and REDCap's `race___1` and `Race (choice=Black)`.
_BOX = re.compile(r"(?i)(?P<whole>(?:.*[\W_])?races?(?:[\W_]?eth[a-z]*)?)[\W_]+(?:choice=)?(?P<group>.+?)\)?")
_BARE_BOX = rf"(is )?({_RACE})( .*)?"
_ABOUT_THE_RECORD = r"(?i)known|.*(verif|confirm|valid|imput|self|flag|source|asked).*"
_NO_GROUP = r"(?i).*(unknown|missing|declin|refus|prefer not|not (reported|stated|given)).*"
_FEWEST_BOXES = 2
_FEWEST_BARE_BOXES = 3


def probabilities_of_race(columns: Sequence[ColumnProfile]) -> list[str]:
    return matching_names([column.name for column in columns if column.kind == "number"], _PREDICTORS)


def boxes_of_race(columns: Sequence[ColumnProfile]) -> ColumnProfile | None:
    """All the boxes as one column, whose levels are their groups."""
    named: dict[str, dict[str, str]] = {}
    for column in columns:
        match = _BOX.fullmatch(column.name)
        if match and not re.fullmatch(_ABOUT_THE_RECORD, match["group"]) and _could_be_a_box(column, match["group"]):
            named.setdefault(match["whole"], {})[_as_group(match["group"])] = column.name
    for whole, boxes in named.items():
        if len(boxes) >= _FEWEST_BOXES:
            return _as_one_column(whole, boxes)
    bare = matching_names([column.name for column in columns if _could_be_a_box(column, column.name)], (_BARE_BOX,))
    if len(bare) < _FEWEST_BARE_BOXES:
        return None
    return _as_one_column("race", {_as_group(words_of_name(name).removeprefix("is ")): name for name in bare})


def _could_be_a_box(column: ColumnProfile, group: str) -> bool:
    """A box that few ticked may show no value at all."""
    answers = [label or code for code, label in column.levels.items()]
    are_ticks = all(answer in ticks(answers) or fold(answer) == fold(_as_group(group)) for answer in answers)
    return are_ticks and bool(answers or column.has_rare_values) and column.kind != "number"


def _as_group(words: str) -> str:
    name = words.replace("_", " ").strip()
    return name[:1].upper() + name[1:]


def _as_one_column(name: str, boxes: dict[str, str]) -> ColumnProfile:
    no_group = [group for group in boxes if re.fullmatch(_NO_GROUP, group)]
    return ColumnProfile(name, "text", levels=dict.fromkeys(boxes, ""), missing_codes=no_group, boxes=boxes)
