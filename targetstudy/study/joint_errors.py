"""The standard errors of sums of estimates that come from several analyses of the same persons.

A trend adds up the changes from year to year, and the gap between sites is one study's less another's. Their errors
must allow for the records and persons that the analyses share.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.estimation.bootstrap import Estimates, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.resampling import Resampler
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis
from targetstudy.study.intervals import degrees_of_freedom, t_interval
from targetstudy.study.series import Series

# Only a standard error is taken from them, which needs far fewer than a percentile does.
_MOST_RESAMPLES = 200


@dataclass(frozen=True)
class Term:
    """What one analysis adds to each sum."""

    analysis: Analysis
    series: Sequence[Series]
    weights: np.ndarray
    """Sums by means. Each series has two."""

    @property
    def means(self) -> list[Mean]:
        return [mean for series in self.series for mean in series.means]

    def value(self, evaluation: Evaluation) -> np.ndarray:
        """Sums by resamples."""
        return np.asarray(self.weights @ np.array([evaluation.mean(mean)[0] for mean in self.means]))


@dataclass(frozen=True)
class JointEstimates:
    estimated: Estimates
    freedom: float
    protocol: Protocol
    """With the kind of interval and the number of resamples that were used."""


def estimate_sums(terms: Sequence[Term]) -> JointEstimates:
    """Linearized, but for a time to an event."""
    protocol = terms[0].analysis.protocol
    level = terms[0].analysis.protocol.bootstrap.level
    estimate = np.sum([term.value(term.analysis.full)[:, 0] for term in terms], axis=0)
    freedom = min(degrees_of_freedom(term.analysis, series)[0] for term in terms for series in term.series)
    if not protocol.bootstrap.replicates:
        return JointEstimates(Estimates.without_intervals(estimate), freedom, protocol)
    if terms[0].series[0].measurement.outcome.type == "time_to_event":
        resamples = min(protocol.bootstrap.replicates, _MOST_RESAMPLES)
        protocol = protocol.model_copy(
            update={"bootstrap": protocol.bootstrap.model_copy(update={"replicates": resamples})}
        )
        resampled = _resampled(terms, estimate, resamples)
        errors = resampled.se
        failed = resampled.failed
        freedom = min(freedom, max(resamples - 1, 1))
    else:
        protocol = protocol.model_copy(update={"intervals": "linearized"})
        errors = _linearized_errors(terms)
        failed = np.zeros(len(estimate))
    normal = Estimates.normal(estimate, errors, level)
    estimated = Estimates(estimate, normal.lower, normal.upper, normal.se, failed)
    return JointEstimates(t_interval(estimated, np.full(len(estimate), freedom), level), freedom, protocol)


def _shared_clusters(terms: Sequence[Term]) -> tuple[list[np.ndarray], int]:
    """For each term, its clusters' places among those of all the terms; and how many those are."""
    identities = []
    for analysis in (term.analysis for term in terms):
        identity = np.arange(analysis.stratum_sizes.sum())  # A survey's sampling units are the whole file's.
        if analysis.cohort.selection.stratum_sizes is None:
            identity[analysis.records.cluster] = analysis.person
        identities.append(identity)
    places, distinct = pd.factorize(np.concatenate(identities))
    return np.split(places, np.cumsum([len(identity) for identity in identities[:-1]])), len(distinct)


def _linearized_errors(terms: Sequence[Term]) -> np.ndarray:
    places, clusters = _shared_clusters(terms)
    influence = np.zeros((len(terms[0].weights), clusters))
    for term, own in zip(terms, places, strict=True):
        influence[:, own] += term.weights @ np.array([term.analysis.linearization.pooled(mean) for mean in term.means])
    return np.asarray(np.linalg.norm(influence, axis=1))


def _resampled(terms: Sequence[Term], estimate: np.ndarray, resamples: int) -> Estimates:
    places, clusters = _shared_clusters(terms)
    first = terms[0].analysis
    bootstrap = terms[0].analysis.protocol.bootstrap
    if first.protocol.data.is_survey:
        resampler = Resampler(first.stratum_sizes, bootstrap.seed, resamples, "rescaled")
    else:
        resampler = Resampler(np.array([clusters]), bootstrap.seed, resamples, "sampled")
    evaluations = [term.analysis.full.resampling(len(own)) for term, own in zip(terms, places, strict=True)]

    def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
        parts = zip(terms, evaluations, places, strict=True)
        return np.asarray(np.sum([term.value(evaluate(frequency[own], stop)) for term, evaluate, own in parts], axis=0))

    blocks = replicate_blocks(replicates, resampler, max(term.analysis.records.size for term in terms), 1)
    return percentile_intervals(blocks, estimate, resamples, bootstrap.level, lambda done: None)
