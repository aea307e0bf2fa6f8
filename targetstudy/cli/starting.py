"""`demo`, `init` and `simulate`: the commands that give a new user something to try."""

import gzip
import io
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from targetstudy.bundles import disk, separation
from targetstudy.cli import tell
from targetstudy.cli.first_protocol import protocol_text
from targetstudy.cli.first_scorecard import scorecard_text
from targetstudy.errors import StudyError, listing
from targetstudy.protocol.schema import schema_text
from targetstudy.records.locations import Location
from targetstudy.records.profile import profile
from targetstudy.rendering.project import (
    EXAMPLES,
    PROJECT_FILES,
    SCORECARD_DOCUMENT,
    SCORECARD_EXAMPLE,
    STUDY_DOCUMENT,
    STUDY_EXAMPLE,
    shipped,
)
from targetstudy.simulation import exports, world
from targetstudy.simulation.truth import true_disparities

_PERSONS = 12_000
_SEED = 1
_STUDY_DRAFT = "parameters/study.yml"
_SECOND_SCORECARD = "parameters/my-scorecard.yml"
_SCHEMA = "parameters/protocol.schema.json"
_DATA = "simulated_visits.csv.gz"


def demo(out: Path, formats: tuple[str, ...], *, scorecard: bool = False) -> None:
    from targetstudy.cli.rendering import RenderOptions, render  # Only this command draws.

    separation.check_folder(out, is_confidential=False)
    data = out / "simulated-data" / _DATA
    _write_simulated(data, exports.visit_records(_PERSONS, _SEED))
    options = RenderOptions(
        parameters={"year": "2016"} if scorecard else {"system": "North", "year": "2016"},
        data=data,
        formats=formats,
        document=shipped(SCORECARD_DOCUMENT if scorecard else STUDY_DOCUMENT),
    )
    render(shipped(SCORECARD_EXAMPLE if scorecard else STUDY_EXAMPLE), out, options)


class _NewProject(NamedTuple):
    files: dict[str, bytes]
    advice: str


def init(folder: Path, source: Path | None = None) -> None:
    project = _project_for_records(source, folder) if source else _project_with_examples()
    if taken := [name for name in project.files if (folder / name).exists()]:
        raise StudyError(f"{folder} already holds {listing(taken)}, which init will not overwrite. Name a new folder.")
    for name, content in project.files.items():
        disk.write_file(folder / name, content)
    print(folder)
    tell(f"The project is ready. {project.advice}")


def _shipped_files() -> dict[str, bytes]:
    return {name: shipped(name).read_bytes() for name in PROJECT_FILES} | {_SCHEMA: schema_text().encode()}


def _project_with_examples() -> _NewProject:
    files = _shipped_files()
    files[f"parameters/{_DATA}"] = _encoded(Path(_DATA), exports.visit_records(_PERSONS, _SEED))
    advice = (
        "From inside it, try:\n"
        f"  targetstudy render {STUDY_EXAMPLE} -P system=North -P year=2016\n"
        f"  targetstudy render {SCORECARD_EXAMPLE} -P year=2016"
    )
    return _NewProject(files, advice)


def _project_for_records(source: Path, folder: Path) -> _NewProject:
    """An existing project keeps its documents and its scorecard, and gains two protocols."""
    location = Location.of(source)
    if location.missing():
        raise StudyError(f"--from names {source}, but there is no such file.")
    files = {
        name: content
        for name, content in _shipped_files().items()
        if name not in EXAMPLES and not (folder / name).exists()
    }
    scorecard = _SECOND_SCORECARD if (folder / SCORECARD_EXAMPLE).exists() else SCORECARD_EXAMPLE
    protocols_folder = (folder / _STUDY_DRAFT).resolve().parent
    path = disk.path_from(protocols_folder, source.resolve()) or source.resolve().as_posix()
    records = profile(location)
    files[_STUDY_DRAFT] = protocol_text(records, path, _STUDY_DRAFT).encode()
    files[scorecard] = scorecard_text(records, path, scorecard).encode()
    advice = (
        f"It has two drafts: {scorecard} for every measure by every group, and {_STUDY_DRAFT} for one comparison in "
        "depth. Fill in the lines marked DECIDE in either. Then, from inside the project, try:\n"
        f"  targetstudy check {scorecard}"
    )
    return _NewProject(files, advice)


def simulate(file: Path, persons: int, seed: int, *, truth: bool, tables: bool) -> None:
    if tables and truth:
        raise StudyError("--truth is known for the single table of visits, not for --tables. Keep one.")
    if tables:
        written = {file / f"{name}.csv": table for name, table in exports.linked_tables(persons, seed).items()}
    else:
        written = {file: exports.visit_records(persons, seed)}
    for path, table in written.items():
        _write_simulated(path, table)
        tell(f"Wrote {len(table):,} simulated records to {path}")
    if truth:
        truths = pd.concat(true_disparities(system, year) for system in world.SYSTEMS for year in world.YEARS)
        print(truths.to_csv(index=False, float_format="%.3f", lineterminator="\n"), end="")


def _write_simulated(path: Path, table: pd.DataFrame) -> None:
    content = _encoded(path, table)
    if path.exists() and not _is_simulated(path):
        raise StudyError(f"{path} exists and is not simulated data, so it will not be overwritten. Name another file.")
    disk.write_file(path, content)


def _is_simulated(path: Path) -> bool:
    """Whether its first record has the label that every simulated one does."""
    try:
        if path.suffix == ".parquet":
            start = pd.read_parquet(path, columns=list(exports.LABEL))
        else:
            start = pd.read_csv(path, nrows=1)
        return bool(exports.LABEL.items() <= start.iloc[0].to_dict().items())
    except (OSError, ValueError, IndexError):
        return False


def _encoded(path: Path, table: pd.DataFrame) -> bytes:
    if path.suffix == ".parquet":
        packed = io.BytesIO()
        table.to_parquet(packed, index=False)
        return packed.getvalue()
    if not path.name.endswith((".csv", ".csv.gz")):
        raise StudyError(f"{path} must end in .csv, .csv.gz or .parquet.")
    text = table.to_csv(index=False, lineterminator="\n").encode()
    return gzip.compress(text, compresslevel=6, mtime=0) if path.suffix == ".gz" else text
