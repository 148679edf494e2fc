"""Hold out each unit's last waves, so that nothing of their outcomes reaches a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data.evaluate import columns_shifted, columns_used
from gfe_formula.data.functions import as_number
from gfe_formula.data.labels import to_floats
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.prediction import Rows, locate_rows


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

    def _peeking(self, trained: Sample) -> np.ndarray:
        """Which held-out rows have a held-out outcome among their covariates."""
        sample, formula = self.sample, trained.specification.parsed
        peeking = (self.ahead > 1) & bool(_lagged_by_hand(sample))
        shifted = _outcome_columns(sample) & columns_shifted(formula.predictors)
        if shifted:
            blank = sample.data.assign(**{n: sample.data[n].where(self.visible) for n in shifted})
            with_them, without = (
                np.isnan(locate_rows(trained, data).x[sample.rows[self.held]]).any(axis=1)
                for data in (sample.data, blank)
            )
            peeking |= without & ~with_them
        return peeking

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
            "a held-out outcome among their covariates": self._peeking(trained),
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
    visible = (clock.unit >= 0) & (clock.period < cutoff[clock.unit])
    first = np.maximum(panel.starts[:-1], panel.starts[1:] - waves)
    return Split(sample, visible, held, held - first[panel.unit[held]] + 1)


def outcome_by_row(sample: Sample, like: Sample | None = None) -> np.ndarray:
    """The outcome in every row of the data, dropped ones too, transformed as it was in `like`."""
    evaluate = (like or sample).evaluator(sample.data, sample.clock)
    return to_floats(as_number(evaluate(sample.specification.parsed.outcome)))


def check_same_outcome(expected: np.ndarray, part: Sample) -> None:
    """Refuse an outcome that changes when rows are hidden; `expected` is by row of `part.data`."""
    tolerance = 1e-9 * np.ptp(part.panel.y)
    if not np.allclose(expected[part.rows], part.panel.y, rtol=1e-12, atol=tolerance):
        raise GFEError(
            f"The outcome {part.specification.parsed.outcome.text} depends on which rows are in "
            "the data, so hiding some would change its scale. Build it as a column beforehand."
        )


def lagged_outcomes(sample: Sample) -> list[str]:
    """Covariates that carry another period's outcome, also those that the user lagged by hand."""
    outcome, predictors = _outcome_columns(sample), sample.specification.parsed.predictors
    shifted = [each.name for each in predictors if columns_shifted([each]) & outcome]
    return shifted or _lagged_by_hand(sample)


def _outcome_columns(sample: Sample) -> set[str]:
    """The outcome's columns, less any that is a covariate too, as `size` in `spending / size`."""
    formula = sample.specification.parsed
    unshifted = [each for each in formula.predictors if not columns_shifted([each])]
    own, shared = (columns_used(e, sample.data.columns) for e in ([formula.outcome], unshifted))
    return set(own) - set(shared) or set(own)


def _lagged_by_hand(sample: Sample) -> list[str]:
    """Columns that rank rows as an earlier outcome does, so that any transform is caught."""
    clock, outcome = sample.clock, np.append(outcome_by_row(sample), np.nan)
    order = np.argsort(clock.keys(), kind="stable")
    previous_wave = np.full(len(order), -1)
    previous_wave[order[1:]] = np.where(np.diff(clock.unit[order]) == 0, order[:-1], -1)
    gap, formula = clock.calendar.shortest_gap(), sample.specification.parsed
    plain = [
        k
        for k, term in enumerate(sample.design.terms)
        if not columns_shifted(formula.variables[v] for v in term)
    ]
    names, found = sample.design.names(), []
    for earlier in (previous_wave, clock.earlier(gap), clock.earlier(2 * gap)):
        past = outcome[earlier[sample.rows]]
        rows = np.flatnonzero(np.isfinite(past))
        rows = rows[:: len(rows) // 2_000 + 1]
        if len(rows) >= 10 and not _rank_alike(past[rows], sample.panel.y[rows]):
            found += [names[k] for k in plain if _rank_alike(sample.panel.x[rows, k], past[rows])]
    return list(dict.fromkeys(found))


def _rank_alike(a: np.ndarray, b: np.ndarray) -> bool:
    apart = np.abs(pd.Series(a).rank() - pd.Series(b).rank()) > 0.01 * len(a)
    return bool(np.ptp(a) > 0 and apart.mean() < 0.1)
