"""How many plain gaps a scorecard reports, how many of its findings are false, and how often its intervals cover."""

import argparse
import io
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from hospitals import HOSPITALS, SHARES
from measuring import machine, own_seed
from threadpoolctl import threadpool_limits

import targetstudy
from targetstudy.results.sums import comparisons_in

HOSPITALS_OF_SIZE = {1_500: 40, 5_000: 30, 15_000: 15, 50_000: 5}
"""By stays: fewer where each costs more."""
BEYOND_DOUBT = 4
"""In standard errors."""
LEAST_SHOWN = 11
KEYS = ["measure", "stratifier", "level"]


def regression_errors(stays, hospital, measure):
    """Each level's distance from its reference, by the one regression that an analyst would fit."""
    columns = [*hospital.allowables, *SHARES]
    known = stays[stays.sex.isin(["F", "M"])]
    x = pd.get_dummies(known[columns], columns=[one for one in columns if one not in ("age", "score", "prior_cost")])
    first = [x.filter(like=f"{name}_").columns[:1] for name in ("sex", "clinic", "provider")]
    x = x.drop(columns=[*np.concatenate(first), *(f"{name}_{hospital.reference(name)}" for name in SHARES)])
    x = x.loc[:, x.any()].astype(float)
    family = sm.families.Gaussian() if measure == "cost" else sm.families.Binomial()
    x = sm.add_constant(x / x.std())
    fit = sm.GLM(known[measure], x, family).fit(maxiter=12, wls_method="qr")
    return fit.params / jackknife_errors(
        x.to_numpy(), known[measure].to_numpy() - fit.mu, family.variance(fit.mu), known.id
    )


def jackknife_errors(x, residuals, variances, person):
    """Each person is left out in turn, by one Newton step.

    The usual sandwich will not do: with frequent users and no gap, it finds one in a quarter of its tests.
    """
    information = (x.T * variances) @ x + 1e-9 * np.eye(x.shape[1])
    scores = pd.DataFrame(x * residuals[:, None]).groupby(person.to_numpy()).sum()
    moves = pd.DataFrame(np.linalg.solve(information, scores.T).T, scores.index)
    # For a person of few stays, leaving them out of the information too changes next to nothing.
    for frequent in person.value_counts().loc[lambda stays: stays >= 10].index:
        own = (person == frequent).to_numpy()
        moves.loc[frequent] = np.linalg.solve(information - (x[own].T * variances[own]) @ x[own], scores.loc[frequent])
    return np.linalg.norm(moves, axis=0)


def can_be_shown(stays, measure, stratifier, levels):
    """Whether any safe table could publish both levels.

    Each needs enough persons with and without the event. So do all the other levels together, unless they have none,
    since the total less these two gives their count.
    """
    sides = [stays[stays[stratifier] == level] for level in levels] + [stays[~stays[stratifier].isin(levels)]]
    if measure != "cost":
        sides = [own[own[measure] == value] for own in sides for value in (0, 1)]
    return not any(0 < own.id.nunique() < LEAST_SHOWN for own in sides)


def by_level(study):
    """A sum of suppressed rows that is compared is held to the truth of its largest level."""
    rows = study._results.scorecard
    comparisons = pd.DataFrame(map(comparisons_in(rows), rows))
    return study.estimates.assign(level=comparisons.level, reference=comparisons.reference)


def one_hospital(name, size, truths, number):
    """A row for each comparison."""
    hospital = HOSPITALS[name]
    stays = hospital.stays([own_seed(name), size, number], size)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1), redirect_stderr(io.StringIO()):
        study = targetstudy.run(targetstudy.Protocol.from_dict(hospital.protocol()), stays, jobs=1)
        rows = by_level(study).query("reference.notna() and reference != level and status != 'no data'")
        rows = rows.assign(truth=[truths[key] for key in zip(*(rows[key] for key in KEYS), strict=True)], plain=False)
        for measure, planted in rows[rows.truth != 0].groupby("measure"):
            errors = regression_errors(stays, hospital, measure)
            for place, row in planted.iterrows():
                is_clear = errors.get(f"{row.stratifier}_{row.level}", 0) * np.sign(row.truth) >= BEYOND_DOUBT
                # With no events, a regression's standard error means nothing.
                is_clear &= stays.loc[stays[row.stratifier] == row.level, measure].any()
                shows = can_be_shown(stays, measure, row.stratifier, (row.level, row.reference))
                rows.loc[place, "plain"] = bool(is_clear and shows)
    doubts = study.details["verdicts"]
    doubts = doubts[doubts.verdict == "caution"].groupby(KEYS).check.agg(" ".join) if len(doubts) else {}
    cautions = [doubts.get(key, "") for key in zip(*(rows[key] for key in KEYS), strict=True)]
    return rows.assign(world=name, stays=size, hospital=number, cautions=cautions)


def summary(rows):
    """A finding is false where there is no gap, or the gap runs the other way. All are in percent."""
    told = rows.finding.fillna(rows.note.str.extract("suppressed, is (worse|better)", expand=False))
    is_finding = told.isin(["worse", "better"])
    is_right = is_finding & (np.sign(rows.truth) == np.where(told == "worse", 1, -1))
    reported = (is_right & rows.difference.notna())[rows.plain]
    # As Benjamini and Hochberg define it: each report's share, which is 0 where it has no finding.
    reports = [rows.world, rows.stays, rows.hospital]
    false = (is_finding & ~is_right).groupby(reports).sum() / is_finding.groupby(reports).sum().clip(lower=1)
    given = rows[rows.lower.notna()]
    covers = (given.lower <= given.truth) & (given.truth <= given.upper)
    lost = rows[rows.plain][~reported]
    causes = lost.finding.fillna(lost.note.str.split(":").str[0]).value_counts()
    return [
        f"{100 * reported.mean():.1f} of {len(reported)}" if len(reported) else "",
        f"{100 * false.mean():.1f} ± {100 * false.sem():.1f}",
        f"{(is_finding & ~is_right).sum()} of {is_finding.sum()}",
        f"{100 * covers.mean():.1f} of {len(covers)}",
        ", ".join(f"{cause} {count}" for cause, count in causes.items()),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=list(HOSPITALS), choices=list(HOSPITALS))
    parser.add_argument("--stays", nargs="+", type=int, default=list(HOSPITALS_OF_SIZE), choices=HOSPITALS_OF_SIZE)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of hospitals")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--save", help="a CSV file for every comparison's result")
    options = parser.parse_args()
    machine()
    print("world | plain gaps reported | false, of a report's findings | false, of all | coverage | plain gaps lost to")
    found = []
    with ProcessPoolExecutor(options.jobs) as pool:
        truths = {name: pool.submit(HOSPITALS[name].true_gaps) for name in options.worlds}
        for name, size in product(options.worlds, options.stays):
            numbers = options.first_seed + np.arange(max(round(HOSPITALS_OF_SIZE[size] * options.scale), 1))
            found.append(pool.map(partial(one_hospital, name, size, truths[name].result()), numbers.tolist()))
        rows = pd.concat([one for own in found for one in own], ignore_index=True)
    for key in ("world", "stays", "measure"):
        for value, own in rows.groupby(key, sort=False):
            print(value, *summary(own), sep=" | ")
    print("all", *summary(rows), sep=" | ")
    cautions = rows[rows.difference.notna()].cautions
    shares = cautions.str.split().explode().value_counts() / len(cautions)
    print(
        "\nCautions, in percent of comparisons:", ", ".join(f"{check} {100 * one:.1f}" for check, one in shares.items())
    )
    if options.save:
        rows.to_csv(options.save, index=False)


if __name__ == "__main__":
    main()
