"""Small simulated surveys whose hidden truth is known."""

import numpy as np
import pandas as pd

from gfe_formula import gfe

KEYS = {"id": "hh", "time": "year"}
STATES = ["poor_poor", "poor_nonpoor", "nonpoor_poor", "nonpoor_nonpoor"]


def survey(units=400, years=range(2010, 2016), waves=(3, 4), seed=0, gaps=0.0, tails=None):
    """Every unit in every year, with `seen` marking a rotating window.

    Shocks have deviations 0.3 (permanent), 0.3 (decaying by 0.6 a year) and 0.2 (noise).
    """
    rng, years = np.random.default_rng(seed), np.array(years)
    apart = np.abs(years[:, None] - years)
    covariance = 0.09 + 0.09 * 0.6**apart + 0.04 * (apart == 0)
    shocks = rng.multivariate_normal(np.zeros(len(years)), covariance, units, method="cholesky")
    if tails:
        shocks *= np.sqrt((tails - 2) / rng.chisquare(tails, (units, 1)))
    length = rng.choice(waves, (units, 1))
    since = np.arange(len(years)) - rng.integers(0, len(years) - length + 1)
    seen = (since >= 0) & (since < length) & ((since == 0) | (rng.random(since.shape) >= gaps))
    hh, t = np.divmod(np.arange(units * len(years)), len(years))
    data = pd.DataFrame({"hh": hh, "year": years[t], "seen": seen.ravel()})
    data["edu"], data["area"] = rng.integers(0, 3, units)[hh], rng.integers(0, 4, units)[hh]
    data["age"] = rng.integers(25, 55, units)[hh] + years[t] - years[0]
    data["x"] = rng.normal(size=len(data))
    data["w"] = rng.uniform(0.5, 3, len(data))
    data["y"] = 5 + 0.2 * data.edu + 0.1 * data.area + 0.03 * t + shocks.ravel()
    data["line"] = 5.1 + 0.05 * data.area + 0.01 * t * (data.area - 1)
    return data


def observed(**options):
    data = survey(**options)
    return data[data.seen].reset_index(drop=True)


def quick_fit(data, formula="y ~ edu | area", groups=2, **options):
    return gfe(formula, data, groups=groups, **{"search": "fast", "n_jobs": 1, **KEYS, **options})


def shares_by_hand(before, after, weights):
    states = [(True, True), (True, False), (False, True), (False, False)]
    rows = list(zip(before, after, weights, strict=True))
    return [sum(w for a, b, w in rows if (a, b) == state) / sum(weights) for state in states]
