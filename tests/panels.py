"""Small simulated panels, and least squares by other means to check ours against."""

import warnings

import numpy as np
import pandas as pd

from gfe_formula import GFEWarning, gfe

KEYS = {"id": "hh", "time": "year"}
HEADLINE = "ihs_exp ~ female + age + edu | province"
SIMULATED = "y ~ female + age + I(age**2) + C(edu) + spanish | province"


def make_panel(units=150, periods=6, groups=3, seed=0, seen=0.7, noise=0.3, levels=6):
    """A panel with gaps, single visits and movers between provinces."""
    rng = np.random.default_rng(seed)
    hh, t = np.divmod(np.arange(units * periods), periods)
    n, group = len(hh), rng.integers(groups, size=units)
    paths = -np.arange(groups)[:, None] + 0.5 * rng.standard_normal((groups, periods))
    province = rng.integers(levels, size=units)[hh]
    province = np.where(rng.random(n) < 0.05, rng.integers(levels, size=n), province)
    data = pd.DataFrame(
        {
            "hh": hh + 100,
            "year": t + 2010,
            "x": rng.standard_normal(n) + 0.3 * group[hh],
            "z": rng.standard_normal(n),
            "age": rng.integers(20, 60, units)[hh] + t,
            "edu": rng.integers(3, size=units)[hh],
            "province": province,
            "sector": rng.integers(4, size=n),
            "village": rng.integers(max(units // 6, 2), size=units)[hh],
            "w": rng.uniform(0.5, 3.0, n),
            "truth": group[hh],
        }
    )
    signal = 0.5 * data.x - 0.2 * data.z + 0.1 * province + paths[group[hh], t]
    data["y"] = signal + noise * rng.standard_normal(n)
    first = t == rng.integers(periods, size=units)[hh]
    return data[first | (rng.random(n) < seen)].reset_index(drop=True)


def fit_quietly(formula, data, groups=3, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GFEWarning)
        return gfe(formula, data, groups=groups, **{**KEYS, "search": "fast", **options})


def with_cells(data, fit, id="hh", time="year"):
    """The fit's rows, with its group and a code for each group and period."""
    used = data[fit.resid().notna()].copy()
    used["g"] = used[id].map(fit.membership())
    used["cell"] = used.groupby(["g", time]).ngroup()
    return used


def dummies(*columns):
    return np.hstack(
        [1.0 * (each[:, None] == np.unique(each)) for each in map(np.asarray, columns)]
    )


def least_squares(y, x, weights=None):
    """Coefficients and the weighted sum of squared residuals."""
    root = np.ones(len(y)) if weights is None else np.sqrt(np.asarray(weights))
    x, y = np.asarray(x, float) * root[:, None], np.asarray(y, float) * root
    coef = np.linalg.lstsq(x, y, rcond=1e-10)[0]
    return coef, float(((y - x @ coef) ** 2).sum())
