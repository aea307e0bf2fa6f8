"""Tables of the checks."""

from collections.abc import Sequence

from targetstudy.diagnostics.verdicts import INCONCLUSIVE, SEVERITY, UNCHECKED
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.wording import cell
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.results.rows import (
    MissingRow,
    VerdictRow,
)
from targetstudy.results.tables import MASKED, MEANS, Cells, matching

_MEASURED = {
    "overlap": "Share of the standard with no counterpart in a group",
    "positivity": "Share of a population with next to no chance of being selected",
    "balance": "Largest standardized difference left after weighting, in any window or level",
    "weight_mean": "Distance of the mean weight from 1",
    "weight_loss": "Share of the sample size lost to uneven weights",
    "stratification": "Gap between the headline and plain stratification, in its standard errors",
    "agreement": "Gap between estimators, in standard deviations of the outcome",
    "direct_check": "Gap between a design and its direct check, likewise",
    "influence": "Share of the variance that comes from the few most influential persons",
    "unknown_group": "Share of otherwise eligible records with no known group",
    "missing": "Share of a group’s records that lack a value",
    "follow_up": "Share of a group’s records lost before the last horizon",
    "windows": "Share of a group’s enrolled records in dropped windows",
    "replicates": "Share of replicates that could not be fitted",
}


def worst(rows: list[VerdictRow]) -> VerdictRow | None:
    return max(rows, key=lambda row: SEVERITY.index(row["verdict"]), default=None)


def verdicts_table(view: View) -> TableBlock:
    designs = view.protocol.designs
    rows = []
    for check, title in wording.CHECKS.items():
        found = [worst(matching(view.verdicts, check=check, design=design)) for design in designs]
        if any(found):
            rows.append(
                [
                    title,
                    *(
                        "" if not row else UNAVAILABLE if row["verdict"] == UNCHECKED else row["verdict"]
                        for row in found
                    ),
                ]
            )
    heads = [
        Head("Check", 2.8, "left"),
        *(Head(f"Design {design}" if view.under else "Verdict", 1.4, "center") for design in designs),
    ]
    notes = [
        "A blank does not apply to that design." if any("" in row for row in rows) else None,
        "The estimators share their terms, so their agreement is weak comfort. Plain stratification shares none."
        if len(view.protocol.estimators) > 1
        else None,
        "Inconclusive: too imprecise to tell." if any(INCONCLUSIVE in row for row in rows) else None,
        "Each is the worst over outcomes and groups." if len(view.topics) > 1 else None,
    ]
    return grid("verdicts", view.caption("What the checks found."), heads, rows, notes=notes)


def thresholds_table(view: View) -> TableBlock:
    rows = []
    ran = {row["check"] for row in view.verdicts if row["verdict"] != UNCHECKED}
    for name, measured in _MEASURED.items():
        if name not in ran and not (name.startswith("weight_") and "weights" in ran):
            continue
        levels = getattr(view.protocol.diagnostics, name)
        share = measured.startswith("Share")
        rows.append(
            [
                measured,
                *(f"{100 * value:g}%" if share else f"{value:g}" for value in (levels.caution, levels.fails)),
            ]
        )
    notes = [
        "Each check allows for chance before it fails. A comparison that is too imprecise to tell is inconclusive. "
        "A level that a group lacks always fails if it holds over 1% of the standard, as does a model that does not "
        "converge. Separation is a caution."
    ]
    heads = [Head("What is measured", 5, "left"), Head("Caution over", 1.2), Head("Fails over", 1.2)]
    return grid("thresholds", "The thresholds behind the verdicts.", heads, rows, notes=notes)


def _largest(rows: Sequence[Cells], moment: str) -> str:
    sizes = [abs(row[moment]) for row in rows if row[moment] not in (None, MASKED)]
    return cell(max(sizes), ".2f") if sizes else MASKED if any(row[moment] for row in rows) else ""


def balance_table(view: View, topic: Topic) -> TableBlock | None:
    if not view.balanced and set(view.protocol.designs) == {"1"}:
        return None
    rows = []
    sections = []
    for group in (topic.group, view.reference):
        for design in view.protocol.designs:
            found = view.diagnostics(view.tables["balance"], topic, design=design, group=group)
            standard = [row for row in found if row["against"] == "standard" and row["role"] != "non-allowable"]
            own = [row for row in found if row["against"] == "population"]
            rows.append(
                [
                    f"Design {design}",
                    *(_largest(part, moment) for part in (standard, own) for moment in ("before", "after")),
                ]
            )
            sections.append(group)
    spanners = ("Allowables and time, against the standard", "All covariates, against its own population")
    heads = [
        Head("Design", 1, "left"),
        *(Head(moment, 1, spanner=spanner) for spanner in spanners for moment in ("Before", "After")),
    ]
    caption = view.caption(f"{view.subject(topic)}: the largest standardized difference, before and after weighting.")
    notes = []
    if view.protocol.privacy.min_count > 1:
        notes.append("Masked levels are left out here, but count toward the verdict.")
    return grid(f"balance{topic.suffix}", caption, heads, rows, sections, notes)


def weights_table(view: View, topic: Topic) -> TableBlock:
    rows = []
    sections = []
    for group in (topic.group, view.reference):
        for design in view.protocol.designs:
            weights, overlap, positivity = (
                next(iter(view.diagnostics(view.results.tables[table], topic, design=design, group=group)), {})
                for table in ("weights", "overlap", "positivity")
            )
            patterns = {"mean": ".3f", "sd": ".2f", "largest": ",.1f", "effective_persons": ","}
            beyond = [cell(row["percent_beyond"], ".1f") if row else "" for row in (overlap, positivity)]
            rows.append(
                [
                    f"Design {design}",
                    *(cell(weights.get(key), pattern) for key, pattern in patterns.items()),
                    *beyond,
                ]
            )
            sections.append(group)
    heads = [
        Head("Design", 1.2, "left"),
        *(Head(label, 1, spanner="Weights") for label in ("Mean", "SD", "Largest", "Effective persons")),
    ]
    heads += [Head(label, 1, spanner="Share beyond, %") for label in ("Overlap", "Positivity")]
    notes = [
        "The weights are not rescaled, so a mean near 1 is a real check. Beyond overlap: the share of the standard "
        "with no counterpart in the group, beyond what chance would explain.",
        "Beyond positivity: the share of the population with next to no chance of being selected."
        if view.tables["positivity"]
        else None,
        "Effective persons count each person’s records as one"
        + ", and are rounded to tens" * (view.protocol.privacy.min_count > 1)
        + ".",
    ]
    return grid(
        f"weights{topic.suffix}",
        view.caption(f"{view.subject(topic)}: weights, overlap and positivity."),
        heads,
        rows,
        sections,
        notes,
    )


def contrasts_table(view: View, topic: Topic) -> TableBlock | None:
    scale = view.scale(topic)
    rows = []
    sections = []
    for check in ("stratification", "agreement", "direct_check", "selection"):
        found = matching(view.tables["contrasts"], check=check, **view.about(topic))
        found = [row for row in found if row["design"] in view.protocol.designs]
        for design, against in dict.fromkeys((row["design"], row["against"]) for row in found):
            own = {row["measure"]: row for row in found if (row["design"], row["against"]) == (design, against)}
            others = {"selection": "Design 1", "direct_check": "its direct check", "stratification": "the strata’s"}
            other = others.get(check) or wording.estimator_in_text(against)
            lead = {"agreement": wording.ESTIMATORS[view.estimator], "stratification": "the estimate"}.get(
                check, "the design"
            )
            sections.append(f"{wording.CHECKS[check]}: {lead} less {other}")
            rows.append(
                [
                    f"Design {design}",
                    *(
                        scale.with_interval(own[measure], "difference") if measure in own else ""
                        for measure in (*MEANS, "difference")
                    ),
                ]
            )
    if not rows:
        return None
    spanner = ", ".join(filter(None, ["Gap", scale.difference_unit]))
    heads = [
        Head("Design", 1, "left"),
        *(Head(label, 1.3, spanner=spanner) for label in (topic.group, view.reference, "Difference")),
    ]
    caption = view.caption(f"{view.subject(topic)}: one estimate against another.")
    return grid(
        f"contrasts{topic.suffix}",
        caption,
        heads,
        rows,
        sections,
        ["Each interval comes from the same resamples for both estimates."],
    )


def missing_table(view: View, groups: tuple[str, ...], suffix: str = "") -> TableBlock:
    protocol = view.protocol
    variables: list[tuple[str, str, int | None, str]] = [
        ("base", covariate.column, None, covariate.title) for covariate in protocol.covariates
    ]
    for outcome in protocol.outcomes:
        days = outcome.days if outcome.repeated else (None,)
        variables += [
            ("enrolled", outcome.name, day, outcome.title + f", day {day}" * (day is not None)) for day in days
        ]
    rows = []
    for among, name, day, title in variables:
        found = [
            matching(view.tables["missing"], among=among, variable=name, day=day, group=group)[0] for group in groups
        ]
        rows.append([title, *map(_missing, found)])
    among_words = {
        "base": "Covariates, among records that meet the base criteria",
        "enrolled": "Outcomes, among enrolled records",
    }
    handling = {
        "exclude": "are excluded",
        "category": "are kept, as a category",
        "weight": "are kept, and weighted for as missing at random",
    }
    notes = [
        f"Records that lack a covariate {handling[protocol.missing.covariates]}. "
        f"Those that lack an outcome {handling[protocol.missing.outcome]}."
        + " Under Designs 2 to 4 they stay in the population, and are weighted for."
        * (protocol.missing.outcome == "exclude" and set(protocol.designs) != {"1"})
    ]
    heads = [Head("Variable", 2, "left"), *(Head(group, 1.1) for group in groups)]
    return grid(
        f"missing{suffix}",
        view.caption("Records with a missing value."),
        heads,
        rows,
        [among_words[v[0]] for v in variables],
        notes,
    )


def _missing(row: MissingRow) -> str:
    if row["missing"] and isinstance(row["missing"], int) and isinstance(row["of"], int):
        return f"{row['missing']:,} ({row['missing'] / row['of']:.1%})"
    return f"about {row['about_percent']}%" if row["about_percent"] else cell(row["missing"])


def fitting_table(view: View, topic: Topic) -> TableBlock:
    rows = []
    dropped = []
    for design in view.protocol.designs:
        lost = [row["window"] for row in view.of_cohort(view.tables["windows"], topic, design=design, kept=False)]
        models = view.diagnostics(view.tables["models"], topic, design=design)[0]
        counts = [cell(models[key]) for key in ("models", "not_converged", "separated", "replicates_failed")]
        rows.append([f"Design {design}", str(len(lost)), *counts])
        dropped += lost
    heads = [
        Head("Design", 1, "left"),
        Head("Windows dropped", 1),
        *(Head(label, 1, spanner="Models") for label in ("Fitted", "Not converged", "Separated")),
        Head("Replicates failed", 1),
    ]
    notes = [f"Dropped: {listing(dict.fromkeys(dropped), most=20)}." if dropped else None]
    return grid(
        f"fitting{topic.suffix}",
        view.caption(f"{view.subject(topic)}: windows, models and replicates."),
        heads,
        rows,
        notes=notes,
    )
