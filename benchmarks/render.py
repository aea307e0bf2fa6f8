"""What an analyst waits for on each edit: `render` and `estimate` with no resampling, against another release."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from measuring import CLINIC, command, machine

ROUNDS = 5


def cpu(name, checkout):
    with tempfile.TemporaryDirectory() as out:
        where = ["--out", out] * (name == "render")
        return command(name, CLINIC, "--replicates", 0, *where, checkout=checkout).cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the other release")
    release = parser.parse_args().release.resolve()
    machine()
    for name in ("render", "estimate"):
        # The first round only fills the caches.
        rounds = [(cpu(name, release), cpu(name, None)) for _ in range(ROUNDS + 1)][1:]
        theirs, ours = map(median, zip(*rounds, strict=True))
        print(f"{name:9} {theirs:5.1f} CPU s there, {ours:5.1f} here: {median(b / a for a, b in rounds):.2f} of it")


if __name__ == "__main__":
    main()
