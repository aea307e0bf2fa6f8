"""Takes values and attributes from the objects that the rdata library parses. Its classes have no types for mypy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from targetstudy.errors import StudyError
from targetstudy.running.corrections import Correction

# The bits by which R marks a string's encoding.
_LATIN_1 = 1 << 2
_UTF_8 = 1 << 3


@dataclass(frozen=True)
class RObject:
    """An R object, as rdata's parser gives it. Only a column that is in use is converted."""

    parsed: Any
    encoding: str
    """Of a string that does not say."""

    @property
    def storage(self) -> str:
        return str(self.parsed.info.type.name)

    def _inner(self, parsed: Any) -> "RObject":
        return RObject(parsed.referenced_object or parsed, self.encoding)

    def _pairs(self, link: Any) -> Iterator[tuple[str, "RObject"]]:
        """The names and values of what R calls a pairlist."""
        while link is not None and link.info.type.name == "LIST":
            value, following = link.value
            name = self._text(self._inner(link.tag).parsed.value)
            yield name or "", self._inner(value)
            link = following

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        return dict(self._pairs(self.parsed.attributes))

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values().tolist() if name in self.attributes else []

    @property
    def is_data_frame(self) -> bool:
        return "data.frame" in self.attribute("class")

    def members(self) -> list[tuple[str, "RObject"]]:
        """A data frame's columns, a list's items, or the objects of an .rda file."""
        if self.storage != "VEC":
            return list(self._pairs(self.parsed))
        return [
            (str(name), self._inner(element))
            for name, element in zip(self.attribute("names"), self.parsed.value, strict=False)
        ]

    def values(self) -> pd.Series:
        if self.storage == "STR":
            return pd.Series([self._text(element) for element in self.parsed.value], dtype=object)
        if self.storage not in ("INT", "REAL", "LGL") or np.prod(self.attribute("dim")[1:]) > 1:
            raise StudyError("is a matrix or a list. Flatten it; or if it is a POSIXlt, use as.POSIXct().")
        values = self.parsed.value
        return pd.Series(values.tolist(), dtype=object) if np.ma.is_masked(values) else pd.Series(np.ma.getdata(values))

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        content: bytes = string.value
        if string.info.gp & _LATIN_1:
            # R takes latin1 to mean Windows' code page, which has dashes and quotes where latin1 has controls.
            is_windows = any(0x80 <= byte < 0xA0 for byte in content) and Correction.R_FILES.applies()
            return content.decode("cp1252" if is_windows else "latin-1", errors="replace")
        return content.decode("utf-8" if string.info.gp & _UTF_8 else self.encoding)
