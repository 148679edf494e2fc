"""Hold out each unit's last waves, so that nothing of their outcomes reaches a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data.evaluate import columns_shifted, columns_used
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.prediction import Rows, locate_rows


@dataclass(frozen=True)
class Split:
    """The training data, and the held-out rows as positions in the whole sample's panel."""

    sample: Sample
    training: pd.DataFrame
    held: np.ndarray
    ahead: np.ndarray  # 1 for a unit's first held-out wave

    def test_rows(self, trained: Sample) -> tuple[np.ndarray, Rows, dict[str, int]]:
        """The held-out rows that `trained` can predict, and the others counted by reason."""
        data, positions = self.sample.data, self.sample.rows[self.held]
        if columns_shifted(trained.specification.parsed.predictors):
            rows = locate_rows(trained, data).take(positions)
        else:
            rows = locate_rows(trained, data.iloc[positions])
        unseen = np.isnan(rows.x).any(axis=1) | np.any([codes < 0 for codes in rows.levels], axis=0)
        usable, unsupported = np.ones(len(positions), dtype=bool), {}
        for reason, bad in {
            "a period with no training rows": rows.period < 0,
            "a unit with no training rows": rows.unit < 0,
            "a category or location not in the training rows": unseen,
            "a held-out outcome among their covariates": (self.ahead > 1)
            & bool(lagged_outcomes(trained)),
        }.items():
            if count := int(np.count_nonzero(usable & bad)):
                unsupported[reason] = count
                usable &= ~bad
        if not usable.any():
            raise GFEError(
                f"No held-out row can be predicted.{describe_unsupported(unsupported)} A holdout "
                "needs units that leave the panel in different periods. In a balanced panel use "
                "backtest() to validate, and select_groups(holdout=0) to choose by BIC."
            )
        return self.held[usable], rows.take(np.flatnonzero(usable)), unsupported


def describe_unsupported(unsupported: dict[str, int]) -> str:
    """A sentence with a leading space, or nothing."""
    reasons = ", ".join(f"{count:,} with {reason}" for reason, count in unsupported.items())
    return f" Left out: {reasons}." if reasons else ""


def hold_out(sample: Sample, waves: int) -> Split:
    """Split off the last `waves` usable rows of every unit."""
    panel, clock = sample.panel, sample.clock
    if (longest := int(np.diff(panel.starts).max())) <= waves:
        raise GFEError(
            f"holdout={waves} needs units with more than {waves} usable waves, but the longest "
            f"has {longest}. Hold out fewer waves."
        )
    to_end = panel.starts[1:][panel.unit] - np.arange(panel.n_rows)
    held = np.flatnonzero(to_end <= waves)
    # Unusable rows stay in, for the lags they feed, but only if they come before the holdout.
    cutoff = np.full(clock.unit.max() + 1, len(clock.calendar))
    np.minimum.at(cutoff, clock.unit[sample.rows[held]], clock.period[sample.rows[held]])
    training = sample.data[(clock.unit >= 0) & (clock.period < cutoff[clock.unit])]
    first = np.maximum(panel.starts[:-1], panel.starts[1:] - waves)
    return Split(sample, training, held, held - first[panel.unit[held]] + 1)


def lagged_outcomes(sample: Sample) -> list[str]:
    """Covariates that carry another period's outcome, also those that the user lagged by hand."""
    formula, panel = sample.specification.parsed, sample.panel
    outcome = set(columns_used([formula.outcome], sample.data.columns))
    found = [each.name for each in formula.predictors if columns_shifted([each]) & outcome]
    later = np.flatnonzero(np.diff(panel.unit) == 0) + 1
    later = later[:: len(later) // 2_000 + 1]
    if len(later) >= 10:
        previous, current = (pd.Series(panel.y[rows]).rank() for rows in (later - 1, later))
        for name, values in zip(sample.design.names(), panel.x[later].T, strict=True):
            ranks = pd.Series(values).rank()
            misses = np.mean(np.abs(ranks - previous) > 0.01 * len(later))
            if misses < 0.1 < np.mean(np.abs(ranks - current) > 0.01 * len(later)):
                found.append(name)
    return list(dict.fromkeys(found))
