"""The report's table of thresholds leaves none out."""

from targetstudy.exhibits.study.verdicts import _yardsticks
from targetstudy.protocol.thresholds import Diagnostics


def test_every_threshold_that_has_an_effect_is_in_the_reports_table():
    thresholds = Diagnostics()
    listed = [yardstick.levels for yardstick in _yardsticks(thresholds)]
    left_out = [name for name, levels in thresholds if not any(levels is other for other in listed)]
    assert left_out == ["selection"]
