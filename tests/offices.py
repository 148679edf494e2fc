"""Simulated populations whose whole histories are known, and the surveys that offices take."""

import numpy as np
import pandas as pd
from surveys import quick_fit

from gfe_formula import poverty_dynamics


def world(units=3_000, periods=5, seed=0):
    """Every household in every year. It is poor where y is below zero."""
    rng = np.random.default_rng(seed)
    apart = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    covariance = 0.08 + 0.05 * 0.6**apart + 0.05 * (apart == 0)
    shocks = rng.multivariate_normal(np.zeros(periods), covariance, units, method="cholesky")
    hh, t = np.divmod(np.arange(units * periods), periods)
    data = pd.DataFrame({"hh": hh, "year": 2020 + t, "psu": hh // 10, "w": 50.0 + 25 * (hh % 3)})
    data["town"], data["north"] = data.psu % 2, data.psu // 2 % 2
    return data.assign(y=0.05 + 0.4 * data.town + shocks.ravel())


def rotating(whole, waves=3, seed=0):
    """Each year is a true cross-section, in which one in `waves` is new."""
    t, periods = whole.year - whole.year.min(), whole.year.nunique()
    first = np.random.default_rng(seed).integers(1 - waves, periods, whole.hh.max() + 1)
    return whole[(t - first[whole.hh]).between(0, waves - 1)]


def leaving(data, chance, seed=0):
    """After its first wave, a unit leaves for good before each row with that row's chance."""
    leaves = data.hh.duplicated() & (np.random.default_rng(seed).random(len(data)) < chance)
    return data[~leaves.groupby(data.hh).cummax()]


def completed(data, formula="y ~ town", **options):
    usual = {"line": 0, "weights": "w", "draws": 30, "scale": "log"}
    return poverty_dynamics(quick_fit(data, formula, groups=1), **usual | options)


def rates(data, by=(), line=0):
    parts = data.assign(poor=data.w * (data.y < line)).groupby(["year", *by])[["poor", "w"]].sum()
    found = parts.poor / parts.w
    return found.unstack() if by else found


def long_run(whole):
    """The true shares ever and always poor, and the last year's exit and entry."""
    poor = whole.pivot(index="hh", columns="year", values="y").to_numpy() < 0
    weights, (before, after) = whole.groupby("hh").w.first().to_numpy(), poor.T[-2:]
    return pd.Series(
        {
            "ever": np.average(poor.any(axis=1), weights=weights),
            "always": np.average(poor.all(axis=1), weights=weights),
            "exit": np.average(~after, weights=weights * before),
            "entry": np.average(after, weights=weights * ~before),
        }
    )


def errors(dynamics, whole):
    shares, moves = dynamics.periods_poor(), dynamics.transitions().iloc[-1]
    found = [1 - shares.iloc[0], shares.iloc[-1], moves["exit"], moves["entry"]]
    return found - long_run(whole)
