"""Every estimator on every shape of panel and kind of outcome, against the simulated truth.

`python benchmarks/truth_grid.py [SAMPLES] [WORD ...]` keeps the cells that have all the words,
as in `python benchmarks/truth_grid.py 100 likelihood long`.

The true slope is the mean effect of x on the outcome as it is recorded, so for a binary outcome it
is the average partial effect. x is persistent, and correlated with the unit's group or level.
Without groups, units lie on a continuum of levels, or of trends. The table of all cells is followed
by those that miss the target, and by the verdicts of `check_groups`.
"""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats
from shared import KEYS, show

from gfe_formula import GFEError, GFEWarning, gfe
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.fit import estimate_of
from gfe_formula.selection.verdict import judge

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
TRUTHS = ("groups", "levels", "trends")
COVERAGE, BIAS = 0.88, 0.1  # the target, unless a warning names the cause
CAUSES = re.compile("shrink the slopes|differ clearly")
CELL = ("Estimator", "Panel", "Outcome", "Truth")
COLUMNS = ("slope", "lower", "upper", "warned", "verdict")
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
        paths = kind[:, None] * (1.5 + 0 * time if truth == "levels" else 0.5 + 1.5 * time)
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
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", GFEWarning)
        try:
            data = simulate(*design, seed)
            fit = gfe("y ~ x", data, groups=GROUPS, estimator=estimator, n_jobs=1, **KEYS)
            lower, upper = fit.confint().loc["x"]
        except GFEError:
            return {"warned": True, "verdict": "refused"}
    warned = any(CAUSES.search(str(each.message)) for each in said)
    # The verdict of check_groups, without the time that its gain takes.
    found = {"warned": warned, "verdict": judge(estimate_of(fit)).word}
    return {"slope": fit.coef()["x"], "lower": lower, "upper": upper, **found}


def score(cell: Cell, samples: list[dict[str, Any]]) -> pd.DataFrame:
    found, slope = pd.DataFrame(samples, columns=[*COLUMNS]), true_slope(*cell[1:])
    covers = (found["lower"] <= slope) & (slope <= found["upper"])
    scores = {"Bias": found["slope"] / slope - 1, "Covers": covers, "Warns": found["warned"]}
    scores["Covers or warns"] = covers | found["warned"]
    return found[["verdict"]].assign(**dict(zip(CELL, cell, strict=True)), **scores)


def percent(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.map("{:.0%}".format).reset_index().to_dict("records")


def report(scores: pd.DataFrame) -> None:
    numbers = scores.drop(columns="verdict")
    cells = numbers.groupby([*CELL], sort=False).mean()
    show(percent(cells), f"{len(scores) // len(cells)} simulated samples in each cell")
    is_biased = (cells["Bias"].abs() > BIAS) & (cells["Warns"] < COVERAGE)
    missed = cells[is_biased | (cells["Covers or warns"] < COVERAGE)]
    show(percent(missed), f"{len(missed)} of {len(cells)} cells miss the target")
    pooled = numbers.drop(columns=["Panel", "Truth"]).groupby(["Estimator", "Outcome"], sort=False)
    show(percent(pooled.mean()), "Over all panels and truths")
    verdicts = pd.crosstab(
        [scores["Truth"], scores["Outcome"]], scores["verdict"], normalize="index"
    )
    show(percent(verdicts), "check_groups")
    distinct = scores["verdict"].eq("distinct").groupby([scores[name] for name in CELL]).mean()
    has_groups = distinct.index.get_level_values("Truth") == "groups"
    wrong = distinct[np.where(has_groups, distinct < 0.9, distinct > 0.1)]
    show(
        percent(wrong.to_frame("Distinct")),
        "Distinct in under 90% with groups, or over 10% without",
    )


def main(arguments: list[str]) -> None:
    count = int(arguments.pop(0)) if arguments and arguments[0].isdigit() else SAMPLES
    scores = []
    with joblib.Parallel(-1) as pool:
        for cell in product(ESTIMATORS, SHAPES, OUTCOMES, TRUTHS):
            if set(arguments) <= set(cell):
                samples = pool(joblib.delayed(one_sample)(cell, seed) for seed in range(count))
                scores.append(score(cell, samples))
                print(*cell, file=sys.stderr, flush=True)
    report(pd.concat(scores, ignore_index=True))


if __name__ == "__main__":
    main(sys.argv[1:])
