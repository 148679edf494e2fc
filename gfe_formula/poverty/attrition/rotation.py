"""Who was due for an interview, as far as the pattern of interviews tells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gfe_formula.poverty.shares import THIN, ratio

_PLANNED = 0.25  # a wave that keeps less than this share of the last one's units was not planned
_CLEAR_GAP = 0.1  # in retention


@dataclass(frozen=True)
class Rotation:
    """Arrays are units by periods.

    The units of the first period had been in the survey for an unknown time, so some of those who
    leave were not due. Each counts as `due` in part, as if they dropped out at the others' rate.
    """

    seen: np.ndarray
    previous: np.ndarray  # for a unit that may be due, the period of its last interview; else -1
    due: np.ndarray  # between zero and one
    compared: np.ndarray  # the cells that may be due, of units whose time in the survey is known
    rotates: bool  # whether the survey lets units go by plan

    @classmethod
    def of(cls, seen: np.ndarray, cluster: np.ndarray | None, waves: int | None = None) -> Rotation:
        """`cluster` is by unit. `waves` is the number in a row that each unit was to be asked."""
        first, periods = seen.argmax(axis=1), np.arange(seen.shape[1])
        tenure, is_old = periods - first[:, None], first == 0
        planned = _planned(seen, tenure, ~is_old) if waves is None else periods < waves
        # Those who are first seen within a rest of the start may be coming back from one.
        if rest := int(np.diff(np.flatnonzero(planned)).max(initial=1)) - 1:
            is_old = first <= rest
            planned = _planned(seen, tenure, ~is_old) if (~is_old).sum() >= THIN else planned
            first = first - _missed_at_first(seen, tenure, planned) * ~is_old
            tenure = periods - first[:, None]
        last_planned = np.maximum.accumulate(np.where(planned, periods, 0))
        previous = first[:, None] + last_planned[np.maximum(tenure - 1, 0)]
        is_due = (tenure > 0) & planned[np.maximum(tenure, 0)]
        if rest:  # their turn is unknown
            previous[is_old], is_due[is_old] = periods - 1, tenure[is_old] > 0
        previous = np.clip(previous, 0, periods[-1])
        is_due &= np.take_along_axis(seen, previous, axis=1)
        retired = np.zeros_like(is_due) if cluster is None else _retired(seen, is_due, cluster)
        is_due &= ~retired
        due, compared, is_clean = 1.0 * is_due, is_due.copy(), is_due & ~is_old[:, None]
        in_turn = is_clean & (previous == periods - 1) & (waves is None)
        mixed = list(_mixed_stays(seen, tenure * in_turn))
        for cells, kept in mixed:
            due[cells & ~seen] = _part_due(seen[cells].sum(), cells.sum(), kept)
            is_clean &= ~cells
        new, old = seen[is_clean], seen[is_due & is_old[:, None]]
        ends = bool(mixed or not planned.all() or retired.sum() > 0.05 * is_due.sum())
        is_older = min(len(new), len(old)) >= THIN and new.mean() - old.mean() > _CLEAR_GAP
        if len(new) and (is_older or mixed or not planned.all()):
            compared[is_old], leavers = False, (is_due & ~seen)[is_old]
            stayers, everyone = (each[is_old].sum(axis=0) for each in (is_due & seen, is_due))
            due[is_old] = np.where(leavers, _part_due(stayers, everyone, new.mean()), due[is_old])
        return cls(seen, np.where(is_due, previous, -1), due, compared, ends or bool(is_older))

    @property
    def entrants(self) -> np.ndarray:
        """The first waves of those who joined after the first period."""
        return self.seen & (self.seen.cumsum(axis=1) == 1) & (np.arange(self.seen.shape[1]) > 0)

    @property
    def dropout(self) -> float:
        """The share who were not seen, of those who may have been due."""
        due = np.maximum(self.due, self.compared)
        return float(np.nan_to_num(ratio(due[~self.seen].sum(), due.sum())))

    def before(self, grid: np.ndarray) -> np.ndarray:
        """For each cell that may be due, the value at its unit's last interview."""
        return np.take_along_axis(grid, np.maximum(self.previous, 0), axis=1)


def _planned(seen: np.ndarray, tenure: np.ndarray, is_new: np.ndarray) -> np.ndarray:
    """For each number of waves since a unit's first, whether the survey asks it then."""
    size = seen.shape[1]
    reached = (tenure >= 0) & is_new[:, None]
    units = np.bincount(tenure[reached], minlength=size)
    shares = ratio(np.bincount(tenure[reached], seen[reached], size), units)
    planned, last = np.ones(size, dtype=bool), 1.0
    for k in range(1, size):
        if units[k] < THIN:  # nothing tells, so the plan goes on as it was
            planned[k] = planned[k - 1]
        elif shares[k] < _PLANNED * last:
            planned[k] = False
        else:
            last = shares[k]
    return planned


def _missed_at_first(seen: np.ndarray, tenure: np.ndarray, planned: np.ndarray) -> np.ndarray:
    """How long each unit had been in the plan when first seen: the least that fits its waves."""
    lags, size = np.flatnonzero(planned), len(planned)
    on_plan = np.append(planned, np.zeros(size, dtype=bool))
    fits = [(on_plan[np.maximum(tenure, 0) + lag] | ~seen).all(axis=1) for lag in lags]
    return np.minimum(lags[np.argmax(fits, axis=0)], seen.argmax(axis=1))


def _part_due(stayers: Any, everyone: Any, kept: Any) -> np.ndarray:
    """How far each leaver was due, if the survey `kept` this share of those who were."""
    return np.minimum(np.nan_to_num(ratio(stayers * ratio(1 - kept, kept), everyone - stayers)), 1)


def _mixed_stays(seen: np.ndarray, tenure: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """The cells of each wave at which some stays end by plan, and the usual retention there.

    Drop-out is highest at the first return. A later wave that loses clearly more than that does in
    the same periods must be the planned end of some stays.
    """
    first = tenure == 1
    usual = ratio((first & seen).sum(axis=0), first.sum(axis=0))
    for k in range(2, tenure.max() + 1):
        compared = (tenure == k) & (first.sum(axis=0) >= THIN)
        if (count := compared.sum()) >= THIN:
            kept = float(np.nansum(compared.sum(axis=0) * usual) / count)
            if kept - seen[compared].mean() > _CLEAR_GAP + 1 / np.sqrt(count):
                yield tenure == k, kept


def _retired(seen: np.ndarray, is_due: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The cells of sampling units that leave whole, which is no coincidence of their units."""
    retired = np.zeros_like(is_due)
    for t, own in enumerate(is_due.T):
        due = np.bincount(cluster[own], minlength=cluster.max() + 1)
        stayed = np.bincount(cluster[own], seen[own, t], len(due))
        leaving = 1 - np.nan_to_num(ratio(stayed.sum(), due[stayed > 0].sum()), nan=1.0)
        retired[:, t] = own & ((stayed == 0) & (due > 1) & (leaving**due < 0.01))[cluster]
    return retired
