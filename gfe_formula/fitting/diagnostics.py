"""What a user should know about a fit before trusting it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gfe_formula.data.sample import Sample, describe_dropped
from gfe_formula.errors import examples
from gfe_formula.estimation.solution import Solution
from gfe_formula.fitting.options import Options
from gfe_formula.fitting.thin_cells import THIN_CELL, about_cells
from gfe_formula.fitting.uncertainty import sampling_for


@dataclass(frozen=True)
class Diagnostics:
    """The record in `Fit.diagnostics`.

    Attributes
    ----------
    dropped : dict
        Rows left out, by the first reason that applied.
    start_objectives : tuple of float
        What each independent start reached, before the rounds that refine the best.
    thin_cells, empty_cells : tuple of (group, period)
        Cells with one to four rows, and with none.
    dropped_terms : tuple of str
        Covariates left out as absorbed or collinear.
    seconds : float
        Time taken by the fit.
    warnings : tuple of str
        The warnings that the fit gave.

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel
    >>> data = simulate_panel(units=2_000)
    >>> gfe("ihs_exp ~ age", data, groups=2, id="hh", time="year").diagnostics.dropped
    {}
    """

    dropped: dict[str, int]
    start_objectives: tuple[float, ...]
    thin_cells: tuple[tuple[int, object], ...]
    empty_cells: tuple[tuple[int, object], ...]
    dropped_terms: tuple[str, ...]
    seconds: float
    warnings: tuple[str, ...]


def term_names(sample: Sample, solution: Solution, dialect: str) -> np.ndarray:
    """The name of every candidate regressor."""
    names = sample.design.names(dialect)
    form = "{}:group{}" if dialect == "r" else "{}:group[{}]"
    pairs = zip(solution.slope_column, solution.slope_group, strict=True)
    return np.array([names[k] if g < 0 else form.format(names[k], g + 1) for k, g in pairs], object)


def diagnose(
    sample: Sample,
    solution: Solution,
    options: Options,
    start_objectives: tuple[float, ...],
    seconds: float,
) -> Diagnostics:
    """Inspect a fit; the caller issues the warnings."""
    periods, counts = sample.calendar.labels.tolist(), solution.counts
    thin, empty = (
        tuple((int(g) + 1, periods[t]) for g, t in np.argwhere(cells))
        for cells in ((counts > 0) & (counts < THIN_CELL), counts == 0)
    )
    names = term_names(sample, solution, sample.specification.dialect)
    sampling = partial(sampling_for, sample, options)
    messages = (
        *_about_rows(sample),
        *_about_terms(names, solution),
        *about_cells(sample, solution),
        *_about_design(solution),
        *solution.cautions(sample),
        *options.estimator.about_bias(sample, solution, options.search is not None, sampling),
        *options.estimator.about_starts(sample.panel, options.search, start_objectives),
    )
    dropped_terms = tuple(names[~solution.kept])
    return Diagnostics(
        dict(sample.dropped), start_objectives, thin, empty, dropped_terms, seconds, messages
    )


def _about_rows(sample: Sample) -> Iterator[str]:
    infinite = {why: n for why, n in sample.dropped.items() if why.startswith("infinite")}
    if infinite:
        hint = " The log of zero or less is not finite; asinh() keeps such rows."
        has_log = any("log" in why for why in infinite)
        yield f"Rows were dropped: {describe_dropped(infinite)}.{hint if has_log else ''}"
    if sample.panel.n_rows == sample.panel.n_units:
        units = sample.clock.unit[sample.clock.unit >= 0]
        cure = f"Check that id={sample.specification.id!r} follows units over time."
        if sample.dropped and np.bincount(units).max() > 1:
            cure = (
                f"The other rows were dropped ({describe_dropped(sample.dropped)}). Fill in what "
                "was asked only once, or take it out of the model."
            )
        yield f"Every unit is seen once, so nothing links a group's path across periods. {cure}"


def _about_terms(names: np.ndarray, solution: Solution) -> Iterator[str]:
    if solution.absorbed.any():
        yield (
            f"Dropped {examples(names[solution.absorbed], 10)}: absorbed by the fixed effects "
            "and group paths, which leave no variation to estimate a slope from."
        )
    if (collinear := ~solution.kept & ~solution.absorbed).any():
        yield (
            f"Dropped {examples(names[collinear], 10)}: collinear with earlier covariates, given "
            "the fixed effects and group paths. Remove one term of each collinear set."
        )


def _about_design(solution: Solution) -> Iterator[str]:
    if solution.extra_parts > 0:
        yield (
            "The design is disconnected: some group-period cells share no level of an absorbed "
            "effect with the rest. Slopes are identified, but the paths' levels, and so the "
            "groups' ranking, cannot be compared across its parts. Absorb a coarser effect, or "
            "fit the parts separately."
        )
