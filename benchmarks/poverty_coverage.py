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

from gfe_formula import RelativeLine, gfe, poverty_dynamics

UNITS, PERIODS, WAVES, LINE, CHRONIC = 800, 8, 4, -0.4, 5
RELATIVE = RelativeLine(0.7)
PATHS = np.array([np.linspace(0.4, 0.5, PERIODS), np.linspace(-0.6, -0.3, PERIODS)])


def histories(rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
    fading = 0.25 * rng.normal(size=(units, PERIODS))
    for t in range(1, PERIODS):
        fading[:, t] = 0.6 * fading[:, t - 1] + 0.8 * fading[:, t]
    x, permanent = rng.normal(size=(2, units, 1))
    noise = 0.15 * rng.standard_t(6, size=fading.shape)
    return x, 0.3 * x + PATHS[rng.integers(2, size=units)] + 0.15 * permanent + fading + noise


def population() -> dict[str, np.ndarray]:
    x, y = histories(np.random.default_rng(10**6), 2_000_000)
    poor = y < LINE
    before, after, count = poor[:, :-1], poor[:, 1:], poor.sum(axis=1, keepdims=True)
    return {
        "rate": poor.mean(axis=0),
        "poor_poor": (before & after).mean(axis=0),
        "entry": (~before & after).sum(axis=0) / (~before).sum(axis=0),
        "exit": (before & ~after).sum(axis=0) / before.sum(axis=0),
        "ever_poor": (count > 0).mean(axis=0),
        "chronic": (count >= CHRONIC).mean(axis=0),
        "always_poor": (count == PERIODS).mean(axis=0),
        **differences(x[:, 0] > 0, y),
    }


def differences(high: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """Between the units with a high x and the rest, against a line at 70% of the median."""
    ratios = np.exp(y) / (RELATIVE.share * np.median(np.exp(y), axis=0))

    def measures(own: np.ndarray) -> dict[str, np.ndarray]:
        poor = own < 1
        return {
            "rate": poor.mean(axis=0),
            "gap": np.maximum(1 - own, 0).mean(axis=0),
            "exit": (poor[:, :-1] & ~poor[:, 1:]).sum(axis=0) / poor[:, :-1].sum(axis=0),
            "chronic": (poor.sum(axis=1) >= CHRONIC).mean(keepdims=True),
            "persistent": np.array(
                [
                    (poor[:, t] & (poor[:, t - 3 : t].sum(axis=1) > 1)).mean()
                    for t in range(3, PERIODS)
                ]
            ),
        }

    first, second = measures(ratios[high]), measures(ratios[~high])
    return {f"difference in {name}": first[name] - second[name] for name in first}


def one_sample(seed: int, truth: dict[str, np.ndarray]) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    x, y = histories(rng, UNITS)
    since = np.arange(PERIODS) - rng.integers(0, PERIODS - WAVES + 1, (UNITS, 1))
    hh, year = np.nonzero((since >= 0) & (since < WAVES))
    data = pd.DataFrame({"hh": hh, "year": year, "x": x[hh, 0], "y": y[hh, year]})
    fit = gfe("y ~ x", data.assign(high=1 * (data["x"] > 0)), groups=2, **KEYS, n_jobs=1)
    dynamics = poverty_dynamics(fit, line=LINE, scale="log", draws=200, seed=seed)
    panel = dynamics.panel().assign(actual=y.ravel()).query("not observed")
    options = {"draws": 40, "min_periods": CHRONIC, "n_jobs": 1}
    names = [name.removeprefix("difference in ") for name in truth if "difference" in name]
    apart = dynamics.with_line(RELATIVE).intervals(by="high", measures=names, **options)
    apart = apart.xs("1 - 0", level="high").rename("difference in {}".format, level="measure")
    table = pd.concat([dynamics.intervals(**options), apart]).droplevel("period")
    covered = {"hidden welfare": panel["actual"].between(panel["lower"], panel["upper"]).mean()}
    for name, values in truth.items():
        rows = table.loc[[name]]
        covered[name] = ((rows["lower"] <= values) & (values <= rows["upper"])).mean()
    return covered


def main(samples: int) -> None:
    truth = population()
    results = joblib.Parallel(-1)(joblib.delayed(one_sample)(s, truth) for s in range(samples))
    shares = pd.DataFrame(results).mean()
    show([{name: f"{share:.1%}" for name, share in shares.items()}], f"{samples} samples")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
