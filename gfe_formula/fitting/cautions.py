"""What a reader must know about a fit's standard errors, in words."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sampling import FEW_CLUSTERS
from gfe_formula.errors import examples
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.fitting.thin_cells import THIN_CELL
from gfe_formula.fitting.uncertainty import Uncertainty

_THIN = 6  # clusters behind one slope
# Errors that are this many times too small make a 5% test reject a true null in a fifth of samples.
MUCH_TOO_SMALL = 1.5
_SLOPES_TOO_SMALL = "The standard errors are much too small"
_PATHS_TOO_SMALL = "The paths' standard errors are much too small"
_FEW_CLUSTERS = "The standard errors rest on only"
# The lessons that this process has taught. Summaries and tables still flag every fit.
TAUGHT: set[Hashable] = set()


def lesson(uncertainty: Uncertainty, message: str) -> Hashable | None:
    """What a message about errors chosen by name teaches, for any model of the same outcomes."""
    sample, vcov = uncertainty.sample, uncertainty.vcov
    for topic in (_SLOPES_TOO_SMALL, _PATHS_TOO_SMALL, _FEW_CLUSTERS):
        if message.startswith(topic):
            outcomes = hash(np.sort(outcome_by_row(sample)).tobytes())
            return topic, vcov.kind, vcov.clusters, outcomes
    return None


def about_variance(uncertainty: Uncertainty, terms: np.ndarray) -> Iterator[str]:
    """What the variance itself shows, with no further draws."""
    variance, vcov = uncertainty.variance, uncertainty.vcov
    solution = uncertainty.solution
    if np.isnan(variance.slopes).any() and (why := solution.about_missing_errors(variance)):
        yield why
    elif (np.diag(variance.slopes) < 0).any():
        yield (
            "Two-way clustering gave a negative variance, so some standard errors are "
            f"{spelling.nan()}. Cluster one way, on the coarser column."
        )
    elif variance.support is not None:
        yield from _about_thin_slopes(uncertainty, terms, variance.support)
    if vcov.is_drawn or not uncertainty.sampling.is_plain:
        yield from uncertainty.sampling.cautions()
    yield from solution.about_errors(uncertainty.sample.panel, vcov.kind)


def _about_thin_slopes(
    uncertainty: Uncertainty, terms: np.ndarray, support: np.ndarray
) -> Iterator[str]:
    variance, asked = uncertainty.variance, uncertainty.vcov.draws
    asked = asked and Resampler(uncertainty.sampling).count(asked)
    lost = np.zeros(len(terms), dtype=int) if variance.lost is None else variance.lost
    fewer = ", or use fewer groups" if uncertainty.solution.n_groups > 1 else ""
    cure = f"Merge rare categories, the base category too{fewer}."
    if variance.draws < asked:
        yield (
            f"{asked - variance.draws} of {asked} bootstrap draws could not estimate "
            f"{examples(terms[lost > 0]) or 'every term'}, and were left out. {cure}"
        )
    unknown = np.isnan(np.diag(variance.slopes))
    is_thin = (lost > 0) | ((support < _THIN) & (uncertainty.sampling.count >= FEW_CLUSTERS))
    for which, result in (
        (unknown, f"is {spelling.nan()}"),
        (is_thin & ~unknown, "may be far too small"),
    ):
        if which.any():
            most = lost[which].max()
            draws = (
                f", and {most} of {asked or variance.draws} bootstrap draws could not estimate it"
            )
            yield (
                f"The standard error of {examples(terms[which])} {result}: the slope rests on very "
                f"few clusters{draws if most and variance.draws else ''}. {cure}"
            )


def too_small(uncertainty: Uncertainty) -> np.ndarray:
    """Which slopes' errors fall far short of those that allow for estimated groups."""
    return uncertainty.shortfalls[:-1] > MUCH_TOO_SMALL


def about_slopes(uncertainty: Uncertainty, terms: np.ndarray) -> list[str]:
    """All that a table of the slopes has to say."""
    messages = list(about_variance(uncertainty, terms))
    if too_small(uncertainty).any():
        factors = uncertainty.shortfalls[:-1]
        messages.append(
            f"{_SLOPES_TOO_SMALL}, so stars and intervals mislead. Allowing for "
            f"{_ignored(uncertainty)} makes that of {terms[np.argmax(factors)]!r} about "
            f"{_times(factors.max())} as large. {_cure(uncertainty)}"
        )
    return messages


def about_paths(uncertainty: Uncertainty, terms: np.ndarray) -> list[str]:
    messages = list(about_variance(uncertainty, terms))
    if (factor := uncertainty.shortfalls[-1]) > MUCH_TOO_SMALL:
        messages.append(
            f"{_PATHS_TOO_SMALL}. Allowing for the error in the "
            f"estimated groups makes them about {_times(factor)} as large. {_cure(uncertainty)}"
        )
    clusters = uncertainty.clusters_by_cell()
    if thin := np.count_nonzero((clusters < THIN_CELL) & (clusters < uncertainty.solution.counts)):
        messages.append(
            f"{thin:,} of the {clusters.size:,} group-period cells lie in under {THIN_CELL} "
            f"clusters, so the paths' standard errors there are {spelling.nan()} or unreliable. "
            f"Use {'fewer groups' if len(clusters) > 1 else 'a finer cluster'}."
        )
    return messages


def _ignored(uncertainty: Uncertainty) -> str:
    ignored = ["correlation within units"] if uncertainty.vcov.kind in ("iid", "hetero") else []
    if uncertainty.groups_are_estimated:
        ignored.append("the error in the estimated groups")
    return " and ".join(ignored) or "clusters"


def _times(factor: float) -> str:
    return f"{factor:,.{1 if factor < 3 else 0}f} times"


def _cure(uncertainty: Uncertainty) -> str:
    name = uncertainty.sampling.name
    by = "" if name == uncertainty.sample.specification.id else f', with cluster="{name}"'
    return f'Use vcov="auto"{by}.'
