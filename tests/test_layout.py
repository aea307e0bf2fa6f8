"""Data flow one way, and masking stands between a study and all that is shown."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

PACKAGE = ROOT / "targetstudy"
STAGES = [
    *("numerics", "running", "protocol", "records", "cohort", "estimation", "results"),
    *("study", "diagnostics", "masking", "tabulation", "scorecard", "annual"),
    *("exhibits", "rendering", "kinds", "bundles", "cli"),
]
MAY_USE_ONLY = {"estimation": ["numerics", "running"], "results": ["numerics", "running", "protocol"]}


def imported(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    return {module.removeprefix("targetstudy.") for module in modules if module.startswith("targetstudy.")}


def used_by(stage):
    paths = list((PACKAGE / stage).rglob("*.py"))
    assert paths
    # That one needs only a protocol, and acts before any record is read.
    return {module.split(".")[0] for path in paths for module in imported(path) - {"masking.identifiers"}}


@pytest.mark.parametrize("stage", STAGES)
def test_no_stage_imports_a_later_one(stage):
    allowed = MAY_USE_ONLY.get(stage, STAGES[: STAGES.index(stage)])
    assert used_by(stage) & set(STAGES) <= {stage, *allowed}


def test_no_module_imports_itself_by_way_of_others():
    names = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    graph = {name: imported(path) for name, path in names.items()}
    assert set(TopologicalSorter(graph).static_order()) >= set(names)


@pytest.mark.parametrize("stage", ["exhibits", "rendering"])
def test_what_is_shown_cannot_reach_an_unmasked_number(stage):
    assert not used_by(stage) & {"records", "estimation", "study", "tabulation", "scorecard"}


@pytest.mark.parametrize("stage", ["cohort", "estimation", "study", "diagnostics", "tabulation", "scorecard"])
def test_only_masking_knows_what_a_small_count_is(stage):
    for path in (PACKAGE / stage).glob("*.py"):
        assert not re.search(r"min_count|is_small|hidden_parts", path.read_text(encoding="utf-8")), path


def test_the_files_and_classes_that_the_guide_names_exist():
    guide = (ROOT / "docs" / "development.md").read_text(encoding="utf-8").partition("## Rendering pitfalls")[0]
    files = re.findall(r"`(\w+/[\w/]+\.py)`", guide)
    classes = re.findall(r"`([A-Z][a-z]\w+)`", guide)
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    assert len(files) > 20 and len(classes) > 10
    assert not [name for name in files if not ((PACKAGE / name).exists() or (ROOT / name).exists())]
    assert not [name for name in classes if not re.search(rf"^class {name}\b", source, re.MULTILINE)]
