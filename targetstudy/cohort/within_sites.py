"""The same study with the site among its allowables, at the sites that have every group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import Calendar
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Covariate, Outcome
from targetstudy.protocol.settings import Privacy

_SITE = Covariate(column="\x02", label="Site")
"""No column can have this name."""


def headline_only(protocol: Protocol, outcomes: tuple[Outcome, ...]) -> Protocol:
    """Its first design and nothing further, with linearized intervals if those `outcomes` allow them."""
    must_resample = any(outcome.type == "time_to_event" for outcome in outcomes)
    return protocol.model_copy(
        update={
            "designs": protocol.designs[:1],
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
    site = whole.frame["site"].to_numpy()
    compared = whole.flow("1", measurement).kept & whole.observed(measurement) & (site >= 0)
    has_group = [np.isin(site, np.unique(site[compared & (whole.group == code)])) for code in range(len(whole.groups))]
    return np.asarray(np.all(has_group, axis=0))


class WithinSites(Cohort):
    """For one measurement."""

    def __init__(self, whole: Cohort, measurement: Measurement, privacy: Privacy) -> None:
        self._whole = whole
        self._kept = np.flatnonzero(whole.trunk.kept & at_shared_sites(whole, measurement))
        protocol = headline_only(whole.protocol, (measurement.outcome,))
        protocol = protocol.model_copy(update={"allowable": (*protocol.allowable, _SITE), "privacy": privacy})
        super().__init__(protocol, replace(whole.selection, frame=self._with_site_as_covariate()), whole.groups)
        self.measurements = [self.measurements[measurement.number]]

    def _with_site_as_covariate(self) -> pd.DataFrame:
        """Covariates go by number, and the site comes after the allowables."""
        frame = self._whole.frame
        protocol = self._whole.protocol
        columns = {name: frame[name].array[self._kept] for name in frame if not name.startswith("covariate")}
        covariates = [frame[f"covariate {number}"].array[self._kept] for number in range(len(protocol.covariates))]
        site = pd.Categorical(frame["site"].to_numpy()[self._kept]).rename_categories(str)
        covariates.insert(len(protocol.allowable), site)
        columns |= {f"covariate {number}": values for number, values in enumerate(covariates)}
        return pd.DataFrame(columns, copy=False)

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        whole = self._whole
        kept = self._kept
        return replace(whole.calendar, window=whole.calendar.window[kept]), whole.group[kept], whole.person[kept]

    def lacks_group(self) -> np.ndarray:
        return self._whole.lacks_group()
