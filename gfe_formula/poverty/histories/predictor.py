"""From a fit to a distribution over each unit's history, by either method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError, one_of, warn
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.likelihood.mixture import Mixture, maximize
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.fitting.prediction import Rows, own_offset
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.histories.conditional import Conditional, Point

METHODS = ("posterior", "plugin")
# The model has few parameters, which more units than this would hardly sharpen.
_MOST_UNITS = 30_000
_CHUNK_VALUES = 3_000_000
_OUTLYING = 100  # interquartile ranges from the median, far beyond the widest scale of shocks
# Starting values of rho, each with shares of permanent, persistent and transitory variance.
_OTHER_PEAKS = ((0.15, (0.4, 0.5, 0.1)), (0.9, (0.1, 0.5, 0.4)))


@dataclass(frozen=True)
class Predictor:
    """A history is an `offset`, from covariates and effects, plus what `given` describes.

    Without a `mixture` this is the plug-in rule.
    """

    panel: Panel
    regression: Regression
    mixture: Mixture | None = None

    def offset(self, rows: Rows) -> np.ndarray:
        if self.mixture is None:
            return own_offset(self.regression, rows)
        return _shared_offset(self.panel, self.regression, rows)

    def chunks(self) -> Iterator[np.ndarray]:
        """The units, a memory-sized run at a time."""
        waves = int(np.diff(self.panel.starts).max())
        width = self.panel.n_periods * (self.regression.n_groups + 6) + waves**2
        step = max(1, _CHUNK_VALUES // width)
        for first in range(0, self.panel.n_units, step):
            yield np.arange(first, min(first + step, self.panel.n_units))

    def given(self, units: np.ndarray, waves: int | None = None) -> Point | Conditional:
        """These units' histories, given their rows or only their first `waves` rows."""
        if self.mixture is None:
            return Point(self.regression.filled_paths()[self.regression.groups[units]])
        rows, counts = self.panel.rows_of(units), np.diff(self.panel.starts)[units]
        if waves is not None:
            rows = rows[rows - self.panel.starts[self.panel.unit[rows]] < waves]
            counts = np.minimum(counts, waves)
        residuals = _residuals(self.panel, self.regression, rows)
        starts = np.append(0, counts.cumsum())
        return Conditional(self.mixture, starts, self.panel.period[rows], residuals)


def _shared_offset(panel: Panel, regression: Regression, rows: Rows) -> np.ndarray:
    # A unit effect from a few waves is mostly noise, so the permanent shock stands in for it.
    effects = [None if k == panel.unit_effect else e for k, e in enumerate(regression.effects)]
    return rows.offset(regression.slopes(panel.x.shape[1])[0], effects)


def _residuals(panel: Panel, regression: Regression, rows: np.ndarray) -> np.ndarray:
    return panel.y[rows] - _shared_offset(panel, regression, Rows.of(panel).take(rows))


def check_method(method: str, fitted: Grouped) -> str:
    if one_of("method", method, METHODS) == "posterior" and fitted.sample.panel.slopes:
        raise GFEError(
            'method="posterior" needs slopes that all groups share, but this fit has '
            'group_slopes. Use method="plugin", or fit again without them.'
        )
    return method


def build_predictor(fitted: Grouped, method: str, quiet: bool = False) -> Predictor:
    """Estimate what `method` needs beyond the fit, warning about what the data cannot tell."""
    panel, regression = fitted.sample.panel, fitted.regression
    if check_method(method, fitted) == "plugin":
        return Predictor(panel, regression)
    with one_blas_thread():
        mixture = Residuals.of(panel, regression).best(fitted.sample.calendar.positions)
    for message in () if quiet else cautions(fitted, mixture):
        warn(message)
    return Predictor(panel, regression, mixture)


def cautions(fitted: Grouped, mixture: Mixture | None, long_run: bool = True) -> list[str]:
    """Without `long_run`, only what bears on predictions one period ahead."""
    messages = []
    if mixture is not None and not mixture.converged:
        messages.append(
            "The likelihood of the predictive model did not converge, so its probabilities may "
            "be off. Try fewer groups, and check the outcome for extreme values."
        )
    outcome = fitted.sample.panel.y
    low, middle, high = np.quantile(outcome, [0.25, 0.5, 0.75])
    farthest = outcome[np.argmax(np.abs(outcome - middle))]
    if mixture is not None and 0 < _OUTLYING * (high - low) < abs(farthest - middle):
        messages.append(
            f"The outcome reaches {farthest:.6g} while half of it lies between {low:.4g} and "
            f"{high:.4g}. Such values distort every prediction. Set codes for missing values to "
            "missing, and model money as log() or asinh()."
        )
    if mixture is not None and long_run and np.diff(fitted.sample.panel.starts).max() <= 2:
        messages.append(
            "With at most two waves per unit, the data cannot identify how much of a shock is "
            "permanent and how much fades. Predictions one survey gap ahead are sound, but longer "
            "horizons and chronic poverty rest on an assumed split; intervals() varies it."
        )
    return messages


def longest_span(fitted: Grouped) -> int:
    """The longest horizon, in calendar steps, over which one unit in a hundred is observed."""
    panel = fitted.sample.panel
    positions = fitted.sample.calendar.positions[panel.period]
    spans = positions[panel.starts[1:] - 1] - positions[panel.starts[:-1]]
    return int(np.quantile(spans, 0.99, method="lower"))


def persistence(mixture: Mixture) -> pd.Series:
    """The estimated model in a few numbers; deviations are averaged over the scales."""
    deviations = np.sqrt(mixture.variances * (mixture.scale_shares @ mixture.scales))
    permanent, persistent, _ = mixture.variances
    values = {
        "rho": mixture.rho,
        "sd_permanent": deviations[0],
        "sd_persistent": deviations[1],
        "sd_transitory": deviations[2],
        "autocorrelation": (permanent + persistent * mixture.rho) / mixture.variances.sum(),
        "classes": len(mixture.shares),
    }
    return pd.Series(values, name="persistence")


def describe_model(mixture: Mixture | None) -> tuple[tuple[str, str], ...]:
    """Facts for a summary."""
    if mixture is None:
        return (("Method", "plug-in (the fitted value against the line)"),)
    values, classes = persistence(mixture), len(mixture.shares)
    shape = "parallel" if mixture.parallel else "free"
    paths = "one common path" if classes == 1 else f"{classes} {shape} paths"
    shocks = ", ".join(
        f"{kind} {values[f'sd_{kind}']:.3f}" for kind in ("permanent", "persistent", "transitory")
    )
    return (
        ("Method", f"posterior ({paths})"),
        ("Persistence", f"rho {mixture.rho:.2f}; autocorrelation {values['autocorrelation']:.2f}"),
        ("Shock SDs", shocks),
    )


@dataclass(frozen=True)
class Residuals:
    """What the mixture is fitted to: the outcome net of covariates and effects."""

    patterns: Patterns
    values: np.ndarray
    weights: np.ndarray  # by unit, with mean one
    regression: Regression

    @classmethod
    def of(cls, panel: Panel, regression: Regression) -> Residuals:
        if np.diff(panel.starts).max() < 2:
            raise GFEError(
                'method="posterior" learns persistence from units seen twice or more, and there '
                'are none. Use method="plugin", or synthetic_panel() for cross-sections.'
            )
        units = np.sort(np.random.default_rng(0).permutation(panel.n_units)[:_MOST_UNITS])
        rows, counts = panel.rows_of(units), np.diff(panel.starts)[units]
        weights = panel.unit_sums(panel.weights)[units] / counts
        patterns = Patterns(np.append(0, counts.cumsum()), panel.period[rows])
        return cls(
            patterns, _residuals(panel, regression, rows), weights / weights.mean(), regression
        )

    def starts(self, positions: np.ndarray) -> list[Mixture]:
        """One common path; then the fit's groups with parallel paths, and with free ones."""
        paths = self.regression.filled_paths()
        shares = np.bincount(self.regression.groups) / len(self.regression.groups)
        mean = shares @ paths
        variance = np.mean((self.values - mean[self.patterns.period]) ** 2)
        if not variance > 1e-20 * np.mean(self.values**2):
            raise GFEError('The fit leaves no residual variation to model. Use method="plugin".')
        gap = np.median(np.diff(positions))
        one = Mixture(
            paths=mean[None],
            shares=np.ones(1),
            variances=variance * np.array([0.35, 0.35, 0.3]) / 2.3,
            rho=0.6,
            scales=np.array([1.0, 2.5, 8.0]),
            scale_shares=np.array([0.5, 0.4, 0.1]),
            distance=np.abs(np.subtract.outer(positions, positions)) / gap,
        )
        if len(paths) == 1:
            return [one]
        # Hard assignment sets the paths too far apart, so they start a little closer.
        spread = 0.8 * (paths - mean)
        many = replace(one, shares=shares, variances=one.variances * [0.3, 0.8, 0.8])
        level = spread.mean(axis=1, keepdims=True)
        return [
            one,
            replace(many, paths=mean + level, parallel=True),
            replace(many, paths=mean + spread),
        ]

    def fit(self, start: Mixture) -> Mixture:
        return maximize(start, self.patterns, self.values, self.weights)

    def best(self, positions: np.ndarray) -> Mixture:
        """The structure that BIC prefers. Free paths overfit unless groups really differ."""
        size = self.weights.sum() ** 2 / (self.weights @ self.weights)  # Kish's effective units
        fits = [self.fit(start) for start in self.starts(positions)]
        scores = [
            each.log_likelihood * size / len(self.weights) - 0.5 * np.log(size) * each.n_parameters
            for each in fits
        ]
        best = fits[int(np.nanargmax(scores))]
        # Shocks that fade fast and shocks that fade slowly can be two peaks of the likelihood,
        # which agree one period ahead but not on chronic poverty.
        for rho, split in _OTHER_PEAKS:
            if abs(rho - best.rho) > 0.2:
                variances = best.variances.sum() * np.array(split)
                best = self.improve(best, replace(best, rho=rho, variances=variances))
        return self.with_loyalty(best)

    def improve(self, fitted: Mixture, start: Mixture) -> Mixture:
        """The fit from `start` if it is clearly likelier; along a flat ridge, `fitted` stays."""
        other = self.fit(start)
        return other if other.log_likelihood > fitted.log_likelihood + 1 else fitted

    def with_loyalty(self, mixture: Mixture) -> Mixture:
        """Measure how far a unit's scale carries over, by predicting its end waves from the rest.

        A unit that was calm while observed may still have a bad year outside its window.
        """
        starts, period = self.patterns.starts, self.patterns.period
        waves = np.diff(starts)
        units = np.flatnonzero(waves > 1)
        fewer, grid = np.append(0, np.cumsum(waves[units] - 1)), np.linspace(0, 1, 21)[:, None]
        fit = np.zeros(len(grid))
        for left_out in (starts[units], starts[units + 1] - 1) if len(units) else ():
            kept = np.repeat(waves > 1, waves)
            kept[left_out] = False
            rest = Conditional(mixture, fewer, period[kept], self.values[kept])
            own, anyone = rest.densities(period[left_out], self.values[left_out])
            fit += np.log(grid * own + (1 - grid) * anyone + 1e-300) @ self.weights[units]
        return replace(mixture, loyalty=float(grid[np.argmax(fit.round(6)), 0]))
