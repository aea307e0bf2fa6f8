"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

import gc
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from targetstudy.errors import StudyError, StudyWarning, listing, suggestion
from targetstudy.protocol.options import DESIGNS, FORMATS
from targetstudy.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

ProtocolFile = Annotated[Path, typer.Argument(metavar="PROTOCOL", help="The YAML file of a study or a scorecard.")]
Parameters = Annotated[
    list[str] | None,
    typer.Option("-P", metavar="NAME=VALUE", help="Keep the records that match a parameter. Repeatable."),
]
Data = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="In place of data.path; with several tables, their folder."),
]
Replicates = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="In place of the protocol's; 0 gives no intervals.")
]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use; all by default. Changes no result.")]
Formats = Annotated[str, typer.Option(metavar="FORMATS", help="Any of html,pdf,docx.")]
Comparison = Annotated[
    tuple[str, str, str] | None,
    typer.Option(metavar="MEASURE STRATIFIER LEVEL", help="Of a scorecard: this comparison's full study alone."),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same records.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"targetstudy {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Disparity reports from health records and a one-page protocol. New here? Try: targetstudy demo"""


@app.command()
def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default out/demo, or out/scorecard.")] = None,
    to: Formats = "html",
    scorecard: Annotated[bool, typer.Option("--scorecard", help="The scorecard, in place of the study.")] = False,
) -> None:
    """Simulate a health system and render its report."""
    from targetstudy.cli import starting

    starting.demo(out or Path("out", "scorecard" if scorecard else "demo"), _formats(to), scorecard=scorecard)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Draft a scorecard and a study for your records.")
    ] = None,
) -> None:
    """Start a study project, with documents, a commented protocol and simulated data."""
    from targetstudy.cli import starting

    starting.init(folder, source)


@app.command()
def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv, .csv.gz or .parquet.")],
    persons: Annotated[int, typer.Option(min=3, max=5_000_000, metavar="N", help="Over all three systems.")] = 12_000,
    seed: Seed = 1,
    truth: Annotated[bool, typer.Option("--truth", help="Also print each design's true disparity, as CSV.")] = False,
    tables: Annotated[
        bool, typer.Option("--tables", help="Make FILE a folder of patient, visit and diagnosis tables.")
    ] = False,
) -> None:
    """Write simulated visits for three invented health systems over three years."""
    from targetstudy.cli import starting

    starting.simulate(file, persons, seed, truth=truth, tables=tables)


@app.command()
def check(
    protocol: ProtocolFile,
    parameters: Parameters = None,
    data: Data = None,
    unmasked: Annotated[bool, typer.Option("--unmasked", help="Show small counts, for your eyes only.")] = False,
) -> None:
    """Validate a protocol against its data, and show what was understood."""
    from targetstudy.cli import checking

    checking.check(protocol, _parameters(parameters), data, unmasked=unmasked)


@app.command()
def estimate(
    protocol: ProtocolFile,
    parameters: Parameters = None,
    data: Data = None,
    layout: Annotated[str, typer.Option("--format", metavar="table|csv", help="csv has every window.")] = "table",
    replicates: Replicates = None,
    jobs: Jobs = None,
    comparison: Comparison = None,
) -> None:
    """Print the estimates."""
    from targetstudy.cli import estimating
    from targetstudy.cli.comparison import AskedComparison

    estimating.estimate(
        protocol,
        _parameters(parameters),
        data,
        layout=_one_of("--format", layout, ["table", "csv"]),
        replicates=replicates,
        jobs=jobs,
        comparison=AskedComparison(*comparison) if comparison else None,
    )


@app.command()
def render(
    protocol: ProtocolFile,
    parameters: Parameters = None,
    data: Data = None,
    to: Formats = "html",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default out/ and the protocol's name.")] = None,
    each: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="One report for each value of a parameter. Repeatable."),
    ] = None,
    engine: Annotated[
        str, typer.Option(metavar="builtin|quarto", help="What turns the notebook into reports.")
    ] = "builtin",
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the batch on this Dask cluster.")
    ] = None,
    document: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In place of reports/study.qmd or scorecard.qmd.")
    ] = None,
    zipped: Annotated[bool, typer.Option("--zip", help="Also pack the output as DIR.zip.")] = False,
    unmasked: Annotated[
        bool, typer.Option("--unmasked", help="A confidential copy, with nothing masked, in a folder of its own.")
    ] = False,
    replicates: Replicates = None,
    jobs: Jobs = None,
    comparison: Comparison = None,
) -> None:
    """Write a report's bundle; with --each, one for every combination, and an annual report."""
    from targetstudy.cli import rendering
    from targetstudy.cli.comparison import AskedComparison

    options = rendering.RenderOptions(
        parameters=_parameters(parameters),
        data=data,
        formats=_formats(to),
        engine=_one_of("--engine", engine, ["builtin", "quarto"]),
        each=list(dict.fromkeys(each or ())),
        scheduler=scheduler,
        document=document,
        zipped=zipped,
        replicates=replicates,
        jobs=jobs,
        comparison=AskedComparison(*comparison) if comparison else None,
        unmasked=unmasked,
    )
    raise typer.Exit(rendering.render(protocol, out, options))


@app.command()
def verify(
    bundle: Annotated[Path, typer.Argument(metavar="BUNDLE", help="A bundle's or batch's folder, or its zip.")],
    data: Data = None,
    protocol: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The original, where identifiers were withheld from the bundle's."),
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Also work each design out again with statsmodels.")
    ] = False,
) -> None:
    """Check a bundle's hashes, run its study again, and compare every number."""
    from targetstudy.cli import verifying

    raise typer.Exit(verifying.verify(bundle, data, protocol, independent=independent))


@app.command()
def sample(
    protocol: ProtocolFile,
    design: Annotated[str, typer.Option(metavar="D", help=f"{listing(DESIGNS, 'or')}.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A CSV file of patient rows. Never inside a bundle.")],
    parameters: Parameters = None,
    data: Data = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="By default the protocol's.")] = None,
    size: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Expect at most this many of each group in each window."),
    ] = None,
    fractions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write every stratum's fractions.")
    ] = None,
) -> None:
    """Draw a design's two-stage sample itself, as for a chart review."""
    from targetstudy.cli import sampling

    design = _one_of("--design", design, DESIGNS)
    options = sampling.SampleOptions(design=design, out=out, fractions=fractions, seed=seed, size=size)
    sampling.sample(protocol, _parameters(parameters), data, options)


@app.command()
def schema() -> None:
    """Print the protocol's JSON Schema, for editors."""
    from targetstudy.protocol.schema import schema_text

    print(schema_text(), end="")


def _one_of(option: str, given: str, choices: Sequence[str]) -> str:
    if given not in choices:
        raise StudyError(f'{option} is "{given}", but must be {listing(choices, "or")}.{suggestion(given, choices)}')
    return given


def _formats(given: str) -> tuple[str, ...]:
    asked = {_one_of("--to", suffix.strip().lower(), FORMATS) for suffix in given.split(",")}
    return tuple(suffix for suffix in FORMATS if suffix in asked)


def _parameters(pairs: list[str] | None) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise StudyError(f'-P is "{pair}", but must be written as name=value.')
        if parameters.setdefault(name.strip(), value) != value:
            raise StudyError(f"-P gives {name} twice. Keep one, or use --each {name}.")
    return parameters


def tell(message: str) -> None:
    """To standard error, so that standard output holds only results."""
    print(message, file=sys.stderr, flush=True)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    tell(f"warning: {message}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    gc.set_threshold(30_000)  # Loading the libraries makes many objects and no garbage: a tenth of a short run.
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", StudyWarning)
    try:
        app(prog_name="targetstudy")
    except StudyError as error:
        tell(str(error))
        sys.exit(2)
    except OSError as error:
        tell(f"{error.filename or 'a file'}: {error.strerror or error}. Earlier output is kept.")
        sys.exit(2)
    finally:
        gc.freeze()  # Or Python searches them all again as it exits.
