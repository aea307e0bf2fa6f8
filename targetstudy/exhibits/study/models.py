"""Tables of a study's models: which there are and what each is for, their terms, and how their fitting went."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import cell, count_cell
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.choices import CENSORING_INTERVALS, form_in_words
from targetstudy.results.study_records import CovariateRow

_ALLOWABLES = "Allowables and time"
_ALL_COVARIATES = "All covariates and time"
_ENROLLED = "Each group’s enrolled"
_ELIGIBLE = "Each group, selected or not"


_NOT_LOGISTIC = {"continuous": "those of a continuous outcome are linear", "rate": "those of a rate are Poisson"}


class _ModelLine(NamedTuple):
    predicts: str
    terms: str
    among: str
    purpose: str
    designs: Sequence[str]
    """Those that fit it. There may be none."""


def models_table(view: StudyView) -> TableBlock:
    protocol = view.protocol
    models = [*_models_of_outcome_and_group(view), *_models_of_selection(view), *_models_of_what_is_missing(view)]
    rows = []
    for model in models:
        if model.designs:
            designs = ", ".join(model.designs) if len(protocol.designs) > 1 else ""
            rows.append([model.predicts, model.terms, model.among, model.purpose, designs])
    heads = [
        Head("What is predicted", 3.2, "left"),
        Head("From", 2.4, "left"),
        Head("Among", 2.7, "left"),
        Head("What for", 3, "left"),
        Head("Designs", 1.7, "left"),
    ]
    types = {outcome.type for outcome in protocol.outcomes}
    others = [words for kind, words in _NOT_LOGISTIC.items() if kind in types]
    notes = [f"Every model is logistic, but {listing(others)}." if others else "Every model is logistic."]
    if "rate" in types:
        notes.append("For a rate, every model weights a record by its exposure.")
    if len(protocol.designs) > 1:
        notes.append(wording.designs_key(protocol.designs))
    return grid("models", "The models.", heads, rows, notes=notes)


def _designs_that_infer_outcomes(view: StudyView) -> Sequence[str]:
    """Those whose population takes in people who were not enrolled, or whose outcome is missing."""
    return view.protocol.designs if view.protocol.missing.outcome == "weight" else view.designs_beyond_1


def _models_of_outcome_and_group(view: StudyView) -> Iterator[_ModelLine]:
    protocol = view.protocol
    if set(protocol.estimators) != {"weighting"}:
        inferring = _designs_that_infer_outcomes(view)
        plain = [design for design in protocol.designs if design not in inferring]
        averaged = "Averaged over the standard"
        carried = "Carried to those not enrolled or not measured"
        yield _ModelLine("The outcome", _ALLOWABLES, _ENROLLED, averaged, plain)
        yield _ModelLine("The outcome", _ALL_COVARIATES, _ENROLLED, carried, inferring)
        yield _ModelLine("Those predictions", _ALLOWABLES, "Each group’s population", averaged, inferring)
    if set(protocol.estimators) != {"gcomputation"}:
        yield _ModelLine(
            "Being in the group, and in the standard",
            _ALLOWABLES,
            "Both groups",
            "Weights that balance the groups",
            protocol.designs,
        )


def _models_of_selection(view: StudyView) -> Iterator[_ModelLine]:
    def asked_for(*designs: str) -> list[str]:
        return [design for design in view.protocol.designs if design in designs]

    selected = f"Meeting {wording.criteria(view.protocol, 'selection')}"
    downstream = wording.criteria(view.protocol, "downstream")
    yield _ModelLine(selected, _ALL_COVARIATES, _ELIGIBLE, "Weights that undo selection", view.designs_beyond_1)
    if downstream:
        staying = "Who would stay, once selected"
        yield _ModelLine(f"Meeting {downstream}", _ALL_COVARIATES, "Each group’s selected", staying, view.designs_4)
        yield _ModelLine(selected, "Time", "Everyone, selected or not", "Selection at random", asked_for("4a"))
    within_group = asked_for("4b") if downstream else asked_for("4b", "4c")
    yield _ModelLine(selected, _ALLOWABLES, _ELIGIBLE, "Selection at random within group", within_group)
    yield _ModelLine(
        selected, _ALL_COVARIATES, "The standard, selected or not", "Selection as in the standard", asked_for("4c")
    )
    yield _ModelLine(
        "Being enrolled, once selection is changed",
        _ALLOWABLES,
        "Each group, and the standard",
        "Weights for that population",
        view.designs_4 if downstream else asked_for("4c"),
    )


def _models_of_what_is_missing(view: StudyView) -> Iterator[_ModelLine]:
    if view.has_missing_values("enrolled"):
        inferring = _designs_that_infer_outcomes(view)
        yield _ModelLine("Having an outcome", _ALL_COVARIATES, _ENROLLED, "Weights for missing outcomes", inferring)
    if any(view.numbers_chosen(CENSORING_INTERVALS)):
        yield _ModelLine(
            "Being lost to follow-up",
            "The outcome’s terms",
            "Those still followed",
            "Weights for censoring",
            view.protocol.designs,
        )


class _TermLine(NamedTuple):
    term: str
    role: str
    form: str


def terms_table(view: StudyView) -> TableBlock:
    covariates = view.results.covariates
    rows: list[_TermLine] = []
    for variable in dict.fromkeys(row.variable for row in covariates):
        rows += _forms_of(view, variable)
    if view.protocol.interactions == "all":
        everything = "Every covariate in a model is crossed with every other, and with the window"
        rows.append(_TermLine("Interactions", "", everything))
    else:
        for crossed in view.protocol.interactions:
            rows.append(_TermLine(" × ".join(map(view.title_of, crossed)), "", "An interaction"))
    if not rows:
        rows.append(_TermLine("None", "", "Every model is a plain mean"))
    notes = []
    if any(row.chosen for row in covariates):
        notes.append("† Chosen as the richest form that the counts of records can bear. Outcomes played no part.")
    heads = [Head("Term", 3, "left"), Head("Role", 1.8, "left"), Head("Form", 6, "left")]
    return grid("terms", "The models’ terms.", heads, rows, notes=notes)


def _forms_of(view: StudyView, variable: str | None) -> Iterator[_TermLine]:
    """A line for each form that a covariate takes, or that calendar time does, which has no column."""
    uses_by_form: dict[str, list[CovariateRow]] = {}
    for row in view.results.covariates:
        if row.variable == variable:
            uses_by_form.setdefault(_form(view, row), []).append(row)
    for form, uses in uses_by_form.items():
        term = view.title_of(variable)
        if len(uses_by_form) > 1:
            term += f" ({listing(dict.fromkeys(_where_it_is_used(view, row) for row in uses), most=2)})"
        role = "" if variable is None else wording.capital(uses[0].role)
        yield _TermLine(term, role, form)


def _form(view: StudyView, row: CovariateRow) -> str:
    words = wording.capital(form_in_words(row))
    if row.form == "spline":
        words += f", at {_knots(view, row.variable)}"
    return f"{words} †" if row.chosen else words


def _knots(view: StudyView, variable: str | None) -> str:
    if variable is None:
        knots = view.protocol.windows.knots
    else:
        knots = next(covariate.knots for covariate in view.protocol.covariates if covariate.column == variable)
    return listing((f"{knot:g}" for knot in knots), most=50) if knots else "even quantiles of the enrolled"


def _where_it_is_used(view: StudyView, row: CovariateRow) -> str:
    words = view.outcome_title(row.outcome)
    if row.horizon is not None:
        words += f", day {row.horizon}"
    if view.has_several_groups:
        words += f", {row.comparison}"
    return words


def fitting_table(view: StudyView, topic: Topic) -> TableBlock:
    windows = view.cohort_rows(view.results.windows, topic)
    rows = []
    all_dropped = []
    for design in view.protocol.designs:
        dropped = [row.window for row in windows if row.design == design and not row.kept]
        fits = view.check_rows(view.results.models, topic, design)[0]
        models = [cell(fits.models), cell(fits.not_converged), cell(fits.separated)]
        rows.append([wording.design_cell(design), str(len(dropped)), *models, count_cell(fits.replicates_failed)])
        all_dropped += dropped
    heads = [
        Head("Design", 2.6, "left"),
        Head("Windows dropped", 1),
        *(Head(label, 1, spanner="Models") for label in ("Fitted", "Not converged", "Separated")),
        Head("Replicates failed", 1),
    ]
    notes = [f"Dropped: {listing(dict.fromkeys(all_dropped), most=20)}."] if all_dropped else []
    caption = view.caption(f"{view.subject(topic)}: windows, models and replicates.")
    return grid(f"fitting{topic.suffix}", caption, heads, rows, notes=notes)
