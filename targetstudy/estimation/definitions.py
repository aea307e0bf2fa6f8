"""The privileged mean under two other definitions (Jackson et al., section 7.3). The rest are Design 1's.

The standard is the marginalized group, less any few who have no counterpart.
"""

from targetstudy.estimation.comparable import stays_in_resamples
from targetstudy.estimation.formulas import Average, Covered, Mean, Model, Ranked, Unsupported, complement, product
from targetstudy.estimation.outcomes import Measured, Response
from targetstudy.estimation.populations import Population
from targetstudy.estimation.terms import Additive, Terms


def duan_conditional(
    estimator: str, own: Population, other: Population, others_terms: Terms, outcome: Response
) -> Mean:
    """Σ(n) P(n | privileged) · Σ(a,k) P(a,k | marginalized,n) · E[Y | privileged,n,a,k]. `others_terms` is (n)."""
    setting = own.setting
    every = own.setting.all_terms
    shared = Covered(others_terms, own.standard, weight=own.relevant)
    stays = stays_in_resamples(setting, [shared], other.inner, 1.0)
    used = product(Covered(others_terms, other.inner), own.relevant)
    gaps = (
        Unsupported(shared, other.inner, stays, "conditional"),
        Unsupported(Covered(every, other.observed), own.standard, used, "conditional"),
        *other.follow_up_gaps(outcome),
    )
    if estimator == "weighting":
        both = own.standard.mask | other.inner.mask
        whole, part = (setting.chance(terms, both, own.standard.mask, "group") for terms in (every, others_terms))
        weight = product(stays, whole, complement(part), over=(complement(whole), part, other.has_outcome))
        return Mean((outcome.weighted_mean(setting.records, every, weight, other.observed),), unsupported=gaps)
    in_standard = Covered(setting.allowable_terms, own.standard)
    predicted, more = outcome.regression(setting.records, every, other.observed, in_standard)
    smoothed = Model(others_terms, own.standard, predicted, own.relevant, outcome.linear, role="smoothing")
    return Mean((Average(smoothed, stays, other.inner),), unsupported=gaps + more)


def rank_and_replace(own: Population, other: Population, terms: Additive, outcome: Measured) -> Mean:
    model = Model(terms, other.observed, outcome.values, linear=outcome.linear, role="outcome")
    return Mean((Ranked(model, other.inner, own.standard),), unsupported=other.unsupported)
