"""What the `.qmd` documents call. Each method gives a passage of Markdown, for a cell to show."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from targetstudy.api import Study, opened, run
from targetstudy.errors import StudyError
from targetstudy.exhibits import assumptions, diagnostic_tables, sections, study_tables
from targetstudy.exhibits.annual import Annual
from targetstudy.exhibits.blocks import Block, Passage
from targetstudy.exhibits.flowchart import flowcharts
from targetstudy.exhibits.view import View
from targetstudy.protocol.model import Protocol
from targetstudy.publishing.notebook import DATE_VARIABLE, RESERVED_NAMES, RESULTS_VARIABLE
from targetstudy.study.results import Results

_OWN_WORDS = {"context": "Context", "limitations": "Limitations", "action_plan": "Action plan"}


class _Document:
    def __init__(self, protocol: Protocol, results: Results, kind: str) -> None:
        self._view, self._kind = View(protocol, results), kind
        self._protocol = self._view.protocol

    def title(self) -> Passage:
        parameters = [f"{name[0].upper()}{name[1:]}: {value}" for name, value in self._view.results.parameters.items()]
        parameters += [f"A short year: {short} only" for short in [self._view.short_year] if short]
        date = self._protocol.report.date or os.environ.get(DATE_VARIABLE) or dt.date.today()
        return Passage(*sections.title(self._protocol, " · ".join([self._kind, *parameters]), str(date)))

    def own_words(self, *keys: str) -> Passage:
        """The protocol's own paragraphs, each under its heading: `context`, `limitations` or `action_plan`."""
        return Passage(*(block for key in keys for block in sections.own_words(self._protocol, key, _OWN_WORDS[key])))

    def provenance(self) -> Passage:
        return Passage(*sections.provenance(self._protocol))


class Report(_Document):
    """One study's report. `study` holds its numbers, for cells of your own."""

    def __init__(self, study: Study) -> None:
        super().__init__(study.protocol, study._results, "A target study of disparity")
        self.study = study

    @classmethod
    def open(cls, cell: Mapping[str, Any]) -> Self:
        """Run the study that a parameters cell describes: pass `globals()`.

        `protocol` is its path, and `data` and `replicates` override it. A parameter is a variable of its name,
        or an entry of `parameters`, which is a dict or text such as `"cycle=2015-2016, site=A"`.
        """
        protocol = opened(_locate(cell["protocol"]), cell.get("replicates"))
        given = cell.get("parameters") or {}
        if isinstance(given, str):
            given = {name.strip(): value for name, _, value in (pair.partition("=") for pair in given.split(","))}
        names = {"system", "year", *protocol.parameters} - RESERVED_NAMES
        given = {**given, **{name: cell[name] for name in names if cell.get(name) is not None}}
        if prepared := os.environ.get(RESULTS_VARIABLE):
            # `render` has done the estimating, so that formats and failed cells cost none.
            results = Results.from_json(Path(prepared).read_text(encoding="utf-8"))
            if results.parameters == given and protocol == opened(Path(prepared).with_name("protocol.yml")):
                return cls(Study(protocol, results))
        return cls(run(protocol, cell.get("data"), given))

    def finding(self) -> Passage:
        return Passage(*sections.finding(self._view))

    def protocol(self) -> Passage:
        return Passage(study_tables.protocol_table(self._view))

    def reasons(self) -> Passage:
        return Passage(*assumptions.reasons(self._view))

    def flowcharts(self) -> Passage:
        return Passage(*flowcharts(self._view, self._view.headline))

    def characteristics(self) -> Passage:
        return Passage(*sections.characteristics(self._view))

    def designs(self) -> Passage:
        return Passage(*sections.designs(self._view, self._view.headline))

    def direct_check(self) -> Passage:
        return Passage(*sections.direct_check(self._view, self._view.headline))

    def trend(self) -> Passage:
        return Passage(*sections.trend(self._view, self._view.headline))

    def further_results(self) -> Passage:
        """Follow-up, the threshold and sensitivity, where the protocol asks for them."""
        return Passage(*sections.further_results(self._view, self._view.headline))

    def trust(self) -> Passage:
        return Passage(*sections.trust(self._view))

    def other_outcomes(self) -> Passage:
        """An appendix for each further outcome and group."""
        return Passage(*sections.other_topics(self._view))

    def assumptions(self) -> Passage:
        return Passage(*assumptions.by_design(self._view))

    def diagnostics(self) -> Passage:
        view = self._view
        return Passage(
            diagnostic_tables.thresholds_table(view),
            *sections.diagnostics(view, view.headline),
            *sections.missing_values(view),
        )

    def models(self) -> Passage:
        return Passage(study_tables.models_table(self._view), study_tables.terms_table(self._view))

    def rules(self) -> Passage:
        return Passage(*sections.rules(self._view))

    def _everything(self) -> list[Block]:
        parts = (
            *(
                self.finding,
                self.protocol,
                self.flowcharts,
                self.characteristics,
                self.designs,
                self.direct_check,
            ),
            *(
                self.trend,
                self.further_results,
                self.trust,
                self.other_outcomes,
                self.diagnostics,
                self.models,
                self.rules,
            ),
        )
        return [block for part in parts for block in part().blocks]


class AnnualReport(_Document):
    """The report over a batch's systems and years."""

    def __init__(self, protocol: Protocol, results: Results) -> None:
        super().__init__(protocol, results, "Annual equity report")
        self._annual = Annual(self._view)

    @classmethod
    def open(cls, cell: Mapping[str, Any]) -> Self:
        """Read the folder that `render --each` wrote, which the parameters cell names as `batch`."""
        file = _locate(Path(cell["batch"]) / "results.json")
        if not file.exists():
            raise StudyError(
                f'batch is "{cell["batch"]}", which holds no batch. Run targetstudy render with --each first.'
            )
        return cls(Protocol.load(file.with_name("protocol.yml")), Results.from_json(file.read_text(encoding="utf-8")))

    def summary(self) -> Passage:
        return Passage(*self._annual.summary())

    def disparities(self) -> Passage:
        return Passage(*self._annual.disparities())

    def changes(self) -> Passage:
        return Passage(*self._annual.changes())

    def ranking(self) -> Passage:
        return Passage(*self._annual.ranking())

    def checks(self) -> Passage:
        return Passage(*self._annual.checks())

    def standard(self) -> Passage:
        return Passage(*self._annual.standard())

    def links(self) -> Passage:
        return Passage(*self._annual.links())


def _locate(path: str | Path) -> Path:
    return next((folder / path for folder in _folders() if (folder / path).exists()), Path(path))


def _folders() -> Iterator[Path]:
    """A notebook does not know where it is. Papermill's command line does, and Jupyter starts in `reports`."""
    with suppress(psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            notebooks = [word for word in parent.cmdline() if word.endswith(".ipynb")]
            yield from (Path(parent.cwd(), notebook).parent for notebook in notebooks[:1])
    yield from (Path.cwd(), Path.cwd().parent)
