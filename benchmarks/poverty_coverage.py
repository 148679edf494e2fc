"""How often the 95% intervals of the poverty model cover the truth, in simulation.

800 units in two groups are seen for four of eight periods. Their shocks are part permanent, part
fading and part Student t noise, so the model is not exactly right.
`python benchmarks/poverty_coverage.py [SAMPLES]`
"""

from __future__ import annotations

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from shared import KEYS, show

from gfe_formula import gfe, poverty_dynamics

UNITS, PERIODS, WAVES, LINE, CHRONIC = 800, 8, 4, -0.4, 5
PATHS = np.array([np.linspace(0.4, 0.5, PERIODS), np.linspace(-0.6, -0.3, PERIODS)])


def histories(rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
    fading = 0.25 * rng.normal(size=(units, PERIODS))
    for t in range(1, PERIODS):
        fading[:, t] = 0.6 * fading[:, t - 1] + 0.8 * fading[:, t]
    x, permanent = rng.normal(size=(2, units, 1))
    noise = 0.15 * rng.standard_t(6, size=fading.shape)
    return x, 0.3 * x + PATHS[rng.integers(2, size=units)] + 0.15 * permanent + fading + noise


def population() -> dict[str, np.ndarray]:
    poor = histories(np.random.default_rng(10**6), 2_000_000)[1] < LINE
    before, after, count = poor[:, :-1], poor[:, 1:], poor.sum(axis=1, keepdims=True)
    return {
        "rate": poor.mean(axis=0),
        "poor_poor": (before & after).mean(axis=0),
        "entry": (~before & after).sum(axis=0) / (~before).sum(axis=0),
        "exit": (before & ~after).sum(axis=0) / before.sum(axis=0),
        "ever_poor": (count > 0).mean(axis=0),
        "chronic": (count >= CHRONIC).mean(axis=0),
        "always_poor": (count == PERIODS).mean(axis=0),
    }


def one_sample(seed: int, truth: dict[str, np.ndarray]) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    x, y = histories(rng, UNITS)
    since = np.arange(PERIODS) - rng.integers(0, PERIODS - WAVES + 1, (UNITS, 1))
    hh, year = np.nonzero((since >= 0) & (since < WAVES))
    data = pd.DataFrame({"hh": hh, "year": year, "x": x[hh, 0], "y": y[hh, year]})
    dynamics = poverty_dynamics(
        gfe("y ~ x", data, groups=2, **KEYS, n_jobs=1), line=LINE, draws=200, seed=seed
    )
    panel = dynamics.panel().assign(actual=y.ravel()).query("not observed")
    table = dynamics.intervals(draws=40, min_periods=CHRONIC, n_jobs=1)
    covered = {"hidden welfare": panel["actual"].between(panel["lower"], panel["upper"]).mean()}
    for name, values in truth.items():
        rows = table.loc[name]
        covered[name] = ((rows["lower"] <= values) & (values <= rows["upper"])).mean()
    return covered


def main(samples: int) -> None:
    truth = population()
    results = joblib.Parallel(-1)(joblib.delayed(one_sample)(s, truth) for s in range(samples))
    shares = pd.DataFrame(results).mean()
    show([{name: f"{share:.1%}" for name, share in shares.items()}], f"{samples} samples")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
