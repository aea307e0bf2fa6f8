"""The designs and formats that a user may name. The command line reads them before any library is loaded."""

from typing import Literal, get_args

DesignName = Literal["1", "2", "3", "4a", "4b", "4c"]
DESIGNS: tuple[str, ...] = get_args(DesignName)
FORMATS = ("html", "pdf", "docx")
