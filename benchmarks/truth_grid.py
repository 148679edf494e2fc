"""Every estimator on every shape of panel and kind of outcome, against the simulated truth.

`python benchmarks/truth_grid.py [SAMPLES] [WORD ...]` keeps the cells that have all the words,
as in `python benchmarks/truth_grid.py 100 likelihood long`.

The true slope is the mean effect of x on the outcome as it is recorded, so for a binary outcome it
is the average partial effect. x is persistent, and correlated with the unit's group or level.
"""

from __future__ import annotations

import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats
from shared import KEYS, show

from gfe_formula import GFEError, GFEWarning, check_groups, gfe
from gfe_formula.estimation.registry import ESTIMATORS

SAMPLES, GROUPS, SLOPE = 60, 3, 0.5
# Units, periods, and the chance that a unit misses a wave.
SHAPES = {"short": (800, 4, 0.0), "long": (50, 40, 0.0), "gaps": (500, 8, 0.4)}
# From the index and a standard normal shock to the outcome. Zero is the index's mean.
OUTCOMES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "normal": lambda index, shock: index + 0.5 * shock,
    "skewed": lambda index, shock: index + 0.4 * np.exp(0.8 * shock),
    "zeros": lambda index, shock: np.maximum(index + 0.5 * shock + 1.2, 0),
    "binary": lambda index, shock: 1.0 * (index + 0.5 * shock > 0),
    "counts": lambda index, shock: stats.poisson.ppf(special.ndtr(shock), np.exp(0.5 + index / 2)),
}
Cell = tuple[str, str, str, str]


def simulate(shape: str, outcome: str, truth: str, seed: int, times: int = 1) -> pd.DataFrame:
    """`up` and `down` are the outcome with x half a unit higher and lower."""
    rng, (units, periods, missed) = np.random.default_rng(seed), SHAPES[shape]
    units, time = units * times, np.linspace(-1, 1, periods)
    if truth == "groups":
        kind = rng.integers(GROUPS, size=units) - 1
        paths = 1.5 * kind[:, None] + np.where(kind == 0, 0.6, -0.3)[:, None] * time
    else:
        kind = rng.normal(0, np.sqrt(2 / 3), units)
        paths = kind[:, None] * (1.5 + 0 * time if truth == "continuum" else 0.5 + 1.5 * time)
    x = (0.3 * kind + rng.normal(0, 0.6, units))[:, None] + rng.normal(0, 0.7, (units, periods))
    apart = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    shocks = rng.multivariate_normal(np.zeros(periods), 0.4**apart, units, method="cholesky")
    hh, year = np.divmod(np.arange(x.size), periods)
    columns = {"hh": hh, "year": 2000 + year, "x": x.ravel()}
    for name, step in (("y", 0.0), ("up", 0.5), ("down", -0.5)):
        columns[name] = OUTCOMES[outcome](paths + SLOPE * (x + step), shocks).ravel()
    return pd.DataFrame(columns)[rng.random(x.size) >= missed]


def true_slope(shape: str, outcome: str, truth: str) -> float:
    large = simulate(shape, outcome, truth, seed=10**6, times=200)
    return float((large["up"] - large["down"]).mean())


def one_sample(cell: Cell, seed: int) -> dict[str, Any]:
    estimator, *design = cell
    data, found = simulate(*design, seed), dict[str, Any]()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", GFEWarning)
        try:
            fit = gfe("y ~ x", data, groups=GROUPS, estimator=estimator, n_jobs=1, **KEYS)
        except GFEError as error:
            return {"refusal": opening(error)}
        found["slope"], (found["lower"], found["upper"]) = fit.coef()["x"], fit.confint().loc["x"]
        found["warnings"] = {opening(each.message) for each in said if each.category is GFEWarning}
        try:
            found["verdict"] = check_groups(fit).verdict
        except GFEError:
            found["verdict"] = "refused"
    return found


def opening(message: object) -> str:
    """A message's first words, without the numbers that differ between samples."""
    return " ".join(re.sub(r"\S*\d\S*", "", str(message)).split()[:6]).rstrip(".,:")


def shares(values: Any, total: int, most: int | None = None) -> str:
    return "; ".join(f"{k} {n / total:.0%}" for k, n in Counter(values).most_common(most))


def summarize(cell: Cell, samples: list[dict[str, Any]]) -> dict[str, str]:
    row = dict(zip(("Estimator", "Panel", "Outcome", "Truth"), cell, strict=True))
    fitted = pd.DataFrame([each for each in samples if "refusal" not in each])
    if len(fitted):
        slope = true_slope(*cell[1:])
        row["Bias"] = f"{fitted['slope'].mean() / slope - 1:+.0%}"
        row["Covers"] = f"{((fitted['lower'] <= slope) & (slope <= fitted['upper'])).mean():.0%}"
        row["check_groups"] = shares(fitted["verdict"], len(fitted))
    said = (each.get("warnings", {f"Refused: {each.get('refusal')}"}) for each in samples)
    row["Commonest message"] = shares((text for each in said for text in each), len(samples), 1)
    return row


def main(arguments: list[str]) -> None:
    count = int(arguments.pop(0)) if arguments and arguments[0].isdigit() else SAMPLES
    rows = []
    with joblib.Parallel(-1) as pool:
        for cell in product(ESTIMATORS, SHAPES, OUTCOMES, ("groups", "continuum")):
            if set(arguments) <= set(cell):
                samples = pool(joblib.delayed(one_sample)(cell, seed) for seed in range(count))
                rows.append(summarize(cell, samples))
                print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
    show(rows, f"{count} simulated samples in each cell, each fitted with {GROUPS} groups")


if __name__ == "__main__":
    main(sys.argv[1:])
