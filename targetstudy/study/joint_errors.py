"""The standard errors of sums of estimates that come from several analyses of the same persons.

A trend adds up the changes from year to year, and the gap between sites is one study's less another's. Their errors
must allow for the records and persons that the analyses share.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from targetstudy.estimation.bootstrap import Estimates, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.estimation.resampling import AnyResampler, Resampler, resampler_for
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.functions import pooled_means
from targetstudy.study.intervals import t_interval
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
        return list(chain.from_iterable(series.means for series in self.series))

    @property
    def freedom(self) -> float:
        freedom: float = min(degrees_of_freedom(self.analysis, series)[POOLED_PLACE] for series in self.series)
        return freedom

    def value(self, evaluation: Evaluation) -> np.ndarray:
        """Sums by resamples."""
        return np.asarray(self.weights @ pooled_means(self.means, evaluation))


@dataclass(frozen=True)
class JointEstimates:
    estimated: Estimates
    freedom: float
    protocol: Protocol
    """With the kind of interval and the number of resamples that were used."""


def estimate_sums(terms: Sequence[Term]) -> JointEstimates:
    """Linearized, but for a time to an event. The terms share one protocol and one outcome."""
    first_term, *_ = terms
    first_series, *_ = first_term.series
    protocol = first_term.analysis.protocol
    level = protocol.bootstrap.level
    estimate = np.sum([term.value(term.analysis.full)[:, FULL_SAMPLE] for term in terms], axis=0)
    freedom = min(term.freedom for term in terms)
    if not protocol.bootstrap.replicates:
        return JointEstimates(Estimates.without_intervals(estimate), freedom, protocol)

    if first_series.measurement.outcome.type == "time_to_event":
        resamples = min(protocol.bootstrap.replicates, _MOST_RESAMPLES)
        bootstrap = protocol.bootstrap.model_copy(update={"replicates": resamples})
        protocol = protocol.model_copy(update={"bootstrap": bootstrap})
        resampled = _resampled(terms, estimate, resamples)
        estimated = replace(Estimates.normal(estimate, resampled.se, level), failed=resampled.failed)
        freedom = min(freedom, max(resamples - 1, 1))
    else:
        protocol = protocol.model_copy(update={"intervals": "linearized"})
        estimated = Estimates.normal(estimate, _linearized_errors(terms), level)
    return JointEstimates(t_interval(estimated, np.full(len(estimate), freedom), level), freedom, protocol)


def _shared_clusters(terms: Sequence[Term]) -> tuple[list[np.ndarray], int]:
    """For each term, its clusters' places among those of all the terms; and how many those are."""
    identities = []
    for term in terms:
        analysis = term.analysis
        identity = np.arange(analysis.stratum_sizes.sum())  # A survey's sampling units are the whole file's.
        if analysis.cohort.selection.stratum_sizes is None:
            identity[analysis.records.cluster] = analysis.person
        identities.append(identity)
    places, distinct = pd.factorize(np.concatenate(identities))
    ends_of_terms = np.cumsum([len(identity) for identity in identities[:-1]])
    return np.split(places, ends_of_terms), len(distinct)


def _tally_of_shared(terms: Sequence[Term], places_by_term: list[np.ndarray], clusters: int) -> Tally:
    """How many persons each of those clusters stands for."""
    if terms[0].analysis.tally.counts is None:
        return ONE_EACH
    counts = np.zeros(clusters, int)
    for term, places in zip(terms, places_by_term, strict=True):
        records = term.analysis.records
        counts[places[records.cluster]] = records.tally.each(records.size)
    return Tally(counts)


def _linearized_errors(terms: Sequence[Term]) -> np.ndarray:
    """A cluster's influence on a sum is its influence through each term, added up."""
    places_by_term, clusters = _shared_clusters(terms)
    sums = len(terms[0].weights)
    influence = np.zeros((sums, clusters))
    for term, places in zip(terms, places_by_term, strict=True):
        on_means = np.array([term.analysis.linearization.pooled(mean) for mean in term.means])
        influence[:, places] += term.weights @ on_means
    return np.asarray(np.linalg.norm(influence, axis=1))


def _resampled(terms: Sequence[Term], estimate: np.ndarray, resamples: int) -> Estimates:
    """Clusters are drawn once for all the terms."""
    places_by_term, clusters = _shared_clusters(terms)
    first = terms[0].analysis
    bootstrap = first.protocol.bootstrap
    resampler: AnyResampler
    if first.protocol.data.is_survey:
        resampler = Resampler(first.stratum_sizes, bootstrap.seed, resamples, "rescaled")
    else:
        of_clusters = _tally_of_shared(terms, places_by_term, clusters)
        resampler = resampler_for(np.array([clusters]), of_clusters, bootstrap.seed, resamples, "sampled")
    evaluators = [
        term.analysis.full.resampling(len(places)) for term, places in zip(terms, places_by_term, strict=True)
    ]

    def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
        values = []
        for term, evaluate, places in zip(terms, evaluators, places_by_term, strict=True):
            values.append(term.value(evaluate(frequency[places], stop)))
        return np.asarray(np.sum(values, axis=0))

    most_records = max(term.analysis.records.size for term in terms)
    blocks = replicate_blocks(replicates, resampler, most_records, jobs=1)
    return percentile_intervals(blocks, estimate, resamples, bootstrap.level, lambda done: None)
