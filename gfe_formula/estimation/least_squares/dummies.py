"""Split a fitted value into group paths and absorbed effects.

The split is not unique: a constant can move between the paths and any effect. We take the one
with the smallest effects, weighted by their rows. It gives every effect mean zero, also within
each part of a disconnected design, and it does not depend on how levels are labelled.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gfe_formula.data.panel import Panel, is_nested
from gfe_formula.estimation.least_squares.matrices import dummy_matrix, scale_rows


class Dummies:
    """The dummies of a grouping's cells, numbered group by group, and of the effects."""

    def __init__(self, panel: Panel, groups: np.ndarray, n_groups: int) -> None:
        self.panel, self.n_groups = panel, n_groups
        self.cell = groups[panel.unit].astype(np.int64) * panel.n_periods + panel.period
        size = n_groups * panel.n_periods
        self.counts = np.bincount(self.cell, minlength=size)
        self.cells = dummy_matrix([self.cell], panel.n_rows)
        self.cells.resize((panel.n_rows, size))
        self.levels = dummy_matrix(list(panel.effects), panel.n_rows)
        mass = np.bincount(self.cell, panel.weights, size)
        self._inverse = np.divide(1.0, mass, out=np.zeros(size), where=mass > 0)[:, None]
        # Scaled like this, conjugate gradients from zero end at the smallest effects.
        self._scale = (self.levels.T @ panel.weights)[:, None] ** -0.5
        weighted = scale_rows(self.levels, panel.weights)
        self._gram = sparse.csr_array(weighted.T @ self.levels)
        self._cross = sparse.csr_array(weighted.T @ self.cells)
        self._across = self._cross.T  # kept, because on a small panel transposing costs the most

    def split(self, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Least-squares paths (groups by periods, NaN where empty) and effects for `values`."""
        weights = self.panel.weights
        mean = np.average(values, weights=weights)
        weighted = (weights * (values - mean))[:, None]
        means = self._inverse * (self.cells.T @ weighted)
        right = self._scale * (self.levels.T @ weighted - self._cross @ means)
        size = np.sqrt(weighted[:, 0] @ (values - mean))
        effects = self._scale * self._solve(right, 1e-14 * size)
        paths = mean + (means - self._inverse * (self._across @ effects))[:, 0]
        paths[self.counts == 0] = np.nan
        ends = np.cumsum([codes.max() + 1 for codes in self.panel.effects], dtype=int)
        return paths.reshape(self.n_groups, -1), np.split(effects[:, 0], ends)[:-1]

    def paths_of(self, columns: Any) -> np.ndarray:
        """The paths that `split` gives for each column of a sparse or dense matrix."""
        if sparse.issparse(columns):
            weighted = scale_rows(sparse.csr_array(columns), self.panel.weights)
        else:
            weighted = columns * self.panel.weights[:, None]
        by_cell = weighted.T @ self.cells
        means = (by_cell.toarray() if sparse.issparse(by_cell) else by_cell) * self._inverse.T
        through, back = self._path_operator
        return (means - (weighted.T @ self.levels) @ through + means @ back).T

    @cached_property
    def _path_operator(self) -> tuple[np.ndarray, np.ndarray]:
        right = self._scale * self._cross.toarray() * self._inverse.T
        floor = 1e-13 * np.linalg.norm(right, axis=0)
        # The first solve keeps only the part that the singular system can reach.
        through = self._scale * self._solve(self._solve(self._apply(right), floor), 1e3 * floor)
        return through, self._across @ through

    def _apply(self, scaled: np.ndarray) -> np.ndarray:
        """The effects' normal equations, with the cells eliminated."""
        effects = self._scale * scaled
        explained = self._cross @ (self._inverse * (self._across @ effects))
        return self._scale * (self._gram @ effects - explained)

    def _solve(self, right: np.ndarray, floor: Any) -> np.ndarray:
        """Conjugate gradients for each column, until its residual is below `floor`."""
        solution, residual, direction = np.zeros_like(right), right.copy(), right.copy()
        size = (residual**2).sum(axis=0)
        active = size > floor**2
        for _ in range(20_000):
            if not active.any():
                break
            image = self._apply(direction)
            curvature = (direction * image).sum(axis=0)
            active &= curvature > 1e-11 * (direction**2).sum(axis=0)
            step = np.divide(size, curvature, out=np.zeros_like(size), where=active)
            solution += step * direction
            residual -= step * image
            previous, size = size, (residual**2).sum(axis=0)
            active &= size > floor**2
            direction *= np.divide(size, previous, out=np.zeros_like(size), where=active)
            direction += residual
        return solution

    def extra_parts(self) -> int:
        """How many more disconnected parts the design has than its effects imply by nature.

        A unit effect separates the groups, and an effect that varies by period the periods.
        """
        panel, extra, first = self.panel, 0, 0
        for position, codes in enumerate(panel.effects):
            block = self._cross[first : first + codes.max() + 1][:, self.counts > 0]
            first += codes.max() + 1
            parts = connected_components(block.T @ block, directed=False)[0]
            natural = panel.n_periods if is_nested(codes, panel.period) else 1
            extra = max(
                extra, parts - (self.n_groups if position == panel.unit_effect else natural)
            )
        return int(extra)
