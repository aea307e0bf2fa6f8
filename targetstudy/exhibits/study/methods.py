"""The method as this study uses it: nothing is said of a design, estimator or interval that it has not asked for."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, bullets
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.wording import capital
from targetstudy.exhibits.study.view import View
from targetstudy.results.choices import form_in_words
from targetstudy.results.notes import Status, has
from targetstudy.results.rows import CovariateRow
from targetstudy.results.tables import matching

_POPULATIONS = {
    "1": "the enrolled",
    "2": "everyone who meets the other criteria, selected or not",
    "3": "those of them who were not selected",
    "4a": "those who would be enrolled if selection depended on the window alone",
    "4b": "those who would be enrolled if selection depended on the group, allowables and window alone",
    "4c": "those who would be enrolled if everyone were selected as the standard is",
}


def method(view: View) -> Iterator[Block]:
    protocol = view.protocol
    if protocol.designs == ("1",) and protocol.missing.outcome != "weight":
        yield "With $r$ a group, $k$ a window, $a$ the allowable covariates and $Y$ the outcome, a group’s mean is"
        yield r"$$\mu(r) = \sum_{a,k} P(a,k \mid \text{standard}) \, E[Y \mid \text{enrolled},r,a,k]$$"
    else:
        yield (
            "With $r$ a group, $k$ a window, $a$ the allowables, $n$ the non-allowables and $Y$ the outcome, a "
            "group’s mean is"
        )
        yield (
            r"$$\mu(r) = \sum_{a,k} P(a,k \mid \text{standard}) \sum_n P(n \mid r,a,k) \, E[Y \mid "
            r"\text{enrolled},r,n,a,k]$$"
        )
        yield "where the shares $P$ are those of the design’s own population:"
        yield bullets(f"Design {design}: {_POPULATIONS[design]}." for design in protocol.designs)
    timed = any(outcome.type == "time_to_event" for outcome in protocol.outcomes)
    how = {
        "gcomputation": "*G-computation* models each group’s outcome among its enrolled, and averages the predictions "
        "over the "
        "standard." + " For a time to an event it does so interval by interval." * timed,
        "weighting": "*Weighting* takes the mean outcome of each group’s enrolled, weighted to stand for the standard."
        + " For a time to an event that is an Aalen–Johansen risk." * timed,
        "doubly_robust": "The *doubly robust* estimator adds to a modelled mean the weighted mean of what the models "
        "leave unexplained.",
    }
    words = [how[estimator] for estimator in protocol.estimators]
    words += ["They share their terms, so they can agree and all be wrong."] * (len(words) > 1)
    yield " ".join([*words, "The headline is also set against plain stratification, which has no model."])
    yield _intervals(view)


def _intervals(view: View) -> str | None:
    protocol = view.protocol
    units = "sampling units" if protocol.data.is_survey else "whole persons" if protocol.data.person else "records"
    if protocol.is_linearized:
        return (
            f"Intervals come from the influence of {units} on each estimate, through every model. They are score "
            "intervals for a proportion."
        )
    if not protocol.resamples:
        return None
    words = f"Intervals come from a bootstrap that draws {units} and refits every model each time."
    words += " The sampling units are few, so they are $t$ intervals." * bool(
        matching(view.tables["choices"], choice="degrees of freedom")
    )
    few = any(has(row, Status.FEW_EVENTS, Status.CONSTANT) for row in view.tables["estimates"])
    return words + " A group with few events gets a score interval." * few


def terms_table(view: View) -> TableBlock:
    protocol = view.protocol
    knots = {covariate.column: covariate.knots for covariate in protocol.covariates} | {None: protocol.windows.knots}
    rows = []
    found = view.tables["covariates"]
    titles = {outcome.name: outcome.title for outcome in protocol.outcomes}
    for variable in dict.fromkeys(row["variable"] for row in found):
        forms: dict[str, list[CovariateRow]] = {}
        for row in (row for row in found if row["variable"] == variable):
            given = knots[variable]
            at = listing((f"{knot:g}" for knot in given), most=50) if given else "even quantiles of the enrolled"
            words = capital(form_in_words(row)) + f", at {at}" * (row["form"] == "spline") + " †" * row["chosen"]
            forms.setdefault(words, []).append(row)
        for words, own in forms.items():
            uses = dict.fromkeys(
                titles[row["outcome"]]
                + f", day {row['horizon']}" * (row["horizon"] is not None)
                + f", {row['comparison']}" * (len(protocol.groups.marginalized) > 1)
                for row in own
            )
            scope = f" ({listing(uses, most=2)})" * (len(forms) > 1)
            rows.append((view.title_of(variable) + scope, capital(own[0]["role"]) * (variable is not None), words))
    if protocol.interactions == "all":
        rows.append(
            (
                "Interactions",
                "",
                "Every covariate in a model is crossed with every other, and with the window",
            )
        )
    else:
        rows += [(" × ".join(map(view.title_of, crossed)), "", "An interaction") for crossed in protocol.interactions]
    chosen = "† Chosen as the richest form that the counts of records can bear. Outcomes played no part."
    notes = [chosen if any(row["chosen"] for row in found) else None]
    heads = [Head("Term", 3, "left"), Head("Role", 1.8, "left"), Head("Form", 6, "left")]
    return grid(
        "terms", "The models’ terms.", heads, rows or [("None", "", "Every model is a plain mean")], notes=notes
    )


def models_table(view: View) -> TableBlock:
    protocol = view.protocol
    designs = list(protocol.designs)
    downstream = wording.criteria(protocol, "downstream")
    others = [d for d in designs if d != "1"]
    fourth = [d for d in designs if d.startswith("4")]
    full = designs if protocol.missing.outcome == "weight" else others
    lacking = any(row["missing"] for row in matching(view.tables["missing"], among="enrolled"))
    censored = any(row["number"] for row in matching(view.tables["choices"], choice="intervals of censoring"))
    reassigned = fourth if downstream else [d for d in fourth if d == "4c"]
    regresses, weighs = (set(protocol.estimators) != {other} for other in ("weighting", "gcomputation"))
    some = "Allowables and time"
    every = "All covariates and time"
    selected = f"Meeting {wording.criteria(protocol, 'selection')}"
    enrolled = "Each group’s enrolled"
    eligible = "Each group, selected or not"
    models = [
        (
            "The outcome",
            some,
            enrolled,
            "Averaged over the standard",
            [d for d in designs if d not in full] * regresses,
        ),
        ("The outcome", every, enrolled, "Carried to those not enrolled or not measured", full * regresses),
        ("Those predictions", some, "Each group’s population", "Averaged over the standard", full * regresses),
        (
            "Being in the group, and in the standard",
            some,
            "Both groups",
            "Weights that balance the groups",
            designs * weighs,
        ),
        (selected, every, eligible, "Weights that undo selection", others),
        (
            f"Meeting {downstream}",
            every,
            "Each group’s selected",
            "Who would stay, once selected",
            fourth * bool(downstream),
        ),
        (selected, "Time", "Everyone, selected or not", "Selection at random", [d for d in reassigned if d == "4a"]),
        (
            selected,
            some,
            eligible,
            "Selection at random within group",
            [d for d in fourth if d == "4b" or (d == "4c" and not downstream)],
        ),
        (
            selected,
            every,
            "The standard, selected or not",
            "Selection as in the standard",
            [d for d in fourth if d == "4c"],
        ),
        (
            "Being enrolled, once selection is changed",
            some,
            "Each group, and the standard",
            "Weights for that population",
            reassigned,
        ),
        ("Having an outcome", every, enrolled, "Weights for missing outcomes", full * lacking),
        (
            "Being lost to follow-up",
            "The outcome’s terms",
            "Those still followed",
            "Weights for censoring",
            designs * censored,
        ),
    ]
    titles = {"What is predicted": 3.2, "From": 2.4, "Among": 2.7, "What for": 3, "Designs": 1.7}
    rows = [(*model[:4], ", ".join(model[4]) * (len(designs) > 1)) for model in models if model[4]]
    linear = any(outcome.type == "continuous" for outcome in protocol.outcomes)
    notes = ["Every model is logistic" + ", but those of a continuous outcome are linear" * linear + "."]
    return grid(
        "models", "The models.", [Head(title, width, "left") for title, width in titles.items()], rows, notes=notes
    )
