"""What the posterior's two models share: a permanent, a fading and a passing shock."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.panel import Panel

_OUTLYING = 100  # interquartile ranges from the median, far beyond the widest scale of shocks


def persistence(variances: np.ndarray, rho: float, classes: int) -> pd.Series:
    permanent, persistent, transitory = variances
    values = {
        "rho": rho,
        "sd_permanent": np.sqrt(permanent),
        "sd_persistent": np.sqrt(persistent),
        "sd_transitory": np.sqrt(transitory),
        "autocorrelation": (permanent + persistent * rho) / variances.sum(),
        "classes": classes,
    }
    return pd.Series(values, name="persistence")


def facts(model: str, values: pd.Series) -> tuple[tuple[str, str], ...]:
    kinds = ("permanent", "persistent", "transitory")
    memory = f"rho {values['rho']:.2f}; autocorrelation {values['autocorrelation']:.2f}"
    return (
        ("Method", f"posterior ({model})"),
        ("Persistence", memory),
        ("Shock SDs", ", ".join(f"{kind} {values[f'sd_{kind}']:.3f}" for kind in kinds)),
    )


def cautions(panel: Panel, converged: bool, long_run: bool) -> Iterator[str]:
    if not converged:
        yield (
            "The likelihood of the predictive model did not converge, so its probabilities "
            "may be off. Try fewer groups, and check the outcome for extreme values."
        )
    low, middle, high = np.quantile(panel.y, [0.25, 0.5, 0.75])
    farthest = panel.y[np.argmax(np.abs(panel.y - middle))]
    if 0 < _OUTLYING * (high - low) < abs(farthest - middle):
        yield (
            f"The outcome reaches {farthest:.6g} while half of it lies between {low:.4g} and "
            f"{high:.4g}. Such values distort every prediction. Set codes for missing values "
            "to missing, and model money as log() or asinh()."
        )
    if long_run and np.diff(panel.starts).max() <= 2:
        yield (
            "With at most two waves per unit, the data cannot identify how much of a shock is "
            "permanent and how much fades. Predictions one survey gap ahead are sound, but "
            "longer horizons and chronic poverty rest on an assumed split; "
            f"{spelling.function('intervals')} varies it."
        )


def passing_deviation(panel: Panel) -> float:
    """The size of the noise that alone would explain units' changes from one wave to the next."""
    later = np.flatnonzero(np.diff(panel.unit) == 0) + 1
    change, weights = panel.y[later] - panel.y[later - 1], panel.weights[later]
    mean = np.bincount(panel.period[later], weights * change) / np.maximum(
        np.bincount(panel.period[later], weights), 1e-300
    )
    return float(
        np.sqrt(np.average((change - mean[panel.period[later]]) ** 2, weights=weights) / 2)
    )
