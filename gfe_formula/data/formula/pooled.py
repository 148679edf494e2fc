"""A function that may read its whole column, as a z-score or a rank does, on other rows.

Its code is unknown, so we try it on the fit's rows to see what it does. Whatever those rows
decided, such as a mean or the order of the values, then also holds for the others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gfe_formula.data.formula.columns import is_same, row_codes
from gfe_formula.data.labels import is_number, to_floats

_FEW_GROUPS = 100
_SLIGHT = 0.05  # of a standard deviation


@dataclass(frozen=True)
class Trial:
    """`inputs` holds the fit's rows and then the others; `values` are the function's in the fit.

    `twins` gives each other row's place in the fit, by its unit and period, or -1.
    """

    function: Callable[[pd.DataFrame], pd.DataFrame]
    inputs: pd.DataFrame
    values: pd.DataFrame
    twins: np.ndarray

    @cached_property
    def old(self) -> np.ndarray:
        return np.arange(len(self.values))

    @cached_property
    def new(self) -> np.ndarray:
        return np.arange(len(self.values), len(self.inputs))

    @cached_property
    def codes(self) -> np.ndarray:
        return row_codes(self.inputs)

    @cached_property
    def is_unchanged(self) -> np.ndarray:
        """Which of the other rows the fit has too, with the same inputs."""
        return (self.twins >= 0) & (self.codes[self.new] == self.codes[self.twins])

    def on(self, *rows: np.ndarray) -> pd.DataFrame:
        return self.function(self.inputs.iloc[np.concatenate(rows)])

    def _attempt(self, inputs: pd.DataFrame) -> pd.DataFrame:
        try:
            return self.function(inputs)
        except Exception:  # the user's function owes us nothing on rows that we made up
            return pd.DataFrame()

    def _keeps(self, rows: np.ndarray) -> bool:
        """Whether these rows of the fit have their values on their own too."""
        return is_same(self.values.iloc[rows], self._attempt(self.inputs.iloc[rows]))

    def by_row(self) -> pd.DataFrame | None:
        """The other rows' values, if adding them on either side changes nothing for the fit's."""
        after, count = self._attempt(self.inputs), len(self.old)
        if not is_same(self.values, after.iloc[:count]):
            return None
        turned = np.append(self.new, self.old)
        before = self._attempt(self.inputs.iloc[turned])
        is_kept = is_same(after.iloc[turned], before) and self._ends_stay(after)
        return after.iloc[count:] if is_kept else None

    def _ends_stay(self, after: pd.DataFrame) -> bool:
        """Many rows beyond a cap would push it outwards, which the fit's rows need not show."""
        x = self.inputs.iloc[self.new, 0]
        if self.inputs.shape[1] > 1 or not is_number(x) or not x.count():
            return True
        rows = np.append(self.old, self.new[[x.argmin(), x.argmax()]])
        return is_same(after.iloc[rows], self._attempt(self.inputs.iloc[rows]))

    def on_their_own(self) -> pd.DataFrame | None:
        """The same from the other rows alone, if the unchanged ones keep their values."""
        found = self.on(self.new)
        known = self.is_unchanged & self.values.notna().all(axis="columns").to_numpy()[self.twins]
        is_kept = known.any() and is_same(self.values.iloc[self.twins[known]], found[known])
        return found if is_kept else None

    def afresh(self) -> pd.DataFrame:
        """Among the fit's rows, where each other row takes its twin's place or else goes last."""
        kept = np.setdiff1d(self.old, self.twins)
        if not len(kept):
            return self.on(self.new)
        places = np.concatenate([kept, np.where(self.twins < 0, self.new, self.twins)])
        order = np.argsort(places, kind="stable")
        found = self.on(np.concatenate([kept, self.new])[order])
        return found.iloc[np.argsort(order)[len(kept) :]]

    def nearly(self) -> pd.DataFrame | None:
        """Beside all the fit's rows, if the others hardly move those, as held-out ones do."""
        is_added = ~self.is_unchanged
        found, count = self.on(self.old, self.new[is_added]), len(self.old)
        if not all(is_number(column) for _, column in self.values.items()):
            return None
        values = self.values.astype(np.float64)
        moved = ((found.iloc[:count].astype(np.float64) - values) ** 2).mean() ** 0.5
        if not (moved <= _SLIGHT * values.std()).all():
            return None
        both = pd.concat([self.values, found.iloc[count:]])
        return both.iloc[np.where(is_added, count + np.cumsum(is_added) - 1, self.twins)]

    def follows_row_order(self) -> bool:
        return not self._keeps(self.old[::-1])

    def groups(self) -> np.ndarray | None:
        """Codes of the input within whose values the function stays, as a household's mean does."""
        if self.inputs.shape[1] == 1 and is_number(self.inputs.iloc[:, 0]):
            order = np.argsort(to_floats(self.inputs.iloc[self.old, 0]))
            if self.values.iloc[order, 0].dropna().is_monotonic_increasing:
                return None  # a cap that no row reaches would pass the test below
        for _, column in self.inputs.items():
            codes = pd.factorize(column, sort=is_number(column))[0]
            own = codes[self.old]
            used = np.unique(own)
            if 1 < len(used) < len(own):
                # A half in order moves a quantile, and a single group moves whatever is left.
                parts = (own < used[len(used) // 2], own >= used[len(used) // 2], own == used[-1])
                if all(self._keeps(self.old[part]) for part in parts):
                    return codes
        return None

    def as_in_fit(self, groups: np.ndarray | None = None) -> pd.DataFrame | None:
        """The other rows' values under what the fit's rows decided; None if that is unknown."""
        first = np.unique(self.codes[self.old], return_index=True)[1]
        twin = np.append(first, -1)[np.minimum(self.codes, len(first))]
        if not is_same(self.values, self.values.iloc[twin[self.old]]):
            return None
        found = self.values.reindex(twin[self.new]).reset_index(drop=True)
        is_whole = self.inputs.iloc[self.new].notna().all(axis="columns").to_numpy()
        unseen = (twin[self.new] < 0) & is_whole
        if not unseen.any():
            return found
        rows = self.new[unseen]
        if groups is None and (nearest := self._nearest_in_order(rows)) is not None:
            twin[rows] = nearest
            return self.values.reindex(twin[self.new])
        if (more := self._linear(first, rows, groups)) is not None:
            found = found.astype(np.float64)
            found.iloc[np.flatnonzero(unseen)] = more
            return found
        return None if groups is None else self._group_by_group(groups)

    def _nearest_in_order(self, rows: np.ndarray) -> np.ndarray | None:
        """For a rank or a quantile's bin, the fit's row whose input is nearest."""
        if self.inputs.shape[1] > 1 or not is_number(self.inputs.iloc[:, 0]):
            return None
        x = to_floats(self.inputs.iloc[:, 0])
        known = self.old[np.isfinite(x[self.old])]
        points, first = np.unique(x[known], return_index=True)
        bent = np.sqrt(self.inputs.iloc[self.old].astype(np.float64).rank(method="dense"))
        if len(points) < 3 or not is_same(self.values, self._attempt(bent), renamed=True):
            return None
        return known[first[np.searchsorted((points[1:] + points[:-1]) / 2, x[rows])]]

    def _linear(
        self, distinct: np.ndarray, rows: np.ndarray, groups: np.ndarray | None
    ) -> np.ndarray | None:
        """For a z-score or a share, also if it is capped at its ends or has a level by group."""
        if not all(is_number(column) for _, column in self.values.items()):
            return None
        numeric = [to_floats(column) for _, column in self.inputs.items() if is_number(column)]
        x = np.column_stack([np.zeros(len(self.inputs)), *numeric])
        levels, columns = np.zeros(len(x), int) if groups is None else groups, []
        for k in range(self.values.shape[1]):
            y = to_floats(self.values.iloc[:, k])
            known = distinct[np.isfinite(y[distinct]) & np.isfinite(x[distinct]).all(axis=1)]
            if not len(known):
                return None
            low, high = y[known].min(), y[known].max()
            inner = known[(y[known] > low) & (y[known] < high)]
            line = _plane(x, y, inner, levels) if groups is None else None
            line = _plane(x, y, known, levels) if line is None else line
            if line is None or not _is_close(np.clip(line[known], low, high), y[known]):
                return None
            if groups is None:
                low = low if self._is_capped(-line, -y, known, rows, k, -1) else -np.inf
                high = high if self._is_capped(line, y, known, rows, k, 1) else np.inf
                line = np.clip(line, low, high)
            columns.append(line[rows])
        return np.column_stack(columns)

    def _is_capped(
        self,
        line: np.ndarray,
        y: np.ndarray,
        known: np.ndarray,
        rows: np.ndarray,
        k: int,
        sign: int,
    ) -> bool:
        """Whether the values stop at their highest. If the fit cannot tell, one more row does."""
        top, margin = y[known].max(), 1e-9 * np.ptp(y[known])
        if line[known].max() > top + margin:
            return True
        furthest = rows[[np.argmax(line[rows])]]
        if not line[furthest[0]] > top + margin:
            return False
        tried = sign * to_floats(self.on(self.old, furthest).iloc[:, k])
        return bool(tried[-1] <= np.nanmax(tried[:-1]))

    def _group_by_group(self, groups: np.ndarray) -> pd.DataFrame | None:
        """For a z-score or a rank within each year or region."""
        levels, parts = np.unique(groups[self.new]), []
        if len(levels) > _FEW_GROUPS or not np.isin(levels, groups[self.old]).all():
            return None
        for level in levels:
            inputs = self.inputs[groups == level]
            varying = [name for name in inputs if inputs[name].nunique(dropna=False) > 1]
            fixed = inputs.drop(columns=varying)

            def within(frame: pd.DataFrame, fixed: pd.DataFrame = fixed) -> pd.DataFrame:
                same = fixed.iloc[np.zeros(len(frame), int)].set_axis(frame.index)
                return self.function(pd.concat([frame, same], axis="columns"))

            values = self.values[groups[self.old] == level].reset_index(drop=True)
            trial = Trial(within, inputs[varying], values, np.full(len(inputs) - len(values), -1))
            if (found := trial.as_in_fit()) is None:
                return None
            parts.append(found.set_axis(self.new[groups[self.new] == level]))
        return pd.concat(parts).sort_index()


def _plane(x: np.ndarray, y: np.ndarray, rows: np.ndarray, groups: np.ndarray) -> np.ndarray | None:
    """Least squares on `rows` with a level by group, at every row. None if anything would fit."""
    table = pd.DataFrame(np.column_stack([x[rows], y[rows]]))
    means = table.groupby(groups[rows]).mean()
    centre = means.reindex(groups).to_numpy()
    centred = x - centre[:, :-1]
    # What is constant within each group has no slope to measure.
    scale = np.abs(centred[rows]).max(axis=0, initial=0)
    varies = scale > 1e-12 * np.abs(x[rows]).max(axis=0, initial=0)
    if len(rows) <= len(means) + varies.sum() or np.isnan(centre).any():
        return None
    scaled = centred[:, varies] / scale[varies]
    slopes, _, rank, _ = np.linalg.lstsq(scaled[rows], y[rows] - centre[rows, -1], rcond=1e-10)
    is_known = (
        rank == varies.sum()
        and not (np.abs(centred[:, ~varies]) > 1e-9 * np.abs(x[:, ~varies])).any()
    )
    return centre[:, -1] + scaled @ slopes if is_known else None


def _is_close(found: np.ndarray, wanted: np.ndarray) -> bool:
    return bool(np.abs(found - wanted).max() <= 1e-9 * np.abs(wanted).max())
