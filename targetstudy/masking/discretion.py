"""What the words of a note or a verdict may tell, without describing a few persons."""

from targetstudy.masking.covariates import may_name
from targetstudy.protocol.model import Protocol
from targetstudy.study.estimate_intervals import MOST_FAILED, Discretion


def _failures(failed: int, protocol: Protocol) -> str:
    """A level held by n people is missed in e^-n of the resamples, so with masking on the count is not given."""
    replicates = protocol.bootstrap.replicates
    if protocol.privacy.min_count <= 1:
        return f"{failed} of {replicates} replicates"
    over_or_up_to = "over" if failed > MOST_FAILED * replicates else "up to"
    return f"{over_or_up_to} {MOST_FAILED:.0%} of {replicates} replicates"


DISCRETION = Discretion(may_name=may_name, failures=_failures)
