"""Shows that a change to the code changes no output: every file and message of the examples and the reference cases.

    python benchmarks/same_output.py record /tmp/before [PROTOCOL ...]    # With the old code installed.
    python benchmarks/same_output.py record /tmp/after [PROTOCOL ...]
    python benchmarks/same_output.py compare /tmp/before /tmp/after

Any further protocols are checked and rendered too. Record both on one day and one machine.
"""

import argparse
import contextlib
import io
import re
import shlex
import shutil
import sys
import warnings
from pathlib import Path
from unittest import mock

from targetstudy import cli

TESTS = Path(__file__).parents[1] / "tests"
STUDY = "project/parameters/example.yml"
SCORECARD = "project/parameters/scorecard.yml"
COMMANDS = {
    "init": "init project",
    "schema": "schema",
    "check": f"check {STUDY}",
    "check-scorecard": f"check {SCORECARD}",
    "estimate": f"estimate {STUDY} --replicates 0",
    "estimate-scorecard": f"estimate {SCORECARD}",
    "sample": "sample reference/cells.yml --design 2 --out sample.csv --fractions fractions.csv",
    "study": f"render {STUDY} --out study --to html,pdf,docx",
    "scorecard": f"render {SCORECARD} --out scorecard --to html,pdf,docx",
    "confidential": f"render {SCORECARD} --out confidential --unmasked",
    "studies": f"render {STUDY} --out studies --each system --each year --replicates 50",
    "scorecards": f"render {SCORECARD} --out scorecards --each system --each year",
    "cells": "render reference/cells.yml --out cells",
    "clinic": "render reference/clinic.yml --out clinic",
    "verify-study": "verify study --independent",
    "verify-scorecard": "verify scorecard --independent",
}
# The hash of the source is in each manifest, and so each manifest's own hash is in its batch's.
OF_THE_SOURCE = re.compile(rb'"targetstudy source": "\w+"|"reports": \{[^}]*\}')
PROGRESS = re.compile(r"^.*: (\d+ of \d+|\d+%).*\n|, \d+ s\b| in [\d.]+ s\b| \(\d+ of \d+\)", re.MULTILINE)


def run(name, words):
    """In this process, which spares each command the start-up. What it prints is kept in a file."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["targetstudy", *words]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            cli.main()
        except SystemExit as leaving:
            status = leaving.code or 0
    messages = sorted(PROGRESS.sub("", err.getvalue()).splitlines())  # A batch's reports finish in any order.
    printed = "\n".join([f"status {status}", out.getvalue(), *messages]).replace(str(Path.cwd()), ".")
    Path(f"{name}.txt").write_text(printed, encoding="utf-8")
    print(f"{name}: status {status}", flush=True)


def record(folder, protocols):
    protocols = [protocol.absolute() for protocol in protocols]
    folder.mkdir(parents=True)
    shutil.copytree(TESTS / "reference", folder / "reference")
    with contextlib.chdir(folder):
        for name, command in COMMANDS.items():
            run(name, shlex.split(command))
        for protocol in protocols:
            name = f"{protocol.parent.name}-{protocol.stem}"
            shutil.copytree(protocol.parent, Path("further", name))
            copy = f"further/{name}/{protocol.name}"
            run(f"{name}-check", ["check", copy])
            run(name, ["render", copy, "--out", name])


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        path.relative_to(folder): OF_THE_SOURCE.sub(b"", path.read_bytes())
        if path.name.endswith("manifest.json")
        else path.read_bytes()
        for path in files
    }


def compare(before, after):
    old, new = contents(before), contents(after)
    differing = sorted(path for path in old.keys() | new.keys() if old.get(path) != new.get(path))
    for path in differing:
        print(f"differs: {path}")
    print(f"{len(differing):,} of {len(old.keys() | new.keys()):,} files differ")
    return 1 if differing or not old else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("further", type=Path, nargs="*")
    asked = parser.parse_args()
    if asked.action == "record":
        record(asked.folder, asked.further)
    else:
        sys.exit(compare(asked.folder, *asked.further))
