"""`demo`, `init` and `simulate`."""

import gzip
import io
import os
from pathlib import Path

import pandas as pd

from targetstudy.bundles import separation, store
from targetstudy.cli import tell
from targetstudy.cli.first_protocol import protocol_text
from targetstudy.cli.first_scorecard import scorecard_text
from targetstudy.errors import StudyError, listing
from targetstudy.protocol.schema import schema_text
from targetstudy.records.locations import Location
from targetstudy.records.profile import profile
from targetstudy.rendering.project import EXAMPLES, PROJECT_FILES, shipped
from targetstudy.simulation import exports, world
from targetstudy.simulation.truth import true_disparities

_PERSONS = 12_000
_SEED = 1
_EXAMPLE, _SCORECARD = EXAMPLES
_FIRST = "parameters/study.yml"
_SECOND_SCORECARD = "parameters/my-scorecard.yml"
_DATA = "simulated_visits.csv.gz"


def demo(out: Path, formats: tuple[str, ...], *, scorecard: bool = False) -> None:
    from targetstudy.cli.rendering import Request, render

    separation.check_folder(out, is_confidential=False)
    data = out / "simulated-data" / _DATA
    _write_simulated(data, exports.visit_records(_PERSONS, _SEED))
    parameters = {"year": "2016"} if scorecard else {"system": "North", "year": "2016"}
    document = shipped(f"reports/{'scorecard' if scorecard else 'study'}.qmd")
    render(shipped(_SCORECARD if scorecard else _EXAMPLE), out, Request(parameters, data, formats, document=document))


def init(folder: Path, source: Path | None = None) -> None:
    files = {name: shipped(name).read_bytes() for name in PROJECT_FILES if not (source and name in EXAMPLES)}
    files["parameters/protocol.schema.json"] = schema_text().encode()
    if source:
        # An existing project keeps its documents and its scorecard, and gains two protocols.
        files = {name: content for name, content in files.items() if not (folder / name).exists()}
        scorecard = _SECOND_SCORECARD if (folder / _SCORECARD).exists() else _SCORECARD
        files |= _first_protocols(source, folder, scorecard)
        advice = (
            f"It has two drafts: {scorecard} for every measure by every group, and {_FIRST} for one comparison in "
            f"depth. Fill in the lines marked DECIDE in either. Then, from inside the project, try:\n"
            f"  targetstudy check {scorecard}"
        )
    else:
        files[f"parameters/{_DATA}"] = _encoded(Path(_DATA), exports.visit_records(_PERSONS, _SEED))
        advice = f"From inside it, try:\n  targetstudy render {_EXAMPLE} -P system=North -P year=2016"
        advice += f"\n  targetstudy render {_SCORECARD} -P year=2016"
    if taken := [name for name in files if (folder / name).exists()]:
        raise StudyError(f"{folder} already holds {listing(taken)}, which init will not overwrite. Name a new folder.")
    for name, content in files.items():
        store.write_file(folder / name, content)
    print(folder)
    tell(f"The project is ready. {advice}")


def _first_protocols(source: Path, folder: Path, scorecard: str) -> dict[str, bytes]:
    if (location := Location.of(source)).missing():
        raise StudyError(f"--from names {source}, but there is no such file.")
    try:
        path = Path(os.path.relpath(source.resolve(), (folder / _FIRST).resolve().parent)).as_posix()
    except ValueError:  # On another drive there is no relative path.
        path = source.resolve().as_posix()
    found = profile(location)
    return {
        _FIRST: protocol_text(found, path, _FIRST).encode(),
        scorecard: scorecard_text(found, path, scorecard).encode(),
    }


def simulate(file: Path, persons: int, seed: int, *, truth: bool, tables: bool) -> None:
    if tables and truth:
        raise StudyError("--truth is known for the single table of visits, not for --tables. Keep one.")
    written = (
        {file / f"{name}.csv": table for name, table in exports.linked_tables(persons, seed).items()}
        if tables
        else {file: exports.visit_records(persons, seed)}
    )
    for path, table in written.items():
        _write_simulated(path, table)
        tell(f"Wrote {len(table):,} simulated records to {path}")
    if truth:
        found = pd.concat(true_disparities(system, year) for system in world.SYSTEMS for year in world.YEARS)
        print(found.to_csv(index=False, float_format="%.3f", lineterminator="\n"), end="")


def _write_simulated(path: Path, table: pd.DataFrame) -> None:
    content = _encoded(path, table)
    if path.exists() and not _is_simulated(path):
        raise StudyError(f"{path} exists and is not simulated data, so it will not be overwritten. Name another file.")
    store.write_file(path, content)


def _is_simulated(path: Path) -> bool:
    try:
        start = (
            pd.read_parquet(path, columns=list(exports.LABEL))
            if path.suffix == ".parquet"
            else pd.read_csv(path, nrows=1)
        )
        return bool(exports.LABEL.items() <= start.iloc[0].to_dict().items())
    except (OSError, ValueError, IndexError):
        return False


def _encoded(path: Path, table: pd.DataFrame) -> bytes:
    if path.suffix == ".parquet":
        table.to_parquet(packed := io.BytesIO(), index=False)
        return packed.getvalue()
    if not path.name.endswith((".csv", ".csv.gz")):
        raise StudyError(f"{path} must end in .csv, .csv.gz or .parquet.")
    text = table.to_csv(index=False, lineterminator="\n").encode()
    return gzip.compress(text, 6, mtime=0) if path.suffix == ".gz" else text
