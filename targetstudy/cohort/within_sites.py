"""The same study with the site among its allowables, at the sites that have every group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import covariate_column, is_covariate_column
from targetstudy.cohort.groups import UnknownShare
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import Calendar
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Covariate, Outcome
from targetstudy.protocol.settings import Privacy

_SITE = Covariate(column="\x02", label="Site")
"""No column can have this name."""


def headline_only(protocol: Protocol, outcomes: tuple[Outcome, ...]) -> Protocol:
    """The protocol with its headline design alone, and linearized intervals if those `outcomes` allow them."""
    must_resample = any(outcome.type == "time_to_event" for outcome in outcomes)
    return protocol.model_copy(
        update={
            "designs": (protocol.headline_design,),
            "outcomes": tuple(outcome.model_copy(update={"threshold": None}) for outcome in protocol.outcomes),
            "intervals": "bootstrap" if must_resample else "linearized",
            "sensitivity": False,
            "within": (),
            "interventions": (),
            "definitions": (),
        }
    )


def at_shared_sites(whole: Cohort, measurement: Measurement) -> np.ndarray:
    """For each record: whether its site has an outcome in every group."""
    site = whole.columns.site
    compared = whole.flow("1", measurement).kept & whole.observed(measurement) & (site >= 0)
    has_every_group = np.ones(len(site), bool)
    for code in range(len(whole.groups)):
        sites_of_group = np.unique(site[compared & (whole.group == code)])
        has_every_group &= np.isin(site, sites_of_group)
    return has_every_group


class WithinSites(Cohort):
    """A cohort's records at the sites that have every group, for one measurement, with the site as an allowable."""

    def __init__(
        self, whole: Cohort, measurement: Measurement, privacy: Privacy, kept: np.ndarray | None = None
    ) -> None:
        """`kept` marks other records of the `whole` to take in their place."""
        self._whole = whole
        self._kept = np.flatnonzero(whole.trunk.kept & at_shared_sites(whole, measurement) if kept is None else kept)
        protocol = headline_only(whole.protocol, (measurement.outcome,))
        protocol = protocol.model_copy(update={"allowable": (*protocol.allowable, _SITE), "privacy": privacy})
        super().__init__(protocol, replace(whole.selection, frame=self._with_site_as_covariate()), whole.groups)
        self.measurements = [self.measurements[measurement.number]]

    def _with_site_as_covariate(self) -> pd.DataFrame:
        """Covariates go by number, and the site comes after the allowables."""
        whole = self._whole
        kept = self._kept
        covariates = [whole.columns.covariate(number).array[kept] for number in range(len(whole.protocol.covariates))]
        site = pd.Categorical(whole.columns.site[kept]).rename_categories(str)
        covariates.insert(len(whole.protocol.allowable), site)
        columns = {name: whole.frame[name].array[kept] for name in whole.frame if not is_covariate_column(name)}
        for number, values in enumerate(covariates):
            columns[covariate_column(number)] = values
        return pd.DataFrame(columns, copy=False)

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        whole = self._whole
        kept = self._kept
        return whole.calendar.of_records(kept), whole.group[kept], whole.person[kept]

    def unknown_share(self) -> UnknownShare:
        return self._whole.unknown_share()

    def with_every_group(self) -> Cohort:
        whole = self._whole.with_every_group()
        at_these_sites = np.isin(whole.columns.site, np.unique(self.columns.site))
        return WithinSites(whole, self.first_measurement, self.protocol.privacy, at_these_sites)
