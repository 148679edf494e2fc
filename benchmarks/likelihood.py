"""The likelihood estimator: its placebo test, its bias, its verdicts on groups, and its speed.

`python benchmarks/likelihood.py`, or with `seeds`, `placebo`, `bias`, `groups`, `speed` or `scale`
for a part. `speed` needs R with the package flexmix.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
import pyfixest
from shared import HEADLINE, HOLDOUT, KEYS, SIMULATED, hardware, load, show, three_waves, timed

from gfe_formula import Likelihood, check_groups, gfe, simulate_panel

UNITS, WAVES, PERIODS, SLOPE, NOISE, PANELS = 3_000, 3, 8, 0.5, 0.7, 100
PATHS = np.array([[1.0], [0.0], [-1.0]]) + np.outer([0.3, -0.3, 0.2], np.linspace(-1, 1, PERIODS))
FLEXMIX = """
library(flexmix)
data <- read.csv(commandArgs(TRUE), stringsAsFactors = TRUE)
set.seed(0)
model <- FLXMRglmfix(fixed = ~ female + age + edu)
cat(system.time(flexmix(ihs_exp ~ 0 + factor(year) | hh, data, k = 4, model = model))[["elapsed"]])
"""


def likelihood(formula: str, data: pd.DataFrame, groups: int = 4, **options: Any) -> Any:
    return gfe(formula, data, groups=groups, **{"estimator": "likelihood", **KEYS, **options})


def seeds() -> None:
    enaho, rows = load("enaho_panel"), []
    for estimator in ("least_squares", "likelihood"):
        fits = [likelihood(HEADLINE, enaho, estimator=estimator, seed=seed) for seed in range(5)]
        slopes = pd.DataFrame([fit.coef() for fit in fits])
        apart = ((slopes.max() - slopes.min()) / fits[0].se()).max()
        female = f"{slopes['female'].min():.4f} to {slopes['female'].max():.4f}"
        row = {
            "female": female,
            "SE": f"{fits[0].se()['female']:.4f}",
            "Range / SE": f"{apart:.3f}",
        }
        rows.append({"Estimator": estimator, **row})
    show(rows, "Five seeds")


def _tosses(enaho: pd.DataFrame, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    household = pd.factorize(enaho["hh"])[0]
    coins = np.random.default_rng(seed).integers(2, size=(12, household.max() + 1))
    columns = {f"coin{k}": coin[household] for k, coin in enumerate(coins)}
    formula = HEADLINE.replace("~", f"~ {' + '.join(columns)} +")
    fit = likelihood(formula, enaho.assign(**columns), seed=seed, search="fast", n_jobs=1)
    return fit.tidy().loc[list(columns)]


def placebo() -> None:
    enaho = load("enaho_panel")
    coins = pd.concat(joblib.Parallel(-1)(joblib.delayed(_tosses)(enaho, s) for s in range(25)))
    errors = coins["Std. Error"]
    row = {"Coins": len(coins), "True SD": f"{coins['Estimate'].std():.4f}"}
    row.update({"Mean SE": f"{errors.mean():.4f}", "Largest SE": f"{errors.max():.4f}"})
    show([{**row, "Rejects": f"{(coins['Pr(>|t|)'] < 0.05).mean():.1%}"}], "A coin per household")


def simulate(rng: np.random.Generator, continuum: bool) -> pd.DataFrame:
    """The overlapping design of `slope_coverage.py`: x is correlated with the unit's level."""
    hh, wave = np.divmod(np.arange(UNITS * WAVES), WAVES)
    year = np.clip(rng.integers(-1, PERIODS - WAVES + 2, UNITS), 0, PERIODS - WAVES)[hh] + wave
    group = rng.normal(1, np.sqrt(2 / 3), UNITS) if continuum else rng.integers(3, size=UNITS)
    path = 1 - group[hh] if continuum else PATHS[group[hh], year]
    x = 0.3 * group[hh] + rng.normal(size=UNITS)[hh] + 0.5 * rng.normal(size=len(hh))
    y = SLOPE * x + path + NOISE * rng.normal(size=len(hh))
    return pd.DataFrame({"hh": hh, "year": year, "x": x, "y": y, "group": group[hh]})


def _one_panel(seed: int, continuum: bool) -> tuple[dict[str, float], np.ndarray]:
    warnings.simplefilter("ignore")
    data = simulate(np.random.default_rng(seed), continuum)
    options = {"seed": seed, "n_jobs": 1, "search": "fast"}
    fit = likelihood("y ~ x", data, 3, **options)
    others = {
        "Pooled": gfe("y ~ x", data, groups=1, **KEYS),
        "Least squares": gfe("y ~ x", data, groups=3, **KEYS, **options),
        "Unit effects": gfe("y ~ x | hh", data, groups=1, **KEYS),
    }
    errors = {
        name: each.coef()["x"] - SLOPE for name, each in {**others, "Likelihood": fit}.items()
    }
    lower, upper = fit.confint().loc["x"]
    is_in = data.groupby("hh")["group"].first().to_numpy()[:, None] == np.arange(3)
    pairs = np.column_stack([fit.probabilities().to_numpy().ravel(), is_in.ravel()])
    return {**errors, "covers": lower <= SLOPE <= upper}, pairs


def bias() -> None:
    rows, calibration = [], []
    for name, continuum in (("Three groups", False), ("A continuum", True)):
        runs = joblib.Parallel(-1)(joblib.delayed(_one_panel)(s, continuum) for s in range(PANELS))
        table = pd.DataFrame([errors for errors, _ in runs])
        covers = f"{table.pop('covers').mean():.0%}"
        cells = {k: f"{v.mean():+.3f} ({v.std():.3f})" for k, v in table.items()}
        rows.append({"Truth": name, **cells, "Its intervals cover": covers})
        if not continuum:
            stated, actual = np.vstack([pairs for _, pairs in runs]).T
            bands = (
                pd.DataFrame({"Stated": stated, "True": actual}).groupby(stated // 0.2001).mean()
            )
            calibration = bands.map("{:.3f}".format).to_dict("records")
    show(rows, f"Bias (SD) of a slope of {SLOPE} in {PANELS} panels")
    show(calibration, "Probabilities of the three groups")


def groups() -> None:
    rows, enaho = [], load("enaho_panel")
    cases = {
        "sim_crossing": (SIMULATED, load("sim_crossing")),
        "sim_parallel": (SIMULATED, load("sim_parallel")),
        "ENAHO": (HEADLINE, enaho),
        "ENAHO, 3+ waves": (HOLDOUT, three_waves(enaho)),
    }
    for name, (formula, data) in cases.items():
        row = {"Panel": name}
        for estimator in ("least_squares", Likelihood()):
            check = check_groups(likelihood(formula, data, estimator=estimator, search="fast"))
            gain, se, dip = check.table.loc[0, ["gain", "se", "dip"]]
            title = "Least squares" if estimator == "least_squares" else "Likelihood"
            row[title] = f"{gain:+.1%} ({se:.1%}), dip {dip:.0%}, {check.verdict}"
        rows.append(row)
    show(rows, "Gain from four groups")


def _summarized(formula: str, data: pd.DataFrame) -> Any:
    return likelihood(formula, data).summary()


def speed() -> None:
    enaho = load("enaho_panel").dropna(subset=["female", "edu"])
    fit = likelihood(HEADLINE, enaho)
    cells = enaho[fit.resid().notna()].assign(
        cell=lambda d: d.hh.map(fit.membership()) * 10_000 + d.year
    )
    cells = cells[["ihs_exp", "female", "age", "edu", "province", "cell"]]
    plain = [
        timed(lambda: pyfixest.feols(f"{HEADLINE} + cell", cells, fixef_rm="none"))[0]
        for _ in range(9)
    ]
    # flexmix cannot absorb effects, so it is compared on the model without them.
    ours, same = (
        np.median([timed(partial(_summarized, formula, enaho))[0] for _ in range(5)])
        for formula in (HEADLINE, HEADLINE.partition("|")[0])
    )
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        enaho.to_csv(file.name, index=False)
        printed = subprocess.check_output(["Rscript", "-e", FLEXMIX, file.name], text=True)
    row = {"Seconds": f"{ours:.2f}", "In feols": f"{ours / np.median(plain):.0f}"}
    row.update({"Without provinces": f"{same:.2f}", "flexmix": f"{float(printed):.0f}"})
    row["Faster"] = f"{float(printed) / same:.1f}x"
    show([row], hardware())


def _one_size(units: int) -> tuple[int, float, float]:
    """Seconds, and in a second run the most megabytes that were allocated at once."""
    data = simulate_panel(units)
    seconds = timed(partial(_summarized, HEADLINE, data))[0]
    tracemalloc.start()
    _summarized(HEADLINE, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return units, seconds, peak / 2**20


def scale() -> None:
    results = [_one_size(units) for units in (500, 14_886, 148_860)][1:]  # the first warms up
    rows = [{"Units": f"{n:,}", "Seconds": f"{s:.1f}", "MB": f"{m:.0f}"} for n, s, m in results]
    ratios = (f"{b / a:.1f}x" for a, b in zip(*results, strict=True))
    show([*rows, dict(zip(rows[0], ratios, strict=True))], "Simulated units")


if __name__ == "__main__":
    for part in (seeds, placebo, bias, groups, speed, scale):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
