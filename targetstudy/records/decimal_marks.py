"""Makes the parts of a table agree, where one writes 1,5 and another writes 1.5 or stores the number itself."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records import amounts, numbers
from targetstudy.records.distinct import Distinct, agreed_decimal_mark, is_text
from targetstudy.records.raw import RawTable
from targetstudy.records.required import Use


class DecimalMarks:
    def __init__(self, parts: Sequence[RawTable], options: Reading) -> None:
        self._parts = parts
        self._given = options.decimal

    def agreeing(self, texts: list[pa.Array], were_numbers: list[bool], use: Use) -> list[pa.Array]:
        """Each part's piece of one column, with its numbers written as the protocol says, or else with a point."""
        if use.declared in ("text", "date") or use.is_identifier or use.is_date or use.is_matched:
            return texts
        has_commas = any(pc.any(pc.match_substring(text.dictionary, ",")).as_py() for text in texts)
        if not (self._given or has_commas) and all(part.delimiter != ";" for part in self._parts):
            return texts
        return [
            self._rewritten(Distinct.of(text), part, use, was_number=was_number)
            for text, part, was_number in zip(texts, self._parts, were_numbers, strict=True)
        ]

    def _mark(self, piece: Distinct, part: RawTable) -> str | None:
        """As the piece shows, or the protocol says, or the part's other columns show."""
        text_columns = (Distinct.of(column) for column in part.columns.values() if is_text(column))
        return piece.decimal_mark or self._given or agreed_decimal_mark(text_columns)

    def _rewritten(self, piece: Distinct, part: RawTable, use: Use, *, was_number: bool) -> pa.Array:
        texts = piece.texts
        bare = _bare(piece, use)
        mark = "." if was_number else self._mark(bare, part)
        is_doubtful = numbers.two_ways(bare.texts) & (bare.match(".*,.*") | (part.delimiter == ";"))
        if mark is None and piece.mostly(bare.match(numbers.DECORATED)) and is_doubtful.any():
            raise StudyError(
                f"{part.source}: column {use.name} could hold a decimal mark or a thousands mark, for all that "
                'this part shows. Set data.decimal to "." or ",".'
            )
        if mark and mark != (self._given or "."):
            is_numeric = numbers.readable(bare.texts, mark)
            if piece.mostly(is_numeric):
                texts = texts.mask(is_numeric, texts.str.translate(str.maketrans(".,", ",.")))
        # By way of a list, since Arrow makes another kind of array of an empty column, which would not stack.
        return piece.spread_texts(list(texts)).dictionary_encode()


def _bare(piece: Distinct, use: Use) -> Distinct:
    """Without their signs and units."""
    if use.declared not in amounts.AMOUNTS:
        return piece
    return piece.with_texts(amounts.Amounts.of(piece.texts, use.declared).numbers)
