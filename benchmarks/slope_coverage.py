"""How often each kind of 95% interval covers the true slope and paths, in simulation.

Three groups, 300 units, ten provinces, and a covariate that is correlated with the groups and
persistent within units. `python benchmarks/slope_coverage.py [SAMPLES]`

With `democracy` before SAMPLES, the panels are simulated from the four-group fit to that data.
"""

from __future__ import annotations

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from shared import DATA, KEYS, show

from gfe_formula import Bootstrap, Fit, GFEError, gfe

UNITS, PERIODS, SLOPE = 300, 8, 0.5
PATHS = np.array([[1.0], [0.0], [-1.0]]) + np.outer([0.3, -0.3, 0.2], np.linspace(-1, 1, PERIODS))
KINDS = {
    "auto": "auto",
    "bootstrap": Bootstrap(draws=40),
    "fixed_t": "fixed_t",
    "cluster": "cluster",
}


def simulate(rng: np.random.Generator, waves: int, noise: float) -> pd.DataFrame:
    hh, wave = np.divmod(np.arange(UNITS * waves), waves)
    year = np.clip(rng.integers(-1, PERIODS - waves + 2, UNITS), 0, PERIODS - waves)[hh] + wave
    group, province = rng.integers(3, size=UNITS)[hh], rng.integers(10, size=UNITS)[hh]
    x = 0.3 * group + rng.normal(size=UNITS)[hh] + 0.5 * rng.normal(size=len(hh))
    effect = 0.1 * (province - province.mean())
    y = SLOPE * x + PATHS[group, year] + effect + noise * rng.normal(size=len(hh))
    return pd.DataFrame({"hh": hh, "year": year, "x": x, "y": y, "province": province})


def one_sample(seed: int, waves: int, noise: float) -> dict[tuple[str, str], float]:
    warnings.simplefilter("ignore")
    data = simulate(np.random.default_rng(seed), waves, noise)
    fit = gfe("y ~ x | province", data, groups=3, **KEYS, seed=seed, n_jobs=1)
    result = {("fit", "bias"): fit.coef()["x"] - SLOPE}
    for name, vcov in KINDS.items():
        try:
            other = fit.with_vcov(vcov)
        except GFEError:
            continue
        lower, upper = other.confint().loc["x"]
        result[name, "slope"] = float(lower <= SLOPE <= upper)
        result[name, "se"] = other.se()["x"]
        result[name, "warned"] = float("too small" in str(other.summary()))
        critical = (upper - lower) / (2 * other.se()["x"])
        inside = (other.paths() - PATHS).abs() <= critical * other.paths_se()
        result[name, "paths"] = inside.mean(axis=None)
    return result


def main(samples: int) -> None:
    rows, checks = [], []
    for panel, waves in (("balanced, 8 waves", PERIODS), ("rotating, 3 of 8", 3)):
        for groups, noise in (("distinct", 0.3), ("overlapping", 0.7)):
            tasks = (joblib.delayed(one_sample)(seed, waves, noise) for seed in range(samples))
            results = pd.DataFrame(joblib.Parallel(-1)(tasks))
            shares = {
                name: " / ".join(f"{results[name, part].mean():.0%}" for part in ("slope", "paths"))
                for name in KINDS
            }
            bias = f"{results['fit', 'bias'].mean():+.3f}"
            rows.append({"Panel": panel, "Groups": groups, **shares, "Bias of the slope": bias})
            ratio = results["auto", "se"] / results["cluster", "se"]
            others = {
                "auto within 10% of cluster": (ratio - 1).abs() <= 0.1,
                "cluster warns": results["cluster", "warned"],
                "fixed_t warns": results["fixed_t", "warned"],
                "fixed_t refused": results["fixed_t", "slope"].isna(),
            }
            shares = {name: f"{each.mean():.0%}" for name, each in others.items()}
            checks.append({"Panel": panel, "Groups": groups, **shares})
    show(rows, f"Coverage of slope / paths in {samples} samples")
    show(checks, "Shares of those samples")


def fit_democracy(data: pd.DataFrame, seed: int = 0) -> Fit:
    keys = {"id": "country", "time": "year"}
    return gfe("dem ~ lag_dem + lag_income", data, groups=4, **keys, seed=seed, n_jobs=1)


def like_democracy(data: pd.DataFrame, fit: Fit, seed: int) -> pd.DataFrame:
    """Countries drawn with their first lag, incomes, group and residuals, those with a new sign."""
    rng, slope = np.random.default_rng(seed), fit.coef()["lag_dem"]
    # Residuals are smaller than shocks, by a parameter for each country, cell and slope.
    used = data["country"].nunique() + fit.paths().size + 2
    shocks = fit.resid() * np.sqrt(len(data) / (len(data) - used))
    wide = data.assign(rest=fit.predict() - slope * data["lag_dem"], shock=shocks)
    wide = wide.pivot(index="country", columns="year")
    wide = wide.iloc[rng.integers(len(wide), size=len(wide))].reset_index(drop=True)
    signs, lag, years = rng.choice([-1, 1], len(wide)), wide["lag_dem"].iloc[:, 0], []
    for year in wide["dem"]:
        dem = slope * lag + wide["rest", year] + signs * wide["shock", year]
        columns = {"dem": dem, "lag_dem": lag, "lag_income": wide["lag_income", year]}
        years.append(pd.DataFrame(columns).assign(year=year))
        lag = dem
    return pd.concat(years).rename_axis("country").reset_index()


def effects(fit: Fit) -> pd.DataFrame:
    return fit.delta({"lag": "lag_dem", "long run": "lag_income / (1 - lag_dem)"})


def one_democracy(data: pd.DataFrame, fit: Fit, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    found = fit_democracy(like_democracy(data, fit, seed), seed)
    kinds = ("auto", "bootstrap", "cluster")
    return pd.concat({name: effects(found.with_vcov(KINDS[name])) for name in kinds})


def democracy(samples: int) -> None:
    data = pd.read_csv(DATA / "democracy.csv")
    fit, rows = fit_democracy(data), []
    truth = effects(fit)["Estimate"]
    tasks = (joblib.delayed(one_democracy)(data, fit, seed) for seed in range(samples))
    for (kind, name), each in pd.concat(joblib.Parallel(-1)(tasks)).groupby(level=[0, 1]):
        errors = each["Estimate"] - truth[name]
        covers = (each["2.5%"] <= truth[name]) & (truth[name] <= each["97.5%"])
        numbers = {"Bias": errors.mean(), "SD": errors.std(), "RMSE": np.sqrt(np.mean(errors**2))}
        numbers["Median error"] = each["Std. Error"].median()
        shown = {key: f"{value:.3f}" for key, value in numbers.items()}
        rows.append({"Of": name, "Errors": kind, **shown, "Covers": f"{covers.mean():.0%}"})
    show(rows, f"{samples} panels simulated from the fit to the democracy data")


if __name__ == "__main__":
    words = sys.argv[1:]
    run = democracy if "democracy" in words else main
    run(int(words[-1]) if words and words[-1].isdigit() else 200)
