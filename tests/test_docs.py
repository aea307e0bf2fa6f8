"""Runs the docs: every `sh` and `python` block, in order, with every `yaml` block validated."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import ROOT, succeed

from targetstudy import Protocol
from targetstudy.protocol import data, groups, limits, questions, scorecard, sections, settings
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.thresholds import Diagnostics

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LENGTHY = ("annual-run", "documents", "reviewing", "validation")
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.S | re.M)


def text_of(page):
    return page.read_text(encoding="utf-8")


def hurry(project):
    example = project / "parameters" / "example.yml"
    example.write_text(text_of(example).replace("replicates: 1000", "replicates: 10"), encoding="utf-8")


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "cd":
        os.chdir(arguments[0])
        hurry(Path.cwd())
    elif program == "targetstudy":
        succeed(*arguments)
    else:
        subprocess.run([sys.executable, "-m", program, *arguments], check=True, capture_output=True)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    succeed("init", folder := tmp_path_factory.mktemp("project"))
    hurry(folder)
    shutil.copytree(ROOT / "parameters" / "worked", folder / "parameters" / "worked")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.lengthy] * (page.stem in LENGTHY))
        for page in PAGES
        if BLOCK.search(text_of(page))
    ],
)
def test_the_page_runs(page, project, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(project, tmp_path, dirs_exist_ok=True))
    if page.name == "annual-run.md":  # Two reports will do, for nine.
        visits = pd.read_csv(path := "parameters/simulated_visits.csv.gz", dtype=str)
        visits.query("health_system == 'North' and visit_date >= '2016'").to_csv(path, index=False)
    for block in BLOCK.finditer(text := text_of(page)):
        kind, content = block.groups()
        if kind == "sh":
            for line in content.splitlines():
                run_command(line)
        elif kind == "python":
            exec(content, {})
        elif saved := re.search(r"Save this as `(.+?)`[^`]*\Z", text[: block.start()]):
            Path(saved[1]).write_text(content)
            succeed("check", saved[1])
        else:
            change = yaml.safe_load(content)
            example = yaml.safe_load(
                text_of(ROOT / "parameters" / ("scorecard.yml" if "scorecard" in page.name else "example.yml"))
            )
            Protocol.from_dict(example | change | {"data": example["data"] | change.get("data", {})})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_has_every_key_threshold_and_limit():
    reference = text_of(ROOT / "docs" / "scorecard.md") + text_of(ROOT / "docs" / "protocol.md")
    models = [
        Protocol,
        ScorecardProtocol,
        *(
            one
            for module in (data, groups, sections, settings, questions, scorecard)
            for one in vars(module).values()
            if isinstance(one, type) and issubclass(one, sections.Section)
        ),
    ]
    assert not [key for model in models for key in model.keys() if not re.search(rf"[`.{{ ]{key}[`.:]", reference)]  # noqa: SIM118
    for name, levels in Diagnostics():
        row = f"| `{name}` | {levels.caution:g} | {levels.fails:g} |"
        assert (f"`{name}` is accepted" if name == "selection" else row) in text_of(ROOT / "docs" / "checks.md")
    table = reference.split("## Limits")[1]
    assert all(f"{value:,}" in table for name, value in vars(limits).items() if name.isupper())
