"""Whether the completed panel agrees with its survey, and with the truth behind it.

`python benchmarks/offices.py`, or with `agreement`, `dropout`, `coverage` or `cost` for a part.
"""

from __future__ import annotations

import resource
import sys
import warnings
from functools import partial
from statistics import median
from typing import Any

import joblib
import numpy as np
import pandas as pd
import pyfixest
from shared import HOLDOUT, KEYS, load, show, timed

from gfe_formula import Benchmark, SurveyDesign, gfe, poverty_dynamics

SAMPLES, PERIODS, WAVES, SIZE = 200, 6, 3, 10
STRATA = np.array([-0.15, 0.0, 0.1, 0.3, 0.5, 0.7])  # their mean welfare; the line is zero
WEIGHTS = np.array([50.0, 80, 100, 100, 140, 200])
TREND = np.array([0.0, 0.03, 0.06, 0.09, -0.05, 0.05])
DESIGN = SurveyDesign(weights="w", cluster="psu", strata="stratum")


def enaho() -> pd.DataFrame:
    return load("enaho_panel").assign(persons=lambda d: d["weight"] * d["hh_size"])


def agreement() -> None:
    """All of ENAHO with person weights; then its 2017-2020 households cut to two years."""
    data, rows = enaho(), []
    fit = gfe(HOLDOUT, data, groups=4, **KEYS)
    tied, alone = (
        poverty_dynamics(fit, line="ihs_line", weights="persons", benchmark=each)
        for each in ("auto", None)
    )
    for name, dynamics, observed in (
        ("observed", tied, True),
        ("completed", tied, False),
        ("benchmark=None", alone, False),
    ):
        rates, moves = dynamics.rates(observed=observed), dynamics.transitions(observed=observed)
        rows.append({"": name, **_percent(rates), **_percent(moves.loc[2020, ["entry", "exit"]])})
    show(rows, "ENAHO: rates, and the moves of 2020")

    data = data[data["year"] >= 2017]
    data = data[data.groupby("hh")["year"].transform("size") == 4]
    units, rows = pd.factorize(data["hh"])[0], []
    cuts = np.random.default_rng(0).integers(2017, 2020, (6, units.max() + 1))[:, units]
    fits = [
        gfe(HOLDOUT, part, groups=4, **KEYS)
        for part in (data, *(data[(data["year"] - first).between(0, 1)] for first in cuts))
    ]
    for weights in (None, "weight", "persons"):
        truth, *found = (_in_2020(each, weights) for each in fits)
        errors = pd.DataFrame(found) - truth
        figures = {"truth": truth, "mean error": errors.mean(), "worst": errors.abs().max()}
        rows += [{"Weights": str(weights), "": k, **_percent(v)} for k, v in figures.items()]
    show(rows, "ENAHO 2017-2020 in six cuts to two years: the figures of 2020")


def _in_2020(fit: Any, weights: str | None) -> pd.Series:
    found = poverty_dynamics(fit, line="ihs_line", weights=weights)
    moves, rural = found.transitions().loc[2020, ["entry", "exit"]], found.rates("rural")[1][2020]
    return pd.Series({**moves, "rural rate": rural, "ever poor": 1 - found.periods_poor()[0]})


def _percent(shares: pd.Series) -> dict[str, str]:
    return {str(name): f"{100 * value:.2f}" for name, value in shares.items()}


def world(rng: np.random.Generator, clusters: int) -> pd.DataFrame:
    """Every household of some simulated sampling units, in every period."""
    psu = np.arange(clusters * SIZE) // SIZE
    stratum, edu = psu % len(STRATA), rng.normal(size=len(psu))
    apart = np.abs(np.subtract.outer(np.arange(PERIODS), np.arange(PERIODS)))
    own = 0.06 + 0.05 * 0.6**apart + 0.04 * (apart == 0)
    y = rng.multivariate_normal(TREND, own, len(psu), method="cholesky")
    y += rng.normal(0, 0.2, (clusters, 1))[psu] + rng.normal(0, 0.06, (clusters, PERIODS))[psu]
    y += (STRATA[stratum] + 0.15 * edu)[:, None]
    hh, year = np.divmod(np.arange(y.size), PERIODS)
    traits = {"psu": psu, "stratum": stratum, "edu": edu, "w": WEIGHTS[stratum]}
    columns = {name: values[hh] for name, values in traits.items()}
    return pd.DataFrame({"hh": hh, "year": year, "y": y.ravel(), **columns})


def surveyed(rng: np.random.Generator, whole: pd.DataFrame, leave: float = 0.0) -> pd.DataFrame:
    """Sampling units stay for three waves. A household that is poor may `leave` for good."""
    # At random, as the design declares. Turns that were balanced within strata would be strata too.
    turn = rng.integers(1 - WAVES, PERIODS, whole["psu"].max() + 1)[whole["psu"]]
    due = whole[(whole["year"] - turn).between(0, WAVES - 1)]
    leaves = (due["y"] < 0) & due["hh"].duplicated() & (rng.random(len(due)) < leave)
    return due[~leaves.groupby(due["hh"]).cummax()]


def truth_of(whole: pd.DataFrame) -> dict[str, Any]:
    poor = whole["y"].to_numpy().reshape(-1, PERIODS) < 0
    mean = partial(np.average, axis=0, weights=whole["w"].to_numpy()[::PERIODS])
    count, before, after = poor.sum(axis=1), poor[:, :-1], poor[:, 1:]
    return {
        "rate": mean(poor),
        "change": np.diff(mean(poor)),
        "exit": mean(before & ~after) / mean(before),
        "ever_poor": mean(count > 0),
        "chronic": mean(count > PERIODS / 2),
    }


def _completed(data: pd.DataFrame, **options: Any) -> Any:
    fit = gfe("y ~ edu | stratum", data, groups=1, design=DESIGN, n_jobs=1, **KEYS)
    return poverty_dynamics(fit, line=0, **options)


def dropout() -> None:
    """Three in ten of those who turn out poor leave unseen, and the weights do not know it."""
    rows = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        truth = truth_of(whole := world(rng, 1_440))
        data, official = surveyed(rng, whole, leave=0.3), dict(enumerate(truth["rate"]))
        ties = {"auto": "auto", "survey": Benchmark(), "true rates": Benchmark(rates=official)}
        for name, benchmark in ties.items():
            found = _completed(data, benchmark=benchmark)
            rows.append(
                {
                    "benchmark": name,
                    "last rate": found.rates().iloc[-1] - truth["rate"][-1],
                    "ever poor": 1 - found.periods_poor()[0] - truth["ever_poor"],
                    "chronic": found.chronic() - truth["chronic"],
                }
            )
    errors = pd.DataFrame(rows).groupby("benchmark", sort=False).mean()
    show([{"Tied to": k, **_percent(v)} for k, v in errors.iterrows()], "Mean errors, in points")


def _covered(seed: int, truth: dict[str, Any]) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(seed), []
    data, official = surveyed(rng, world(rng, 144)), dict(enumerate(truth["rate"]))
    for name, benchmark in (("the survey", "auto"), ("true rates", Benchmark(rates=official))):
        found = _completed(data, benchmark=benchmark, draws=40, seed=seed)
        names = ["rate", "exit", "ever_poor", "chronic"]
        table = found.intervals(10, measures=names, changes=True, n_jobs=1)
        parts = {k: table.loc[k].iloc[: np.size(truth[k])] for k in names}
        parts["change"] = table.loc["rate"].iloc[PERIODS : 2 * PERIODS - 1]
        for measure, part in parts.items():
            covers = (part["lower"] <= truth[measure]) & (truth[measure] <= part["upper"])
            is_given = name == "true rates" and measure in ("rate", "change")
            rows += [] if is_given else [{"tied": name, "of": measure, "covers": covers.mean()}]
    return rows


def coverage() -> None:
    """1,440 households in 144 sampling units and six strata, with 10 draws for each interval."""
    truth = truth_of(world(np.random.default_rng(10**6), 120_000))
    found = joblib.Parallel(-1)(joblib.delayed(_covered)(seed, truth) for seed in range(SAMPLES))
    shares = pd.DataFrame([row for each in found for row in each]).pivot_table(
        "covers", "tied", "of"
    )
    rows = [{"Tied to": k, **_percent(v)} for k, v in shares.iterrows()]
    show(rows, f"How often 95% intervals cover, in {SAMPLES} simulated surveys")


def cost() -> None:
    def seconds(work: Any, repeats: int = 5) -> float:
        return median(timed(work)[0] for _ in range(repeats))

    data = enaho()
    design = SurveyDesign(weights="persons", cluster="psu", strata="stratum")
    fit = gfe(HOLDOUT, data, groups=4, design=design, **KEYS)
    complete = partial(poverty_dynamics, fit, line="ihs_line")
    tied, alone = (seconds(partial(complete, benchmark=each), 3) for each in ("auto", None))
    intervals = seconds(partial(complete().intervals, observed=True, changes=True))
    regression = seconds(partial(pyfixest.feols, f"{HOLDOUT} + year", data, fixef_rm="none"), 9)

    large = pd.concat([data.assign(hh=data["hh"] + k * 10**7) for k in range(10)])
    psu, rng = pd.factorize(large["psu"])[0], np.random.default_rng(0)
    factors = rng.choice([0.5, 1.5], (80, psu.max() + 1))
    columns = {f"rep{r}": large["persons"].to_numpy() * own[psu] for r, own in enumerate(factors)}
    large = pd.concat([large.reset_index(drop=True), pd.DataFrame(columns, copy=False)], axis=1)
    design = SurveyDesign(weights="persons", replicates=list(columns), kind="fay", rho=0.5)
    del columns
    fit = gfe(HOLDOUT, large, groups=4, design=design, vcov="cluster", **KEYS)
    fit.se(), poverty_dynamics(fit, line="ihs_line").intervals(observed=True, changes=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    row = {
        "Tied, relative to untied": f"{tied / alone:.2f}",
        "Observed intervals, in plain regressions": f"{intervals / regression:.1f}",
        "80 replicates on ten ENAHOs, peak GB": f"{peak / 1e9:.2f}",
    }
    show([row], "Cost")


if __name__ == "__main__":
    for part in (cost, agreement, dropout, coverage):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
