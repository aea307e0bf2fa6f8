"""Masked and unmasked numbers have different types, so mypy refuses code that would show or store an unmasked one."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT

PROGRAM = """
from targetstudy.exhibits.common.scale import Scale
from targetstudy.results.counts import Count
from targetstudy.results.study import EstimateRow, StudyResults
from targetstudy.exhibits.common.numbers import count_cell
from targetstudy.study.unmasked import UnmaskedEstimate


def show(scale: Scale, masked: EstimateRow, unmasked: UnmaskedEstimate, masked_count: Count, count: int) -> None:
    scale.with_unit(masked)
    scale.with_unit(unmasked)  # refused
    StudyResults(estimates=[masked])
    StudyResults(estimates=[unmasked])  # refused
    count_cell(masked_count)
    count_cell(count)  # refused
"""


@pytest.mark.slow
def test_mypy_refuses_to_show_or_store_an_unmasked_number(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM, encoding="utf-8")
    checked = subprocess.run([sys.executable, "-m", "mypy", program], cwd=ROOT, capture_output=True, text=True)
    refused = {int(line) for line in re.findall(r"program\.py:(\d+): error", checked.stdout)}
    expected = {number for number, line in enumerate(PROGRAM.splitlines(), start=1) if line.endswith("# refused")}
    assert refused == expected, checked.stdout + checked.stderr
