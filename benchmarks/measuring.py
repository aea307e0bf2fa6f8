"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from targetstudy import Protocol
from targetstudy.bundles.contents import read_contents
from targetstudy.bundles.layout import lay_out
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.kinds import kind_of
from targetstudy.version import __version__

ROOT = Path(__file__).parents[1]
CLINIC = ROOT / "tests" / "reference" / "clinic.yml"


@dataclass
class Cost:
    seconds: float
    megabytes: float
    cpu: float


def machine():
    print(
        f"targetstudy {__version__}, Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n"
    )


def own_seed(name):
    """So that no two worlds share their draws, and with them their luck."""
    return zlib.crc32(name.encode())


def annual_tables_of(mapping, frame, each):
    """Those of `render --each`, with nothing rendered."""
    protocol = Protocol.from_dict(mapping)
    contents = read_contents(protocol, frame)
    layout = lay_out(protocol, contents.records.parameters, {}, each)
    kind = kind_of(protocol)
    headlines = {one: kind.headline(contents.report(one.parameters, one.across, 1)()) for one in layout.places}
    return contents.annual(headlines, AnnualRequest(layout=layout)).stored().tables


def command(*arguments, watch_memory=False, checkout=None):
    """Runs targetstudy, or that of another `checkout`. Memory is the peak over all its processes, shared pages once."""
    began, peak, before = time.perf_counter(), 0, os.times()
    process = psutil.Popen(
        [sys.executable, "-m", "targetstudy", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=checkout,
        env=os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {}),
    )
    while watch_memory and process.poll() is None:
        with suppress(psutil.Error):
            sizes = [one.memory_full_info() for one in [process, *process.children(recursive=True)]]
            peak = max(peak, sum(getattr(size, "pss", size.uss) for size in sizes))
        time.sleep(0.1)
    if process.wait():
        raise SystemExit(f"failed: targetstudy {' '.join(map(str, arguments))}")
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return Cost(time.perf_counter() - began, peak / 1e6, cpu)
