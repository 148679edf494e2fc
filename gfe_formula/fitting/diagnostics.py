"""What a user should know about a fit before trusting it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.sample import Sample, describe_dropped
from gfe_formula.errors import examples
from gfe_formula.estimation.likelihood.solution import Peak
from gfe_formula.estimation.likelihood.within import contradicted
from gfe_formula.estimation.records import Solution
from gfe_formula.estimation.search.settings import Search, Settings

THIN_CELL = 5
_MATERIAL = 0.01
_HEAP = 0.05  # the share of outcomes at one value that makes it a mass point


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
    search: Settings | None,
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
    messages = (
        *_about_rows(sample),
        *_about_terms(names, solution),
        *_about_cells(thin, empty, counts.size),
        *_about_design(solution),
        *(
            _about_peak(sample, solution)
            if isinstance(solution, Peak)
            else _about_starts(search, start_objectives, sample)
        ),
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
        yield (
            "Every unit is seen once, so nothing links a group's path across periods. Check "
            f"that id={sample.specification.id!r} follows units over time."
        )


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


def _about_cells(thin: tuple, empty: tuple, total: int) -> Iterator[str]:
    for cells, fault in (
        (empty, f"are empty, so the path is {spelling.nan()} there"),
        (thin, f"are thin (under {THIN_CELL} rows), so the path is noisy there"),
    ):
        if cells:
            shown = "; ".join(f"group {group} in {period}" for group, period in cells[:3])
            yield (
                f"{len(cells):,} of {total:,} group-period cells {fault} ({shown}"
                f"{'; ...' if len(cells) > 3 else ''}). See {spelling.function('cell_counts')}, or "
                "use fewer groups."
            )


def _about_design(solution: Solution) -> Iterator[str]:
    if solution.extra_parts > 0:
        yield (
            "The design is disconnected: some group-period cells share no level of an absorbed "
            "effect with the rest. Slopes are identified, but the paths' levels, and so the "
            "groups' ranking, cannot be compared across its parts. Absorb a coarser effect, or "
            "fit the parts separately."
        )


def _about_peak(sample: Sample, peak: Peak) -> Iterator[str]:
    panel, names = sample.panel, sample.design.names(sample.specification.dialect)
    values, counts = np.unique(panel.y, return_counts=True)
    if len(peak.parameters.mixture.scales) > 1 and counts.max() > max(_HEAP * panel.n_rows, 5):
        yield (
            f"{counts.max() / panel.n_rows:.0%} of outcomes equal {values[counts.argmax()]:.4g}. "
            "Heavy-tailed shocks then put most weight on the units that hardly move, which can "
            'shrink the slopes towards zero. Use Likelihood(shocks="normal"), or least squares.'
        )
    if within := contradicted(panel, peak):
        slopes = peak.parameters.slopes[0]
        shown = [f"{names[k]} {slopes[k]:.3g} against {value:.3g}" for k, value in within.items()]
        yield (
            f"Some slopes differ clearly from those with unit effects ({'; '.join(shown[:5])}). "
            "These covariates are correlated with a unit's level beyond what the groups absorb, so "
            "the slopes are biased. Use more groups, or least squares with unit effects."
        )
    if not peak.parameters.mixture.converged:
        yield (
            "The likelihood did not converge, so the estimates and their errors may be off. Use "
            f"fewer groups, or {spelling.parallel_paths()}."
        )
    lower, apart = peak.rivals.T
    # A peak far below the best is no rival, if a second start confirms the best.
    rivals = (apart > 0.5) & ((lower < 3) | (np.count_nonzero(lower < 1) < 2))
    if rivals.any():
        yield (
            f"The starts end apart: another reached a log-likelihood {lower[rivals].min():.1f} "
            "lower with different slopes, so the likelihood has several peaks and a higher one may "
            f"exist. Try fewer groups, or {spelling.parallel_paths()}."
        )


def _about_starts(
    search: Settings | None, objectives: tuple[float, ...], sample: Sample
) -> Iterator[str]:
    if len(objectives) < 2:
        return
    ranked = sorted(objectives)
    # Where later rounds refine the best start, it is enough that a second start confirms it.
    rival = ranked[1] if isinstance(search, Search) and search.rounds else ranked[-1]
    rounding = 1e-9 * np.var(sample.panel.y) * sample.panel.weights.sum()
    if rival > (1 + _MATERIAL) * ranked[0] + rounding:
        yield (
            f"The starts disagree: their objectives run from {ranked[0]:.6g} to {ranked[-1]:.6g}, "
            'so a better grouping may exist. Try search="thorough" or another seed.'
        )
