"""The default predictor: a mixture of paths with permanent, fading and passing shocks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.estimation.likelihood.mixture import Mixture
from gfe_formula.estimation.records import Solution
from gfe_formula.fitting.prediction import Rows
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.histories.conditional import Conditional
from gfe_formula.poverty.histories.predictor import Predictor
from gfe_formula.poverty.histories.residuals import Residuals, net_outcome, shared_offset

_OUTLYING = 100  # interquartile ranges from the median, far beyond the widest scale of shocks


@dataclass(frozen=True)
class Posterior(Predictor):
    mixture: Mixture

    name = "posterior"
    takes_group_slopes = False
    least_waves = 2

    @classmethod
    def fit(cls, sample: Sample, solution: Solution) -> Self:
        with one_blas_thread():
            mixture = Residuals.of(sample.panel, solution).best(sample.calendar.positions)
        return cls(sample.panel, solution, mixture)

    def refit(self, panel: Panel, solution: Solution, rng: np.random.Generator) -> Self:
        # A random split of the variance to start from: what the data do not pin down then
        # widens the interval instead of staying where the estimate happened to leave it.
        split = rng.dirichlet([2.0, 2.0, 2.0]) * self.mixture.variances.sum()
        free = replace(self.mixture, parallel=False)
        start = replace(free, variances=split, rho=rng.uniform(0.1, 0.9))
        residuals = Residuals.of(panel, solution)
        mixture = residuals.improve(residuals.fit(start), free)
        return type(self)(panel, solution, residuals.with_loyalty(mixture))

    @property
    def is_simplified(self) -> bool:
        return self.mixture.parallel  # paths that only look parallel bias single periods

    def offset(self, rows: Rows) -> np.ndarray:
        return shared_offset(self.panel, self.solution, rows)

    def given(self, units: np.ndarray, waves: int | None = None) -> Conditional:
        rows, counts = self.panel.rows_of(units), np.diff(self.panel.starts)[units]
        if waves is not None:
            rows = rows[rows - self.panel.starts[self.panel.unit[rows]] < waves]
            counts = np.minimum(counts, waves)
        residuals = net_outcome(self.panel, self.solution, rows)
        starts = np.append(0, counts.cumsum())
        return Conditional(self.mixture, starts, self.panel.period[rows], residuals)

    @property
    def persistence(self) -> pd.Series:
        """The estimated model in a few numbers; deviations are averaged over the scales."""
        mixture = self.mixture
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

    def facts(self) -> tuple[tuple[str, str], ...]:
        values, classes = self.persistence, len(self.mixture.shares)
        shape = "parallel" if self.mixture.parallel else "free"
        paths = "one common path" if classes == 1 else f"{classes} {shape} paths"
        kinds = ("permanent", "persistent", "transitory")
        memory = f"rho {values['rho']:.2f}; autocorrelation {values['autocorrelation']:.2f}"
        return (
            ("Method", f"posterior ({paths})"),
            ("Persistence", memory),
            ("Shock SDs", ", ".join(f"{kind} {values[f'sd_{kind}']:.3f}" for kind in kinds)),
        )

    def cautions(self, long_run: bool = True) -> list[str]:
        messages = []
        if not self.mixture.converged:
            messages.append(
                "The likelihood of the predictive model did not converge, so its probabilities "
                "may be off. Try fewer groups, and check the outcome for extreme values."
            )
        outcome = self.panel.y
        low, middle, high = np.quantile(outcome, [0.25, 0.5, 0.75])
        farthest = outcome[np.argmax(np.abs(outcome - middle))]
        if 0 < _OUTLYING * (high - low) < abs(farthest - middle):
            messages.append(
                f"The outcome reaches {farthest:.6g} while half of it lies between {low:.4g} and "
                f"{high:.4g}. Such values distort every prediction. Set codes for missing values "
                "to missing, and model money as log() or asinh()."
            )
        if long_run and np.diff(self.panel.starts).max() <= 2:
            messages.append(
                "With at most two waves per unit, the data cannot identify how much of a shock is "
                "permanent and how much fades. Predictions one survey gap ahead are sound, but "
                "longer horizons and chronic poverty rest on an assumed split; intervals() varies "
                "it."
            )
        return messages
