"""Rank and replace, for one resample: a group's mean, were part of each prediction another group's at the same rank."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.links import Link

_TIED_WITHIN = 1e-9


@dataclass(frozen=True)
class WeightedCells:
    """A group's cells, each with a linear predictor in two parts."""

    ranked: np.ndarray
    """The part that is ranked and replaced."""
    rest: np.ndarray
    weight: np.ndarray

    def of_resample(self, resample: int) -> "WeightedCells":
        """From arrays of cells by resamples."""
        return WeightedCells(self.ranked[:, resample], self.rest[:, resample], self.weight[:, resample])

    def in_order(self) -> "WeightedCells":
        order = np.argsort(self.ranked)
        return WeightedCells(self.ranked[order], self.rest[order], self.weight[order])


def replaced_mean(recipients: WeightedCells, donors: WeightedCells, link: Link) -> float:
    """The recipients' mean prediction, once the ranked part of each is replaced by the donors' at the same rank."""
    if not (recipients.weight.sum() > 0 and donors.weight.sum() > 0 and np.isfinite(recipients.ranked).all()):
        return np.nan
    if link is Link.IDENTITY:  # The ranks drop out, which leaves the Oaxaca–Blinder decomposition.
        donated = np.average(donors.ranked, weights=donors.weight)
        return float(donated + np.average(recipients.rest, weights=recipients.weight))
    return _mean_over_matched_ranks(recipients, donors, link)


def _mean_over_matched_ranks(unordered_recipients: WeightedCells, unordered_donors: WeightedCells, link: Link) -> float:
    """Laid in order from 0 to 1, each cell has a span of ranks. A recipient takes from donors as far as they overlap.

    Tied recipients share one span, and each gets all the donors in it.
    """
    recipients = unordered_recipients.in_order()
    share = recipients.weight / unordered_recipients.weight.sum()
    span_of_recipient = np.append(0, np.cumsum(np.diff(recipients.ranked) > _TIED_WITHIN))
    lengths = np.bincount(span_of_recipient, share)
    ends = np.cumsum(lengths)
    starts = ends - lengths

    donors = unordered_donors.in_order()
    donor_ends = np.cumsum(donors.weight) / unordered_donors.weight.sum()
    donor_starts = np.append(0, donor_ends)
    first_donor = np.searchsorted(donor_ends, starts).clip(max=len(donor_ends) - 1)
    last_donor = np.searchsorted(donor_ends, ends).clip(max=len(donor_ends) - 1)

    # From here, arrays have an entry for each recipient with each of its donors.
    donors_of_each = (last_donor - first_donor + 1)[span_of_recipient]
    recipient = np.repeat(np.arange(len(share)), donors_of_each)
    first_entry = (np.cumsum(donors_of_each) - donors_of_each)[recipient]
    span = span_of_recipient[recipient]
    donor = first_donor[span] + np.arange(len(recipient)) - first_entry
    overlap = np.minimum(ends[span], donor_ends[donor]) - np.maximum(starts[span], donor_starts[donor])
    chance = share[recipient] * overlap.clip(min=0) / np.where(lengths > 0, lengths, 1)[span]
    return float(chance @ link.inverse(recipients.rest[recipient] + donors.ranked[donor]))
