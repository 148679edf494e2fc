"""What a reader must know about a fit's standard errors, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gfe_formula.errors import examples
from gfe_formula.fitting.uncertainty import Uncertainty

FEW_CLUSTERS = 20
# Errors that are this many times too small make a 5% test reject a true null in a fifth of samples.
MUCH_TOO_SMALL = 1.5


def about_variance(uncertainty: Uncertainty, terms: np.ndarray) -> Iterator[str]:
    """What the variance itself shows, with no further draws."""
    variance, vcov = uncertainty.variance, uncertainty.vcov
    if not variance.draws and np.isnan(variance.slopes).any():
        yield (
            "Standard errors are NaN: the fit has one cluster, or as many parameters as rows. "
            "Use more data, fewer groups or a finer cluster."
        )
    elif (np.diag(variance.slopes) < 0).any():
        yield (
            "Two-way clustering gave a negative variance, so some standard errors are NaN. "
            "Cluster one way, on the coarser column."
        )
    elif vcov.is_drawn and 1 < uncertainty.clusters.count < FEW_CLUSTERS:
        yield (
            f"The standard errors rest on only {uncertainty.clusters.count} clusters of "
            f"{uncertainty.clusters.name!r}, so they are imprecise and tests may reject too often. "
            f"Use {FEW_CLUSTERS} or more clusters if the survey's design allows."
        )
    if vcov.is_drawn and (moved := uncertainty.clusters.caution()):
        yield moved
    if variance.lost is not None and variance.lost.any():
        yield from _about_lost_draws(uncertainty, terms, variance.lost)


def _about_lost_draws(
    uncertainty: Uncertainty, terms: np.ndarray, lost: np.ndarray
) -> Iterator[str]:
    variance, asked = uncertainty.variance, uncertainty.vcov.draws
    cure = "Such a slope usually rests on a category with a handful of clusters; merge it."
    if uncertainty.vcov.kind == "bootstrap":
        yield (
            f"{asked - variance.draws} of {asked} bootstrap draws could not estimate "
            f"{examples(terms[lost > 0])}, and were left out. {cure}"
        )
        return
    unknown = np.isnan(np.diag(variance.slopes))
    for which, result in ((unknown, "is NaN"), ((lost > 0) & ~unknown, "may be far too small")):
        if which.any():
            yield (
                f"The standard error of {examples(terms[which])} {result}: "
                f"{'up to ' if which.sum() > 1 else ''}{lost[which].max()} of {variance.draws} "
                f"bootstrap draws could not estimate it. {cure}"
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
            "The standard errors are much too small, so stars and intervals mislead. Allowing for "
            f"the error in the estimated groups makes that of {terms[np.argmax(factors)]!r} about "
            f"{_times(factors.max())} as large. {_cure(uncertainty)}"
        )
    return messages


def about_paths(uncertainty: Uncertainty, terms: np.ndarray) -> list[str]:
    messages = list(about_variance(uncertainty, terms))
    if (factor := uncertainty.shortfalls[-1]) > MUCH_TOO_SMALL:
        messages.append(
            "The paths' standard errors are much too small. Allowing for the error in the "
            f"estimated groups makes them about {_times(factor)} as large. {_cure(uncertainty)}"
        )
    return messages


def _times(factor: float) -> str:
    return f"{factor:,.{1 if factor < 3 else 0}f} times"


def _cure(uncertainty: Uncertainty) -> str:
    name = uncertainty.clusters.name
    by = "" if name == uncertainty.sample.specification.id else f', with cluster="{name}"'
    return f'Use vcov="auto"{by}.'
