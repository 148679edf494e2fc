"""The paper's pseudocode as one would first write it, with one `pyfixest.feols` per update."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyfixest


def literal_objective(formula: str, data: pd.DataFrame, groups: int, seed: int = 0) -> float:
    """Three starts with the paper's tuning. `formula` absorbs `province`, and rows are complete."""
    unit, period = (pd.factorize(data[name], sort=True)[0] for name in ("hh", "year"))
    units, periods = unit.max() + 1, period.max() + 1

    def update(labels: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        cell = labels[unit] * periods + period
        fit = pyfixest.feols(f"{formula} + cell", data.assign(cell=cell), fixef_rm="none")
        effects = fit.fixef()["C(cell)"]
        paths = np.full(groups * periods, np.nan)
        paths[cell] = 0.0  # the base level is not listed
        paths[[int(float(level)) for level in effects]] = list(effects.values())
        net = fit.resid() + paths[cell]
        means = np.bincount(period, net) / np.bincount(period)
        paths = paths.reshape(groups, periods)
        return float((fit.resid() ** 2).sum()), net, np.where(np.isnan(paths), means, paths)

    def assign(net: np.ndarray, paths: np.ndarray) -> np.ndarray:
        return np.argmin([np.bincount(unit, (net - path[period]) ** 2) for path in paths], axis=0)

    lowest = np.inf
    for start in range(3):
        rng, best = np.random.default_rng([seed, start]), np.zeros(units, dtype=int)
        objective = update(best)[0]
        for _ in range(10):
            size = 1
            while size <= 5:
                shaken = best.copy()
                shaken[rng.choice(units, size, replace=False)] = rng.integers(groups, size=size)
                trial = assign(*update(shaken)[1:])
                if (value := update(trial)[0]) < objective - 1e-8:
                    best, objective, size = trial, value, 1
                else:
                    size += 1
        lowest = min(lowest, objective)
    return lowest
