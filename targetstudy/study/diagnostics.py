"""Runs every check on every design, and gives each a verdict by the protocol's thresholds.

A finding never states a share of records, only which side of a threshold it is on, since a share of a known
total is a count.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, partial

import numpy as np

from targetstudy.cohort.steps import Flow
from targetstudy.estimation.designs import Population
from targetstudy.estimation.formulas import Model
from targetstudy.protocol.thresholds import Levels
from targetstudy.study import balance, support
from targetstudy.study.characteristics import moments
from targetstudy.study.counts import scope
from targetstudy.study.estimates import MOST_FAILED, Tabulator, failures, gap_reason
from targetstudy.study.results import MASKED, Row, number
from targetstudy.study.series import MEANS, Contrast, Series

FINE, CAUTION, FAILS, UNCHECKED = "fine", "caution", "fails", "not checked"
SEVERITY = (UNCHECKED, FINE, CAUTION, FAILS)
Finding = tuple[str, str]
_FEW_REPLICATES = 200
_CONTRASTED = {
    "agreement": "The estimators",
    "direct_check": "The design and its direct check",
    "selection": "This design and Design 1",
}


def _grade(value: float, levels: Levels) -> tuple[str, float]:
    """The verdict, and the threshold that decided it. An undefined value fails."""
    if value <= levels.caution:
        return FINE, levels.caution
    return (CAUTION, levels.caution) if value <= levels.fails else (FAILS, levels.fails)


def _graded_share(value: float, levels: Levels, predicate: str, group: str) -> Finding:
    """`predicate` has {} for the group. A fine verdict is reported only if both groups get it, so it names neither."""
    verdict, threshold = _grade(value, levels)
    amount, whom = ("At most", "either group") if verdict == FINE else ("Over", f"the {group} group")
    return verdict, f"{amount} {100 * threshold:g}% of {predicate.format(whom)}."


def _worst(findings: list[Finding]) -> Finding:
    return max(findings, key=lambda finding: SEVERITY.index(finding[0]))


class Diagnostician:
    def __init__(self, tabulator: Tabulator) -> None:
        self.tabulator, self.plan, self.analysis = tabulator, tabulator.plan, tabulator.analysis
        self.levels = self.plan.protocol.diagnostics
        self.tables: dict[str, list[Row]] = defaultdict(list)
        # Outcomes with the same records have the same populations, and are examined once.
        self._differences = cache(partial(balance.differences, self.analysis))
        self._overlap = cache(partial(support.beyond_overlap, self.analysis))
        self._positivity = cache(partial(support.beyond_positivity, self.analysis))
        self._weights = cache(partial(support.weights, self.analysis))

    def examine(self, family: list[Series]) -> list[Row]:
        """The verdicts on one design for one outcome and comparison, given its series."""
        first = family[0]
        groups = self.analysis.cohort.groups
        sides = list(zip((groups[first.group], groups[-1]), first.populations, strict=True))
        about = {"outcome": first.measurement.outcome.name, "day": first.measurement.day}
        about |= {"comparison": sides[0][0], "design": first.design}
        flow = self.analysis.cohort.flow(first.design, first.measurement)
        found: dict[str, list[Finding]] = defaultdict(list)
        for side, (group, population) in enumerate(sides):
            here = about | {"group": group}
            found["overlap"].append(self._check_overlap(first, side, here))
            if first.design != "1" or population.selection != 1.0:
                found["positivity"].append(self._check_positivity(first, side, here))
            if len(population.standard) and len(population.inner):
                found["balance"].append(self._check_balance(population, here))
                found["weights"].append(self._check_weights(population, here))
            code = (first.group, self.analysis.privileged)[side]
            found["missing"].append(self._check_missing(flow, first, code))
            found["windows"].append(self._check_windows(flow, code))
        for contrast in self.plan.contrasts:
            if contrast.first in family and contrast.check in _CONTRASTED:
                found[contrast.check].append(self._check_contrast(contrast))
        found.setdefault("agreement", [(UNCHECKED, "The protocol has one estimator.")])
        if first.design in ("2", "3") and (obstacle := self.plan.direct_check_obstacle(first.measurement)):
            found["direct_check"].append((UNCHECKED, f"The direct check cannot be made: {obstacle}."))
        found["models"].append(self._check_models(family, about))
        found["replicates"].append(self._check_replicates(family))
        worst = {check: _worst(findings) for check, findings in found.items()}
        return [
            about | {"check": check, "verdict": verdict, "finding": text} for check, (verdict, text) in worst.items()
        ]

    def _gap_finding(self, series: Series, side: int, kinds: tuple[str, ...]) -> Finding | None:
        population = series.populations[side]
        group = self.analysis.cohort.groups[(series.group, -1)[side]]
        reason = gap_reason(self.analysis, population, [gap for gap in population.gaps if gap.kind in kinds], group)
        return (FAILS, f"No estimate is given: {reason}.") if reason else None

    def _check_overlap(self, series: Series, side: int, here: Row) -> Finding:
        population = series.populations[side]
        share = self._overlap(population)
        chances = support.distribution(self.analysis, series.populations[0].membership, population.inner)
        self.tables["overlap"].append(here | {"percent_beyond": share.percent()} | chances)
        predicate = "the standard lies where {} has no records"
        return self._gap_finding(series, side, ("overlap", "reassignment")) or _graded_share(
            share.value, self.levels.overlap, predicate, here["group"]
        )

    def _check_positivity(self, series: Series, side: int, here: Row) -> Finding:
        population = series.populations[side]
        share = self._positivity(population)
        chances = support.distribution(self.analysis, population.selection, population.inner)
        self.tables["positivity"].append(here | {"percent_beyond": share.percent()} | chances)
        predicate = f"{{}} had under a {support.LEAST_CHANCE:.0%} chance of being selected and measured"
        return self._gap_finding(series, side, ("positivity",)) or _graded_share(
            share.value, self.levels.positivity, predicate, here["group"]
        )

    def _check_balance(self, population: Population, here: Row) -> Finding:
        differences = self._differences(population, here["design"])
        for one in differences:
            sizes = {name: MASKED if one.hidden else number(getattr(one, name), 2) for name in ("before", "after")}
            about = {"against": one.against, "role": one.role, "variable": one.variable, "level": one.level}
            self.tables["balance"].append(here | about | sizes)
        judged = [one for one in differences if one.should_be_balanced and not np.isnan(one.after)]
        if not judged:
            return UNCHECKED, "There is nothing to balance."
        worst = max(judged, key=lambda one: abs(one.after))
        verdict, threshold = _grade(abs(worst.after), self.levels.balance)
        if verdict == FINE:
            return verdict, f"After weighting, no standardized difference is over {threshold:g}."
        titles = {covariate.column: covariate.title for covariate in self.plan.protocol.covariates}
        target = "the standard" if worst.against == "standard" else "the population that it stands for"
        return verdict, (
            f"After weighting, the {here['group']} group differs from {target} on "
            f"{titles.get(worst.variable or '', 'calendar time')} by over {threshold:g} standard deviations."
        )

    def _check_weights(self, population: Population, here: Row) -> Finding:
        found, minimum = self._weights(population), self.plan.protocol.privacy.min_count
        numbers: Row = {
            "mean": number(found.mean, 3),
            "sd": number(found.sd, 2),
            "largest": number(found.largest, 1),
        }
        # In tens, because with equal weights it is a count of records, which may be masked.
        effective = number(found.effective, -1 if minimum > 1 else 0)
        numbers["effective_size"] = (
            MASKED if found.effective < minimum + 5 * (minimum > 1) else effective and int(effective)
        )
        numbers["percent_effective"] = number(100 * found.kept, 0)
        self.tables["weights"].append(here | (dict.fromkeys(numbers, MASKED) if found.hidden else numbers))
        verdict, threshold = _grade(abs(found.mean - 1), self.levels.weight_mean)
        off = (verdict, f"The {here['group']} group’s weights average over {threshold:g} away from 1.")
        predicate = "{}’s sample size is lost to uneven weights"
        worst = _worst([off, _graded_share(max(1 - found.kept, 0), self.levels.weight_loss, predicate, here["group"])])
        return (FINE, "The weights average close to 1, and no few records dominate.") if worst[0] == FINE else worst

    def _check_missing(self, flow: Flow, series: Series, code: int) -> Finding:
        """Records that lack a value count, whether they were dropped, weighted for or given a category."""
        cohort = self.analysis.cohort
        own = flow.reaching("complete") & (cohort.group == code)
        lacks = np.zeros(len(own), bool)
        for covariate in cohort.needed_covariates(series.design):
            lacks |= cohort.lacks(covariate)
        lacks_outcome = lacks | ~cohort.observed(series.measurement)
        share = max(lacks[own].mean(), lacks_outcome[own & cohort.enrolled].mean())
        return _graded_share(
            share, self.levels.missing, "{}’s records lack a value that the design uses", cohort.groups[code]
        )

    def _check_windows(self, flow: Flow, code: int) -> Finding:
        cohort = self.analysis.cohort
        own = flow.reaching("windows") & cohort.enrolled & (cohort.group == code)
        predicate = "{}’s enrolled records lie in windows that were dropped"
        return _graded_share(float((~flow.kept[own]).mean()), self.levels.windows, predicate, cohort.groups[code])

    def _check_contrast(self, contrast: Contrast) -> Finding:
        """By size, in standard deviations of the outcome; one step milder where chance could explain the gap."""
        if self.tabulator.exposure.hides(contrast.first, contrast.second):
            return UNCHECKED, "The estimates are masked."
        levels, subject = getattr(self.levels, contrast.check), _CONTRASTED[contrast.check]
        spread, outcome = self._outcome_spread(contrast.first), contrast.first.measurement.outcome
        groups = self.analysis.cohort.groups
        subjects = {"difference": "the disparity"}
        if contrast.check != "selection":
            subjects |= {
                name: f"the {groups[g]} group’s mean" for name, g in zip(MEANS, (contrast.first.group, -1), strict=True)
            }
        gaps = {name: self.tabulator.interval(self.tabulator.figures[contrast, name])[0] for name in subjects}
        if any(gap["estimate"] is None for gap in gaps.values()):
            return UNCHECKED, "An estimate is undefined."
        findings = [(FINE, f"{subject} differ by little, or by no more than chance would explain.")]
        for name, gap in sorted(gaps.items(), key=lambda item: -abs(item[1]["estimate"])):
            size = abs(gap["estimate"])
            verdict, _ = _grade(size / spread if spread else 0, levels)
            by_chance = gap["lower"] is not None and gap["lower"] <= 0 <= gap["upper"]
            verdict = {FAILS: CAUTION}.get(verdict, FINE) if by_chance else verdict
            amount = (
                f"{100 * size:.1f} percentage points" if outcome.is_proportion else f"{size:.3g} {outcome.unit or ''}"
            )
            doubt = ", though chance could explain it" * by_chance
            findings.append((verdict, f"{subject} differ on {subjects[name]} by {amount.strip()}{doubt}."))
        return _worst(findings)

    def _outcome_spread(self, series: Series) -> float:
        rows = self.analysis.records.rows(series.populations[0].observed.mask | series.populations[1].observed.mask)
        values = series.measurement.values(self.analysis.cohort.frame)[self.analysis.index[rows.index]]
        if series.measurement.outcome.is_proportion:
            values = np.asarray(self.tabulator.exposure.events(series.measurement, series.horizon, rows), float)
        return float(np.sqrt(moments(values, np.ones(len(values)))[1]))

    def _check_models(self, family: list[Series], about: Row) -> Finding:
        models = dict.fromkeys(model for series in family for mean in series.means for model in _models_in(mean))
        fits = [(model.role, self.analysis.full.fit(model)) for model in models]
        failed = [role for role, fit in fits if not fit.converged]
        separated = [role for role, fit in fits if fit.separated and role not in ("smoothing", "standard")]
        counts = {"models": len(fits), "not_converged": len(failed), "separated": len(separated)}
        lost = self._failed_replicates(family)
        hidden = lost and self.plan.protocol.privacy.min_count > 1
        self.tables["models"].append(about | counts | {"replicates_failed": MASKED if hidden else lost})
        if failed:
            return FAILS, f"The {failed[0]} model did not converge."
        if separated:
            return (
                CAUTION,
                f"The {separated[0]} model gives some records a probability of 0 or 1 (separation).",
            )
        return FINE, "Every model converged."

    def _failed_replicates(self, family: list[Series]) -> int | None:
        figures = [self.tabulator.figures[series, "difference"] for series in family]
        failed = [int(one.failed[0]) for one in figures if np.isfinite(one.estimate[0])]
        return max(failed) if failed and self.tabulator.replicates else None

    def _check_replicates(self, family: list[Series]) -> Finding:
        failed, replicates = self._failed_replicates(family), self.tabulator.replicates
        if failed is None:
            return UNCHECKED, "There are no intervals."
        verdict, _ = _grade(failed / replicates, self.levels.replicates)
        withheld = ", so the interval is withheld" if failed > MOST_FAILED * replicates else ""
        lost = failures(failed, self.plan.protocol).capitalize()
        findings = [(verdict, f"{lost} could not be fitted{withheld}." if failed else "Every replicate was fitted.")]
        if replicates < _FEW_REPLICATES:
            findings.append(
                (
                    CAUTION,
                    f"With under {_FEW_REPLICATES} replicates, the intervals are rough and tend to be too narrow.",
                )
            )
        return _worst(findings)

    def windows(self) -> Iterator[Row]:
        """The windows that hold records, and whether each design kept them."""
        cohort = self.analysis.cohort
        for measurement in cohort.measurements:
            for design in self.plan.protocol.designs if cohort.calendar.labels else ():
                flow = cohort.flow(design, measurement)
                kept = set(np.unique(cohort.calendar.window[flow.kept]))
                for window in np.unique(cohort.calendar.window[flow.reaching("windows")]):
                    about = {
                        "design": design,
                        "window": cohort.calendar.labels[window],
                        "number": int(window) + 1,
                    }
                    yield scope(cohort, measurement) | about | {"kept": window in kept}


def _models_in(formula: object) -> Iterator[Model]:
    if isinstance(formula, Model):
        yield formula
    if isinstance(formula, tuple):
        for part in formula:
            yield from _models_in(part)
    elif is_dataclass(formula):
        for field in fields(formula):
            yield from _models_in(getattr(formula, field.name))
