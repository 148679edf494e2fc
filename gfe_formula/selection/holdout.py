"""Hold out each unit's last waves, so that nothing of their outcomes reaches a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.leaks import (
    check_not_pooled,
    lagged_by_hand,
    outcome_columns,
    terms_of_outcome,
)
from gfe_formula.data.outcome import check_same_outcome, outcome_by_row
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples
from gfe_formula.fitting.prediction import locate_rows


@dataclass(frozen=True)
class Split:
    """The training data, and the held-out rows as positions in the whole sample's panel."""

    sample: Sample
    visible: np.ndarray  # by row of the data: whether it comes before its unit's holdout
    held: np.ndarray
    ahead: np.ndarray  # 1 for a unit's first held-out wave

    @property
    def training(self) -> pd.DataFrame:
        return self.sample.data[self.visible]

    def test_outcomes(self, trained: Sample, held: np.ndarray) -> np.ndarray:
        """The outcomes of `held`, transformed as the training rows were, as by `scale(y)`."""
        outcome = outcome_by_row(self.sample, like=trained)
        check_same_outcome(outcome[self.visible], trained)
        return outcome[self.sample.rows[held]]

    def test_rows(self, trained: Sample) -> tuple[np.ndarray, Rows, dict[str, int]]:
        """The held-out rows that `trained` can predict, and the others counted by reason.

        The terms are evaluated on all rows, as a lag or a household's mean needs, but only
        after the held-out outcomes have been blanked.
        """
        sample, positions = self.sample, self.sample.rows[self.held]
        rows = locate_rows(trained, sample.data).take(positions)
        unseen = _lacks_a_term(rows)
        peeking = (self.ahead > 1) & bool(lagged_by_hand(sample))
        if terms_of_outcome(sample):
            blank = {n: sample.data[n].where(self.visible) for n in outcome_columns(sample)}
            rows = locate_rows(trained, sample.data.assign(**blank)).take(positions)
            peeking |= _lacks_a_term(rows)
        usable, unsupported = np.ones(len(positions), dtype=bool), {}
        for reason, bad in {
            "a period with no training rows": rows.period < 0,
            "a unit with no training rows": rows.unit < 0,
            "a category or location not in the training rows": unseen,
            "a held-out outcome among their covariates": peeking,
        }.items():
            if count := int(np.count_nonzero(usable & bad)):
                unsupported[reason] = count
                usable &= ~bad
        if not usable.any() and (terms := terms_of_outcome(sample)) and peeking.all():
            raise GFEError(
                f"No held-out row can be predicted.{describe_unsupported(unsupported)} Fit the "
                f"model without {examples(terms)}."
            )
        if not usable.any():
            raise GFEError(
                f"No held-out row can be predicted.{describe_unsupported(unsupported)} A holdout "
                "needs units that leave the panel in different periods. In a balanced panel use "
                f"{spelling.function('backtest')} to validate, and select_groups(holdout=0) to "
                "choose by BIC."
            )
        return self.held[usable], rows.take(np.flatnonzero(usable)), unsupported


def _lacks_a_term(rows: Rows) -> np.ndarray:
    return np.isnan(rows.x).any(axis=1) | np.any([codes < 0 for codes in rows.levels], axis=0)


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
    check_not_pooled(sample)
    to_end = panel.starts[1:][panel.unit] - np.arange(panel.n_rows)
    held = np.flatnonzero(to_end <= waves)
    # Unusable rows stay in, for the lags they feed, but only if they come before the holdout.
    cutoff = np.full(clock.unit.max() + 1, len(clock.calendar))
    np.minimum.at(cutoff, clock.unit[sample.rows[held]], clock.period[sample.rows[held]])
    visible = (clock.unit >= 0) & (clock.period < cutoff[clock.unit])
    first = np.maximum(panel.starts[:-1], panel.starts[1:] - waves)
    return Split(sample, visible, held, held - first[panel.unit[held]] + 1)
