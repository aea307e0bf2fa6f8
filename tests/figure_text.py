"""Finds a figure's labels that collide, as matplotlib draws them."""

from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from targetstudy.exhibits.common.canvas import styled


def text_faults(figure):
    """Each label that runs off the figure, and each pair that overlap."""
    drawn = []
    with styled(), pytest.MonkeyPatch.context() as patch:
        canvas, draw = FigureCanvasAgg(figure), Text.draw
        canvas.draw()
        patch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
        canvas.draw()
        boxes = [
            (text.get_text(), text.get_window_extent().padded(-0.7))
            for text in set(drawn)
            if text.get_visible() and text.get_text()
        ]
    inside = figure.bbox.contains
    off = [label for label, box in boxes if not (inside(box.x0, box.y0) and inside(box.x1, box.y1))]
    return off + [(first, second) for (first, one), (second, other) in combinations(boxes, 2) if one.overlaps(other)]
