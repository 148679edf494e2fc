"""Why a fit has thin or empty cells, said once: an outlier, a tiny group, or a thin period."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.sample import Sample
from gfe_formula.errors import examples
from gfe_formula.estimation.solution import Solution

THIN_CELL = 5
_WILD = (
    3  # ranges of the middle nine tenths of outcomes, or about ten deviations, beyond that range
)


def about_cells(sample: Sample, solution: Solution) -> Iterator[str]:
    """Each cause accounts for its cells, and only those that are left are listed as cells."""
    counts, sizes = solution.counts, np.bincount(solution.groups, minlength=solution.n_groups)
    if len(rows := _outliers(sample, solution)):
        yield _about_outliers(sample, rows)
        return  # without them the groups would be others
    left = counts < THIN_CELL
    if (tiny := (sizes < THIN_CELL) & left.any(axis=1) & (solution.n_groups > 1)).any():
        yield _about_tiny_groups(sample, solution, np.flatnonzero(tiny))
        left[:] = False  # the cure for any other cell is the same
    by_period = np.bincount(sample.panel.period, minlength=counts.shape[1])
    is_short = by_period < min(THIN_CELL * solution.n_groups, np.median(by_period) / 2)
    if (short := is_short & left.any(axis=0)).any():
        periods = sample.calendar.labels[short]
        shown = (f"{period} has {n}" for period, n in zip(periods, by_period[short], strict=True))
        yield (
            f"Some periods have too few rows ({_listed(list(shown))}), so the paths are noisy or "
            f"{spelling.nan()} there. Drop those periods, or join them to their neighbours."
        )
    left[:, short] = False
    if left.any():
        yield _about_other_cells(sample, counts, left)


def _outliers(sample: Sample, solution: Solution) -> np.ndarray:
    """The wild rows that have a cell mostly to themselves, or dwarf all else; the wildest first."""
    panel = sample.panel
    low, high = np.quantile(panel.y, [0.05, 0.95])
    if solution.n_groups == 1 or low == high:
        return np.zeros(0, dtype=int)
    beyond = np.maximum(low - panel.y, panel.y - high) / (high - low)
    cell = solution.groups[panel.unit].astype(int) * panel.n_periods + panel.period
    is_wild = beyond > _WILD
    owns_cell = (2 * np.bincount(cell, is_wild) > np.bincount(cell))[cell]
    squares = panel.weights * (panel.y - np.median(panel.y)) ** 2
    rows = np.flatnonzero(is_wild & (owns_cell | (squares > squares[~is_wild].sum())))
    return rows[np.argsort(-beyond[rows], kind="stable")]


def _about_outliers(sample: Sample, rows: np.ndarray) -> str:
    panel, row = sample.panel, rows[0]
    low, high = np.quantile(panel.y, [0.05, 0.95])
    more = f", with {len(rows) - 1:,} more far out" if len(rows) > 1 else ""
    return (
        f"{'Outliers decide' if more else 'An outlier decides'} the grouping: the outcome is "
        f"{panel.y[row]:.6g} for {_units(sample, panel.unit[[row]])} in "
        f"{sample.calendar.labels[panel.period[row]]}{more}, while nine tenths lie between "
        f"{low:.4g} and {high:.4g}. Correct or blank such values or, if they are true, take "
        "asinh() of the outcome."
    )


def _about_tiny_groups(sample: Sample, solution: Solution, groups: np.ndarray) -> str:
    shown = []
    for group in groups:
        units = np.flatnonzero(solution.groups == group)
        size = "one unit" if len(units) == 1 else f"{len(units)} units"
        what = f"{size} ({_units(sample, units)})" if len(units) else "no unit's likeliest"
        shown.append(f"group {group + 1} is {what}")
    return (
        f"G{_listed(shown)[1:]}. The path of so small a group is mostly its own units' noise. "
        "Use fewer groups, unless you mean to set those units apart."
    )


def _about_other_cells(sample: Sample, counts: np.ndarray, left: np.ndarray) -> str:
    shown = [f"group {g + 1} in {sample.calendar.labels[t]}" for g, t in np.argwhere(left)]
    empty = np.count_nonzero(left & (counts == 0))
    return (
        f"The path rests on under {THIN_CELL} rows in {left.sum():,} of {counts.size:,} "
        f"group-period cells ({_listed(shown)}), so it is noisy there"
        f"{f', and {spelling.nan()} in the {empty:,} with none' if empty else ''}. See "
        f"{spelling.function('cell_counts')}, or use "
        f"{'fewer groups' if len(counts) > 1 else 'coarser periods'}."
    )


def _units(sample: Sample, units: np.ndarray) -> str:
    keys = sample.specification.keys
    known = keys.unit_index(sample.units.take(units), sample.data)
    return f"{', '.join(keys.id_columns)} {examples(sorted(known.tolist(), key=str))}"


def _listed(parts: list[str]) -> str:
    return "; ".join(parts[:3]) + (f"; and {len(parts) - 3} more" if len(parts) > 3 else "")
