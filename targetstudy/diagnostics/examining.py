"""Runs every check on every design, and gives each a verdict by the protocol's thresholds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, partial

import numpy as np

from targetstudy.diagnostics import balance, completeness, support
from targetstudy.diagnostics.contrasts import SUBJECTS, check_contrast
from targetstudy.diagnostics.questions import check_question, e_values
from targetstudy.diagnostics.those_who_leave import check_those_who_leave
from targetstudy.diagnostics.verdicts import (
    CAUTION,
    CHANCE_ERRORS,
    FAILS,
    FINE,
    INCONCLUSIVE,
    UNCHECKED,
    Finding,
    grade,
    graded_share,
    worst,
)
from targetstudy.errors import listing
from targetstudy.estimation.formulas import Formula, Model, Stays
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.masking import diagnostics as shown
from targetstudy.masking.covariates import may_name
from targetstudy.masking.diagnostics import MOST_FAILED, failures
from targetstudy.masking.estimates import Tabulator
from targetstudy.results.tables import Row
from targetstudy.running.corrections import Correction
from targetstudy.study.scope import scope
from targetstudy.study.series import Series
from targetstudy.study.unsupported import unsupported_reason
from targetstudy.study.weights import weights

_FEW_REPLICATES = 200
# In a smaller group a common level is often held by two or three, and lost from resamples: imprecision, not a fault.
_FEW_PERSONS = 50
# Uneven weights that leave this many persons, in effect, cost precision alone, and the interval shows that.
_AMPLE_SIZE = 100
_LEAST_SIZE = 30
# These reach 0 or 1 by design, as where nobody in a window is lost, and do no harm there.
_MAY_SEPARATE = ("smoothing", "standard", "censoring", "missing outcome")


class Diagnostician:
    def __init__(self, tabulator: Tabulator, *, tabulates: bool = True) -> None:
        """Unless it `tabulates`, it gives the verdicts alone, and not the numbers behind them."""
        self._tabulates = tabulates
        self.tabulator = tabulator
        self.plan = tabulator.plan
        self.analysis = tabulator.analysis
        self.levels = self.plan.protocol.diagnostics
        self.tables: dict[str, list[Row]] = defaultdict(list)
        # Outcomes with the same records have the same populations, and are examined once.
        self._differences = cache(partial(balance.differences, self.analysis))
        self._by_level = cache(lambda *asked: list(balance.level_by_level(self.analysis, *asked)))
        self._overlap = cache(partial(support.beyond_overlap, self.analysis))
        self._positivity = cache(partial(support.beyond_positivity, self.analysis))
        self._weights = cache(partial(weights, self.analysis))

    def examine(self, family: list[Series]) -> list[Row]:
        """The verdicts on one design for one outcome and comparison, given its series."""
        # Of a time to an event, the last horizon is the headline, and its records are the ones described.
        first = max(family, key=lambda series: series.horizon or 0)
        groups = self.analysis.cohort.groups
        sides = list(zip((groups[first.group], groups[-1]), first.populations, strict=True))
        about = {"outcome": first.measurement.outcome.name, "day": first.measurement.day}
        about |= {"comparison": sides[0][0], "design": first.design}
        cohort = self.analysis.cohort
        found: dict[str, list[Finding]] = defaultdict(list)
        for side, (group, population) in enumerate(sides):
            here = about | {"group": group}
            found["overlap"].append(self._check_overlap(first, side, here))
            if first.design != "1" or population.selection != 1.0:
                found["positivity"].append(self._check_positivity(first, side, here))
            if len(population.standard) and len(population.inner):
                found["balance"].append(self._check_balance(population, here))
                found["weights"].append(self._check_weights(first, population, here))
            code = (first.group, self.analysis.privileged)[side]
            found["missing"].append(completeness.missing_values(cohort, first, code))
            found["windows"].append(completeness.dropped_windows(cohort, first, code))
            if first.measurement.outcome.type == "time_to_event":
                found["follow_up"].append(completeness.lost_follow_up(self.analysis, first, side, group))
        for check, finding in check_those_who_leave(self.tabulator.disclosure, family):
            found[check].append(finding)
        found["unknown_group"].append(completeness.unknown_group(cohort))
        found["influence"].append(self._check_influence(first))
        for contrast in self.plan.contrasts:
            if contrast.first in family and contrast.check in SUBJECTS:
                found[contrast.check].append(check_contrast(self.tabulator, contrast))
        found.setdefault("agreement", [(UNCHECKED, "The protocol has one estimator.")])
        if first.design in ("2", "3") and (obstacle := self.plan.direct_check_obstacle(first.measurement)):
            found["direct_check"].append((UNCHECKED, f"The direct check cannot be made: {obstacle}."))
        found["models"].append(self._check_models(family, about))
        if not self.plan.protocol.is_linearized:
            found["replicates"].append(self._check_replicates(family))
        verdicts = {check: worst(findings) for check, findings in found.items()}
        return [
            about | {"check": check, "verdict": verdict, "finding": text} for check, (verdict, text) in verdicts.items()
        ]

    def examine_questions(self, family: list[Series]) -> list[Row]:
        """For a family that is an intervention or a definition; otherwise nothing."""
        questions = [question for question in self.plan.questions if question.series[0] in family]
        found: dict[str, Finding] = {}
        for question in questions:
            first = question.series[0]
            about = {"outcome": first.measurement.outcome.name, "day": first.measurement.day}
            about |= {"comparison": self.analysis.cohort.groups[first.group], "design": first.design}
            found = dict(check_question(self.tabulator, question))  # The last horizon's, as for a design.
            if question.levels:
                self.tables["confounding"].append(
                    about | {"horizon": first.horizon} | e_values(self.tabulator, question)
                )
        for check, finding in check_those_who_leave(self.tabulator.disclosure, family if questions else ()):
            if finding[0] == FAILS:
                found[check] = finding
        return [
            about | {"check": check, "verdict": verdict, "finding": text} for check, (verdict, text) in found.items()
        ]

    def _unsupported_finding(self, series: Series, side: int, kinds: tuple[str, ...]) -> Finding | None:
        population = series.populations[side]
        group = self.analysis.cohort.groups[(series.group, -1)[side]]
        unsupported = [records for records in population.unsupported if records.kind in kinds]
        reason = unsupported_reason(self.analysis, population, unsupported, group, may_name)
        return (FAILS, f"No estimate is given: {reason}.") if reason else None

    def _distribution(self, series: Series, chance: Formula, rows: Rows) -> Row:
        chances = self.analysis.full.per_record(chance, rows) if len(rows) else np.zeros(0)
        return shown.percentiles(self.plan.protocol, chances, hidden=self.tabulator.rounding.hides_percentiles(series))

    def _beyond(self, share: support.Share) -> Row:
        return {"percent_beyond": shown.percent_beyond(self.plan.protocol, share.value, share.marked)}

    def _check_overlap(self, series: Series, side: int, here: Row) -> Finding:
        population = series.populations[side]
        share = self._overlap(population)
        if self._tabulates:
            chances = self._distribution(series, series.populations[0].membership, population.inner)
            self.tables["overlap"].append(here | self._beyond(share) | chances)
        predicate = "the standard has no counterpart in {}"
        return self._unsupported_finding(series, side, ("overlap", "reassignment")) or _located(
            graded_share(share.value, self.levels.overlap, predicate, here["group"]), share
        )

    def _check_positivity(self, series: Series, side: int, here: Row) -> Finding:
        population = series.populations[side]
        share = self._positivity(population)
        chances = self._distribution(series, population.selection, population.inner)
        self.tables["positivity"].append(here | self._beyond(share) | chances)
        predicate = "{} had next to no chance of being selected and measured"
        return self._unsupported_finding(series, side, ("positivity",)) or _located(
            graded_share(share.value, self.levels.positivity, predicate, here["group"]), share
        )

    def _check_balance(self, population: Population, here: Row) -> Finding:
        if not self._tabulates and balance.is_own_standard(population) and here["design"] == "1":
            return FINE, "The group is its own standard."
        differences = self._differences(population, here["design"])
        for one in differences:
            sizes = {
                name: shown.standardized_difference(getattr(one, name), hidden=one.hidden)
                for name in ("before", "after")
            }
            about = {"against": one.against, "role": one.role, "variable": one.variable, "level": one.level}
            self.tables["balance"].append(here | about | sizes)
        judged = [
            balance.Imbalance(
                one.against, one.variable, False, abs(one.after), abs(one.after) - CHANCE_ERRORS * one.error
            )
            for one in differences
            if one.should_be_balanced and not np.isnan(one.after)
        ]
        if not judged:
            return UNCHECKED, "There is nothing to balance."
        judged += self._by_level(population, here["design"])
        levels = self.levels.balance
        largest = max(judged, key=lambda one: one.at_least)
        verdict, threshold = grade(largest.at_least, levels)
        if verdict == FINE:
            largest = max(judged, key=lambda one: one.size)
            if largest.size <= levels.fails:
                return FINE, f"After weighting, no standardized difference is clearly over {threshold:g}."
            verdict = INCONCLUSIVE
            threshold = levels.fails
        titles = {covariate.column: covariate.in_sentence for covariate in self.plan.protocol.covariates}
        subject = titles.get(largest.variable or "", "calendar time") + " within windows" * largest.within_windows
        target = "the standard" if largest.against == "standard" else "the population that it stands for"
        return verdict, (
            f"After weighting, the {here['group']} group differs from {target} on {subject} by over {threshold:g} "
            f"standard deviations{', though chance could explain it' * (verdict == INCONCLUSIVE)}."
        )

    def _check_weights(self, series: Series, population: Population, here: Row) -> Finding:
        found = self._weights(population)
        if self._tabulates:
            hides = self.tabulator.rounding.hides_weights(series)
            self.tables["weights"].append(here | shown.weight_summary(self.plan.protocol, found, hides_spread=hides))
        verdict, threshold = grade(abs(found.mean - 1) - CHANCE_ERRORS * found.error, self.levels.weight_mean)
        off = (verdict, f"The {here['group']} group’s weights average over {threshold:g} away from 1.")
        predicate = "{}’s sample size is lost to uneven weights"
        verdict, words = graded_share(max(1 - found.kept, 0), self.levels.weight_loss, predicate, here["group"])
        uneven = worst([off, (self._by_effective_size(verdict, series, population), words)])
        return (FINE, "The weights average close to 1, and no few records dominate.") if uneven[0] == FINE else uneven

    def _by_effective_size(self, verdict: str, series: Series, population: Population) -> str:
        """A large reference loses most of its size to a small group's weights, and can still have all that it needs."""
        if verdict == FINE:
            return FINE
        size = self._weights(population).persons
        other = next(one for one in series.populations if one is not population)
        if size >= min(_AMPLE_SIZE, max(self.tabulator.effective_persons(other), _LEAST_SIZE)):
            eased = FINE
        else:
            eased = CAUTION if size >= _LEAST_SIZE else verdict
        return eased if eased != verdict and Correction.CAUTIONS.applies() else verdict

    def _check_influence(self, series: Series) -> Finding:
        if self.tabulator.disclosure.hides(series):
            return UNCHECKED, "The estimates are masked."
        if not np.isfinite(self.tabulator.estimated[series, "difference"].estimate[0]):
            return UNCHECKED, "The estimate is undefined."
        outcomes = [self.tabulator.events.values(series, one.observed) for one in series.populations]
        found = support.influence(self.analysis, series.populations, outcomes)
        few = found.few
        share = found.share
        # A rare outcome's variance always comes from its few events, and a cost's from its highest values.
        if found.share_apart <= self.levels.influence.caution < share and Correction.CAUTIONS.applies():
            return FINE, "No few records stand apart from the rest in their influence."
        unit = "person" if self.plan.protocol.data.person else "record"
        who = f"its {few} most influential {unit}s" if few > 1 else f"its most influential {unit}"
        verdict, words = graded_share(share, self.levels.influence, f"the difference’s variance comes from {who}")
        return verdict, words + " The result hangs on a few records: look for errors among them." * (verdict != FINE)

    def _check_models(self, family: list[Series], about: Row) -> Finding:
        models = dict.fromkeys(model for series in family for mean in series.means for model in _models_in(mean))
        fits = {model: self.analysis.full.fit(model) for model in models}
        failed = [model.role for model, fit in fits.items() if not fit.converged]
        separated = [model for model, fit in fits.items() if fit.separated and model.role not in _MAY_SEPARATE]
        counts = {"models": len(fits), "not_converged": len(failed), "separated": len(separated)}
        lost = shown.failed_replicates(self.plan.protocol, self._failed_replicates(family))
        self.tables["models"].append(about | counts | {"replicates_failed": lost})
        if failed:
            return FAILS, f"The {failed[0]} model did not converge."
        for model in separated:
            if support.is_mostly_separated(self.analysis, model) or not Correction.CAUTIONS.applies():
                return (
                    CAUTION,
                    f"The {model.role} model predicts most of its rarer responses with certainty (separation).",
                )
        return FINE, "Every model converged."

    def _failed_replicates(self, family: list[Series]) -> int | None:
        estimated = [self.tabulator.estimated[series, "difference"] for series in family]
        failed = [int(one.failed[0]) for one in estimated if np.isfinite(one.estimate[0])]
        return max(failed) if failed and self.plan.protocol.resamples else None

    def _check_replicates(self, family: list[Series]) -> Finding:
        failed = self._failed_replicates(family)
        replicates = self.tabulator.replicates
        if failed is None:
            return UNCHECKED, "There are no intervals."
        verdict, _ = grade(failed / replicates, self.levels.replicates)
        sizes = (
            self.tabulator.events.size(one.measurement, one.horizon, own.observed)
            for one in family
            for own in one.populations
        )
        if verdict == FAILS and min(size.persons for size in sizes) < _FEW_PERSONS:
            verdict = INCONCLUSIVE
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
        return worst(findings)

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


def _located(finding: Finding, share: support.Share) -> Finding:
    verdict, words = finding
    if verdict == FINE or not share.where:
        return finding
    return verdict, f"{words} Look at {listing(share.where)}{' together' * (len(share.where) > 1)}."


def _models_in(formula: object) -> Iterator[Model]:
    if isinstance(formula, Model):
        yield formula
    if isinstance(formula, tuple):
        for part in formula:
            yield from _models_in(part)
    elif is_dataclass(formula) and not isinstance(formula, Stays):  # Its weights only say who are few.
        for field in fields(formula):
            yield from _models_in(getattr(formula, field.name))
