"""The clinic study, written plainly: an independent check on the library, and the yardstick for its speed.

It shares no code with targetstudy. Every estimator refits its own models with statsmodels, for every resample.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.interpolate import CubicSpline

CLINIC = Path(__file__).parents[1] / "tests" / "reference" / "clinic.csv.gz"
DESIGNS = ("1", "2", "3", "4a", "4b", "4c")


def natural_spline(x, knots):
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return (spline(inside) + spline(inside, 1) * (x - inside)[:, None])[:, 1:]


class Baseline:
    def __init__(self):
        visits = pd.read_csv(CLINIC, parse_dates=["visit_date", "hypertension_date"])
        diagnosed = (visits.visit_date - visits.hypertension_date).dt.days >= 180
        visits = visits[visits.race.isin(["Black", "White"]) & (visits.age >= 18) & diagnosed]
        visits = visits.assign(week=(visits.visit_date.dt.day_of_year - 1) // 7 + 1)
        # Portal use and staying in care are fixed within a person here, so the earliest record is the one to keep.
        self.visits = visits = visits.sort_values("visit_date", kind="stable").drop_duplicates(["patient_id", "week"])
        self.k = np.column_stack([np.ones(len(visits)), natural_spline(visits.week.to_numpy(), [1, 18, 36, 53])])
        self.ak = np.column_stack([self.k, natural_spline(visits.age.to_numpy(), [30, 55, 66, 88]), visits.sex == "F"])
        others = pd.get_dummies(visits[["insurance", "svi_band", "comorbidity"]].astype(str), drop_first=True)
        self.nak = np.column_stack([self.ak, others]).astype(float)
        self.black = (visits.race == "Black").to_numpy()
        self.selected, self.stayed = (visits[name].to_numpy() == 1 for name in ("portal", "stayed_in_care"))
        self.y = ((visits.sbp >= 140) | (visits.dbp >= 90)).to_numpy()

    def means(self, times_drawn):
        """Both groups' means for each design and estimator. `times_drawn` is indexed by patient."""
        self.w = times_drawn[self.visits.patient_id].to_numpy(float)
        return {
            (design, estimator.__name__): [estimator(design, own) for own in (self.black, ~self.black)]
            for design in DESIGNS
            for estimator in (self.gcomputation, self.weighting)
        }

    def predict(self, x, y, among, weight=1.0):
        among, weight = among & (self.w > 0), self.w * weight
        model = sm.GLM(y[among].astype(float), x[among], sm.families.Binomial(), var_weights=weight[among])
        return model.fit().predict(x)

    def outer(self, design):
        everyone = np.ones(len(self.y), bool)
        return {"1": self.selected & self.stayed, "2": self.stayed, "3": self.stayed & ~self.selected}.get(
            design, everyone
        )

    def reach(self, own):
        return self.predict(self.nak, self.stayed, own & self.selected)

    def m(self, design, own):
        x, among = {"4a": (self.k, own | ~own), "4b": (self.ak, own), "4c": (self.nak, self.black)}[design]
        return self.predict(x, self.selected, among) * self.reach(own)

    def phi_and_theta(self, design, own):
        if not design.startswith("4"):
            return 1.0, np.ones(len(own))
        m = self.m(design, own)
        return m / self.predict(self.ak, m, own), self.predict(self.ak, self.m(design, self.black), self.black)

    def gcomputation(self, design, own):
        outer, (phi, theta) = self.outer(design), self.phi_and_theta(design, own)
        predicted = self.predict(self.ak if design == "1" else self.nak, self.y, own & self.selected & self.stayed)
        if design != "1":
            predicted = self.predict(self.ak, predicted, own & outer, phi)
        return np.average(predicted[outer & self.black], weights=(self.w * theta)[outer & self.black])

    def weighting(self, design, own):
        outer, (phi, theta) = self.outer(design), self.phi_and_theta(design, own)
        black = self.predict(self.ak, self.black, outer)
        weight = self.w * phi * theta * black / np.where(self.black, black, 1 - black)
        if design in ("2", "3"):
            p = self.predict(self.nak, self.selected, own & self.stayed)
            weight = weight * (1 if design == "2" else 1 - p) / p
        elif design != "1":
            weight = weight / (self.predict(self.nak, self.selected, own) * self.reach(own))
        enrolled = own & self.selected & self.stayed
        return np.average(self.y[enrolled], weights=weight[enrolled])
