"""Draws clusters within strata, as frequency weights. A replicate's draws depend on the seed and its number."""

import numpy as np

from targetstudy.numerics.tally import Tally

_ROUNDS = 3
_MOST_DRAWN_ONE_BY_ONE = 100_000
"""Up to so many persons, a table of counts gets the very draws that its rows would. Past it, others as likely."""


class Resampler:
    """Says how often each cluster counts in each replicate."""

    def __init__(self, sizes: np.ndarray, seed: int, replicates: int, scheme: str) -> None:
        """Clusters are numbered stratum by stratum, and `sizes` counts those of each.

        `sampled` is the plain bootstrap, `balanced` draws every cluster equally often over all replicates,
        and `rescaled` is the survey bootstrap of Rao and Wu, which draws one cluster fewer and scales up.
        """
        sizes = sizes[sizes > 0]
        drawn = sizes - 1 if scheme == "rescaled" else sizes
        self.seed = seed
        self.replicates = replicates
        self.scheme = scheme
        self.clusters = int(sizes.sum())
        # For each draw: its stratum's first cluster, and how many that has.
        self._first = np.repeat(np.cumsum(sizes) - sizes, drawn)
        self._size = np.repeat(sizes, drawn)
        self._scale = np.repeat(sizes / np.maximum(drawn, 1), sizes)
        if scheme == "balanced":
            rng = np.random.default_rng([seed, replicates, 1])
            self._shift_by_cluster = rng.integers(replicates, size=(_ROUNDS, self.clusters), dtype=np.int32)
            self._shift_by_replicate = rng.integers(2**62, size=(_ROUNDS, replicates))

    def frequencies(self, numbers: range) -> np.ndarray:
        """Clusters by replicates."""
        counts = [np.bincount(self._first + self._places(number), minlength=self.clusters) for number in numbers]
        return np.asarray(np.multiply(np.array(counts).T, self._scale[:, None], order="C"))

    def _places(self, replicate: int) -> np.ndarray:
        """For each draw, the place in its stratum of the cluster that is drawn."""
        if self.scheme == "balanced":
            return self._balanced_places(replicate)
        chance = np.random.default_rng([self.seed, replicate]).random(len(self._size))
        return np.asarray((chance * self._size).astype(np.int64))

    def _balanced_places(self, replicate: int) -> np.ndarray:
        """A Feistel shuffle of all (replicate, place) pairs: in turn, each is shifted by an amount that the other sets.

        It is one to one, so each cluster comes up once a replicate on average, exactly; and any replicate's part is
        found without storing the rest.
        """
        place: np.ndarray = np.arange(self.clusters) - self._first
        number = np.full(self.clusters, replicate)
        for by_cluster, by_replicate in zip(self._shift_by_cluster, self._shift_by_replicate, strict=True):
            number = (number + by_cluster[self._first + place]) % self.replicates
            place = (place + by_replicate[number]) % self._size
        return place


class CountsResampler:
    """The plain bootstrap, where a cluster is a row that stands for many persons. It counts those drawn."""

    def __init__(self, sizes: np.ndarray, persons: np.ndarray, seed: int, replicates: int) -> None:
        """`sizes` counts each stratum's clusters, and `persons` each cluster's."""
        self.seed = seed
        self.replicates = replicates
        self.clusters = len(persons)
        self._persons = persons
        self._by_stratum = np.split(persons, np.cumsum(sizes[sizes > 0])[:-1])
        self._of_persons = None
        if persons.sum() <= _MOST_DRAWN_ONE_BY_ONE:
            persons_by_stratum = np.array([of_stratum.sum() for of_stratum in self._by_stratum])
            self._of_persons = Resampler(persons_by_stratum, seed, replicates, "sampled")

    def frequencies(self, numbers: range) -> np.ndarray:
        """Clusters by replicates."""
        return np.column_stack([self._drawn(number) for number in numbers]).astype(float)

    def _drawn(self, replicate: int) -> np.ndarray:
        if self._of_persons:
            by_person = self._of_persons.frequencies(range(replicate, replicate + 1)).ravel()
            return np.add.reduceat(by_person, np.cumsum(self._persons) - self._persons)
        rng = np.random.default_rng([self.seed, replicate])
        return np.concatenate([rng.multinomial(persons.sum(), persons / persons.sum()) for persons in self._by_stratum])


AnyResampler = Resampler | CountsResampler


def resampler_for(sizes: np.ndarray, of_clusters: Tally, seed: int, replicates: int, scheme: str) -> AnyResampler:
    if of_clusters.counts is None:
        return Resampler(sizes, seed, replicates, scheme)
    return CountsResampler(sizes, of_clusters.counts, seed, replicates)
