"""SHIM: the whole file. `common.plots` replaces it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from targetstudy.exhibits.common import plots
from targetstudy.exhibits.common.canvas import Chart, series_look
from targetstudy.exhibits.common.scale import Scale, as_estimate


def values(rows: Sequence[Any], key: str, scale: Scale) -> np.ndarray:
    return np.array([row[key] if row else None for row in rows], float) * scale.factor


def forest(labels: Sequence[str], series: Mapping[str, Sequence[Any]], scale: Scale, title: str) -> Chart:
    typed = {name: [as_estimate(row) for row in rows] for name, rows in series.items()}
    return plots.forest(labels, typed, scale, title)


def spoken(labels: Sequence[str], rows: Sequence[Any], scale: Scale) -> str:
    return plots.spoken(labels, [as_estimate(row) for row in rows], scale)


def trace(axes: Axes, at: np.ndarray, rows: Sequence[Any], scale: Scale, *rest: Any) -> None:
    drawn = plots.coordinates([as_estimate(row) if row else None for row in rows], scale)
    plots.trace(axes, at, drawn, series_look(rest[1]), rest[0])


label_steps = plots.label_steps
