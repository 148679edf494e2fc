"""How often each kind of 95% interval covers the true slope and paths, in simulation.

Three groups, 300 units, ten provinces, and a covariate that is correlated with the groups and
persistent within units. `python benchmarks/slope_coverage.py [SAMPLES]`
"""

from __future__ import annotations

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from shared import KEYS, show

from gfe_formula import Bootstrap, GFEError, gfe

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


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
