"""What a bundle's files are called, and how its results are read from them and written to them."""

import hashlib
from pathlib import Path

from targetstudy.results.stored import StoredResults, csv_file, csv_text

RESULTS = "results.json"
PROTOCOL = "protocol.yml"
# A bundle's scope is one report, or the annual report over a batch.
REPORT = "report"
BATCH = "batch"
STEMS = {REPORT: "report", BATCH: "index"}
"""For each scope: what its notebook and its HTML, PDF and Word files are called, less the suffix."""


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_results(path: Path) -> StoredResults:
    return StoredResults.from_json(path.read_text(encoding="utf-8"))


def csv_files(stored: StoredResults) -> dict[str, bytes]:
    """By their paths in the bundle. An empty table has no file, unless it is the main one."""
    files = {}
    for name, rows in stored.tables.items():
        if name == stored.main:
            files[f"{name}.csv"] = csv_file(csv_text(rows))
        elif rows:
            files[f"tables/{name}.csv"] = csv_file(csv_text(rows))
    return files
