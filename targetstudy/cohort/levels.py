"""A stratifier's levels: what each is called, which are compared, and each record's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from targetstudy.cohort.several import warn_of_lists
from targetstudy.cohort.values import as_labels
from targetstudy.errors import StudyError, listing, start_of, suggestion, warn
from targetstudy.protocol import limits
from targetstudy.protocol.data import Data
from targetstudy.protocol.scorecard import ALL, BEST, UNKNOWN, Stratifier
from targetstudy.records.columns import TypedColumn
from targetstudy.records.required import fold
from targetstudy.records.spellings import is_vouched_for, warn_of_two_spellings, warn_of_unmatched
from targetstudy.records.sql import in_sql

NO_LEVEL = -1
"""For the records of a file that lacks the stratifier's column."""


@dataclass(frozen=True)
class Level:
    name: str
    kind: Literal["compared", "listed as unknown", "blank"]
    spellings: frozenset[str] = frozenset()
    """Folded: its codes, and their labels."""


@dataclass(frozen=True)
class StratifierLevels:
    """Those of the whole file, so that every site and year has the same rows."""

    stratifier: Stratifier
    levels: tuple[Level, ...]
    reference: int | None
    """`None` where each measure has its best, or where no level is compared."""

    @property
    def compared(self) -> list[int]:
        return [code for code, level in enumerate(self.levels) if level.kind == "compared"]

    @property
    def ordered(self) -> list[int]:
        return [code for name in self.stratifier.order if (code := self.find(name)) is not None]

    def find(self, name: str) -> int | None:
        own = (code for code, level in enumerate(self.levels) if fold(name) in {fold(level.name), *level.spellings})
        return next(own, None)


def first_columns(levels: Sequence[StratifierLevels]) -> np.ndarray:
    """Where each stratifier's levels start among them all. The last is All's place."""
    return np.cumsum([0, *(len(one.levels) for one in levels)])


def code_levels(
    stratifier: Stratifier, columns: Sequence[tuple[TypedColumn | None, np.ndarray]], data: Data
) -> tuple[StratifierLevels, list[np.ndarray]]:
    """From each file's column, with the records that some measure may count. Also gives each file's codes."""
    labels = {fold(code): label for code, label in stratifier.labels.items()}
    names: dict[str, str] = {}
    spellings: dict[str, set[str]] = {}
    sizes: Counter[str] = Counter()
    read: list[tuple[list[str], np.ndarray]] = []
    for column, eligible in columns:
        if column is None:
            read.append(([], np.full(len(eligible), NO_LEVEL)))
            continue
        stored = as_labels(column, shown=False)
        keys = []
        for text in stored.categories:
            shown = column.labels.get(text, text)
            name = labels.get(fold(text)) or labels.get(fold(shown)) or shown
            keys.append(key := fold(name))
            names.setdefault(key, name)
            spellings.setdefault(key, set()).update(map(fold, (text, shown, name)))
        codes = np.where(stored.codes < 0, len(keys), stored.codes)
        for key, size in zip([*keys, ""], np.bincount(codes[eligible], minlength=len(keys) + 1), strict=True):
            sizes[key] += int(size)
        read.append(([*keys, ""], codes))
    is_vouched = is_vouched_for(data, stratifier.column)
    if not (is_vouched or warn_of_lists(stratifier.column, list(names.values())[: limits.LEVELS])):
        warn_of_two_spellings(stratifier.column, (names[key] for key in +sizes if key), data)
    if len(+sizes) > limits.GROUPS:
        raise StudyError(
            f"has {len(+sizes):,} levels, over the limit of {limits.GROUPS}. Merge them into bands under data.derive."
        )
    if not is_vouched:
        _warn_of_unmatched_keys(stratifier, [column for column, _ in columns if column], list(names.values()), data)
    listed = _listed(stratifier, names, spellings, data)
    unknown = {listed[name] for name in stratifier.unknown if name in listed} | {fold(UNKNOWN)}
    first = [listed[name] for name in stratifier.order]
    keys = [key for key in dict.fromkeys([*first, *names]) if sizes[key] or key in listed.values()]
    keys = [*sorted(keys, key=lambda key: key in unknown), *[""] * bool(sizes[""])]
    levels = tuple(
        Level(
            names[key] + " (as recorded)" * (key in (fold(ALL), fold(UNKNOWN))),
            "listed as unknown" if key in unknown else "compared",
            frozenset(spellings[key]),
        )
        if key
        else Level(UNKNOWN, "blank")
        for key in keys
    )
    largest = max((key for key in keys if key and key not in unknown), key=sizes.__getitem__, default=None)
    wanted = stratifier.reference or next(iter(stratifier.order[::-1]), None)
    reference = None if wanted == BEST else listed[wanted] if wanted else largest
    if reference in unknown:
        raise StudyError(f'has the reference "{wanted}", which is not a known level. Name another.')
    if not wanted and largest and sum(key not in unknown for key in keys if key) > 1:
        warn(
            f"the stratifier {stratifier.column} names no reference, so its groups are compared with the largest, "
            f'"{names[largest]}". That may be the one that fares worst. Name the most advantaged as its reference.'
        )
    if not is_vouched:
        _warn_if_nothing_to_compare(stratifier, [names[key] for key in +sizes if key and key not in unknown], sizes[""])
    places = {key: place for place, key in enumerate(keys)}
    coded = [np.array([*(places.get(key, NO_LEVEL) for key in own), NO_LEVEL], np.int8)[codes] for own, codes in read]
    return StratifierLevels(stratifier, levels, None if reference is None else places[reference]), coded


def _warn_of_unmatched_keys(stratifier: Stratifier, columns: list[TypedColumn], levels: list[str], data: Data) -> None:
    held = [text for column in columns for shown in (False, True) for text in as_labels(column, shown=shown).categories]
    if not stratifier.separator:  # A code may be in lists alone, which are one level by now.
        warn_of_unmatched(f"the stratifier {stratifier.column}, under labels,", stratifier.labels, held, data)
        warn_of_unmatched(
            f"the stratifier {stratifier.column}, under unknown,", stratifier.unknown, held + levels, data
        )


def _warn_if_nothing_to_compare(stratifier: Stratifier, compared: list[str], blanks: int) -> None:
    if len(compared) > 1:
        return
    held = f'only the level "{start_of(compared[0])}"' if compared else "no known level"
    mend = "Check its column, or remove it."
    if compared and blanks:
        mend = f"If a blank means no, derive it as coalesce(CAST({in_sql(stratifier.column)} AS VARCHAR), 'No')."
    warn(f"the stratifier {stratifier.column} has {held} among the eligible, so it compares nothing. {mend}")


def _listed(
    stratifier: Stratifier, names: dict[str, str], spellings: dict[str, set[str]], data: Data
) -> dict[str, str]:
    """The key of each level that the protocol names. One of `order` that no record has is added, and stays empty."""
    found = {}
    held = list(names.values())
    reference = [stratifier.reference] if stratifier.reference and stratifier.reference != BEST else []
    for name in dict.fromkeys([*reference, *stratifier.order, *stratifier.unknown]):
        if key := next((key for key, own in spellings.items() if fold(name) in own), None):
            found[name] = key
            continue
        problem = f'names "{name}", but its column holds {listing(map(start_of, held))}.{suggestion(name, held)}'
        if name in (reference or stratifier.order[-1:]):
            raise StudyError(problem)
        if name in stratifier.order:
            if not is_vouched_for(data, name, stratifier.column):
                warn(f"the stratifier {stratifier.column} {problem}")
            found[name], names[fold(name)], spellings[fold(name)] = fold(name), name, {fold(name)}
    return found
