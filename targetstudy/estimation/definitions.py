"""The privileged mean under two other definitions (Jackson et al., section 7.3). The rest are Design 1's.

The standard is the marginalized group, less any few who have no counterpart. a is the allowables, n the
non-allowables and k the window.
"""

from targetstudy.estimation.comparable import stays_in_resamples
from targetstudy.estimation.formulas import Average, Covered, Mean, Model, Ranked, Unsupported, complement, product
from targetstudy.estimation.outcomes import Measured, Response
from targetstudy.estimation.populations import Population
from targetstudy.estimation.terms import Additive, Terms


def duan_conditional(
    estimator: str, marginalized: Population, privileged: Population, non_allowable_terms: Terms, outcome: Response
) -> Mean:
    """Σ(n) P(n | privileged) · Σ(a,k) P(a,k | marginalized,n) · E[Y | privileged,n,a,k]."""
    setting = marginalized.setting
    standard = marginalized.standard
    marginalized_have_n = Covered(non_allowable_terms, standard, weight=marginalized.relevant)
    stays = stays_in_resamples(setting, [marginalized_have_n], privileged.inner, 1.0)
    used = product(Covered(non_allowable_terms, privileged.inner), marginalized.relevant)
    violations = (
        Unsupported(marginalized_have_n, privileged.inner, stays, "conditional"),
        Unsupported(Covered(setting.all_terms, privileged.observed), standard, used, "conditional"),
        *privileged.follow_up_violations(outcome),
    )
    if estimator == "weighting":
        # By Bayes' rule, the weight is the odds of being marginalized given (n,a,k), over those odds given n.
        both = standard.mask | privileged.inner.mask
        given_all = setting.chance(setting.all_terms, both, standard.mask, "group")
        given_n = setting.chance(non_allowable_terms, both, standard.mask, "group")
        divisors = (complement(given_all), given_n, privileged.has_outcome)
        weight = product(stays, given_all, complement(given_n), over=divisors)
        mean = outcome.weighted_mean(setting.records, setting.all_terms, weight, privileged.observed)
        return Mean((mean,), unsupported=violations)
    in_standard = Covered(setting.allowable_terms, standard)
    predicted, follow_up_violations = outcome.regression(
        setting.records, setting.all_terms, privileged.observed, in_standard
    )
    smoothed = Model(non_allowable_terms, standard, predicted, marginalized.relevant, outcome.link, role="smoothing")
    return Mean((Average(smoothed, stays, privileged.inner),), unsupported=violations + follow_up_violations)


def rank_and_replace(marginalized: Population, privileged: Population, terms: Additive, outcome: Response) -> Mean:
    """Each privileged record's prediction from (a,k) is swapped for the marginalized group's at the same rank."""
    if not isinstance(outcome, Measured):
        raise TypeError("a time to an event has no single model whose predictions could be ranked")
    model = Model(terms, privileged.observed, outcome.values, link=outcome.link, role="outcome")
    return Mean((Ranked(model, privileged.inner, marginalized.standard),), unsupported=privileged.unsupported)
