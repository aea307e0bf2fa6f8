"""A reader who has the paper open can search the source for any equation that it computes."""

import re

import pytest
from helpers import ROOT

COMPUTED_IN = {
    "study/measures.py": [1],
    "estimation/evaluation.py": [2],
    "estimation/populations.py": [3, 8, 12, 15],
    "study/sampling.py": [6, 7, 9, 10, 13, 14, 16, 17],
    "estimation/estimators.py": [*range(20, 26), *range(28, 34)],
    "estimation/designs.py": range(20, 34),
}


@pytest.mark.parametrize("module", COMPUTED_IN)
def test_each_equation_is_named_where_it_is_computed(module):
    source = (ROOT / "targetstudy" / module).read_text(encoding="utf-8")
    assert set(COMPUTED_IN[module]) <= set(map(int, re.findall(r"equation (\d+)", source)))
