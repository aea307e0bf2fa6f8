"""How a scorecard's plots mark a group. The marks differ in shape and fill, so that they read in grey."""

from typing import Any

from targetstudy.exhibits.common.canvas import GREY, INK, series_look

RED = "#a52a1a"
# Matplotlib's keywords.
REFERENCE: dict[str, Any] = {"marker": "D", "color": INK, "markersize": 4}
WORSE: dict[str, Any] = {"marker": "s", "color": RED}
BETTER: dict[str, Any] = {"marker": "^", "color": series_look(0).colour, "markerfacecolor": "white", "markersize": 5.5}
NO_FINDING: dict[str, Any] = {"marker": "o", "color": GREY, "markerfacecolor": "white"}
