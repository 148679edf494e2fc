"""A survey's design, as the user describes it. `sampling.py` reads it from the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import numbers
from gfe_formula.errors import GFEError, examples, one_of, true_or_false

KINDS = ("bootstrap", "brr", "fay", "jk1", "sdr", "other")


@dataclass(frozen=True, kw_only=True)
class SurveyDesign:
    """How a survey was drawn and weighted, for use wherever `design=` is taken.

    A fit passes its design on to everything that is computed from it.

    Parameters
    ----------
    weights : str, optional
        The column of survey weights, or an expression such as `"weight * size"`.
    cluster, strata : str or list of str, optional
        The primary sampling units, and the strata within which they were drawn. Several columns
        stand for their combinations. Sampling units may be numbered afresh in each stratum.
    replicates : str or list of str, optional
        The columns of replicate weights, as a list or a pattern such as `"repwt*"`. Errors then
        come from these, and not from `cluster` and `strata`.
    kind : {"bootstrap", "brr", "fay", "jk1", "sdr", "other"}, optional
        How the replicates were made. `"sdr"` is successive differences.
    rho : float, optional
        Fay's coefficient.
    factors : float or list of float, optional
        For `kind="other"`, what multiplies each replicate's squared deviation.
    mse : bool
        Whether replicates deviate from the full sample's estimate, or from their own mean.
    panel_weights : str, optional
        The office's longitudinal weights, for observed transitions and histories. Each figure
        reads them in its last period.
    domain : str, optional
        A condition such as `"rural == 1"`. Fits and figures are for the rows in which it holds,
        while errors and relative lines still use the whole sample.
    cross_sectional : bool
        Whether each period's weighted rows stand for that period's population. They do not if the
        weights were never adjusted for those who left.
    weight_fit : bool
        Whether a fit with this design is weighted, or leaves the weights to the poverty figures.

    Examples
    --------
    >>> from gfe_formula import SurveyDesign, gfe, simulate_panel
    >>> design = SurveyDesign(weights="weight", cluster="province", strata="urban")
    >>> data = simulate_panel(900)
    >>> gfe("ihs_exp ~ edu", data, groups=1, id="hh", time="year", design=design).design
    SurveyDesign(weights='weight', cluster='province', strata='urban')
    """

    weights: str | None = None
    cluster: Any = None
    strata: Any = None
    replicates: str | Sequence[str] | None = None
    kind: str | None = None
    rho: float | None = None
    factors: float | Sequence[float] | None = None
    mse: bool = True
    panel_weights: str | None = None
    domain: str | None = None
    cross_sectional: bool = True
    weight_fit: bool = True

    def __post_init__(self) -> None:
        for role in ("cluster", "strata"):
            object.__setattr__(self, role, crossed_name(role, getattr(self, role)))
        for role in ("weights", "panel_weights", "domain"):
            if getattr(self, role) is not None:
                column_name(role, getattr(self, role))
        for role in ("mse", "cross_sectional", "weight_fit"):
            object.__setattr__(self, role, true_or_false(role, getattr(self, role)))
        for role in ("replicates", "factors"):
            if pd.api.types.is_list_like(given := getattr(self, role)):
                object.__setattr__(self, role, tuple(given))
        self._check_replicates()

    def _check_replicates(self) -> None:
        if self.replicates is None:
            given = [role for role in ("kind", "rho", "factors") if getattr(self, role) is not None]
            if given or not self.mse:
                raise GFEError(
                    f"{[*given, 'mse'][0]} describes replicate weights, but the design has none. "
                    'Name their columns, as in replicates="repwt*", or leave it out.'
                )
            return
        for name in self.replicates if isinstance(self.replicates, tuple) else [self.replicates]:
            column_name("replicates", name)
        if self.kind is None:
            raise GFEError(
                f"replicates={self.replicates!r:.60} needs a kind, which sets the scale of the "
                f"errors. Look it up in the survey's manual, and pass one of {examples(KINDS, 9)}."
            )
        one_of("kind", self.kind, KINDS)
        if self.weights is None:
            raise GFEError("Replicate weights stand in for the survey's own, so give weights too.")
        for role, kind in (("rho", "fay"), ("factors", "other")):
            if (getattr(self, role) is None) == (self.kind == kind):
                raise GFEError(f'{role} and kind="{kind}" go together. Give both, or neither.')
        if self.rho is not None and not (isinstance(self.rho, Real) and 0 <= self.rho < 1):
            raise GFEError(
                f"rho must be at least 0 and below 1, such as 0.5, but got {self.rho!r}."
            )
        factors = np.atleast_1d(1.0 if self.factors is None else self.factors)
        if factors.dtype.kind not in "iuf" or not (np.isfinite(factors) & (factors >= 0)).all():
            raise GFEError(f"factors must be numbers of 0 or more, but got {self.factors!r:.60}.")

    def __repr__(self) -> str:
        usual = vars(SurveyDesign())
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value != usual[name])
        return f"SurveyDesign({', '.join(given)})"


def column_name(role: str, value: Any) -> str:
    if not isinstance(value, str):
        shown = type(value).__name__ if isinstance(value, pd.Series) else repr(value)[:60]
        raise GFEError(f"{role} must name a column, such as 'x', but got {shown}.")
    return value


def crossed_name(role: str, value: Any) -> str | None:
    """One column or several as `"a^b"`, which stands for their combinations."""
    if isinstance(value, list | tuple) and value:
        return "^".join(column_name(role, each) for each in value)
    return None if value is None else column_name(role, value)


def at_the_door(design: Any, **arguments: Any) -> SurveyDesign:
    """One design from `design=` and the same call's `weights=`, `cluster=` or `strata=`."""
    if not isinstance(design, SurveyDesign | None):
        raise GFEError(
            'design must be a survey design, such as SurveyDesign(weights="w", cluster="psu"), but '
            f"got {type(design).__name__}."
        )
    design = design or SurveyDesign()
    for role, value in arguments.items():
        if value is None:
            continue
        name = crossed_name(role, value) if role == "strata" else column_name(role, value)
        if (own := getattr(design, role)) not in (None, name):
            raise GFEError(
                f"{role}={name!r} contradicts the design, whose {role} is {own!r}. Leave out "
                f"{role}, or change the design."
            )
        if role != "weights" and design.replicates is not None and own is None:
            raise GFEError(
                f"{role}={name!r} contradicts the design, whose errors come from replicate "
                f"weights. Leave out {role}, or the replicates."
            )
        design = replace(design, **{role: name})
    return design


def amended(own: SurveyDesign, given: SurveyDesign, data: pd.DataFrame) -> SurveyDesign:
    """A fit's design with what a later one names. Nothing that it leaves out is lost."""
    if given.replicates is not None:
        design = given
    elif given.cluster is None and given.strata is None:
        # Replicates and panel weights are read beside the weights that they were made for.
        is_bound = own.replicates is not None or (own.panel_weights and not given.panel_weights)
        design = (
            own if is_bound and own.weights else replace(own, weights=given.weights or own.weights)
        )
    else:
        design = redrawn(own, given.cluster, given.strata)
        design = replace(design, weights=given.weights or own.weights)
    return replace(
        design,
        panel_weights=given.panel_weights or own.panel_weights,
        domain=both(data, own.domain, given.domain),
        cross_sectional=given.cross_sectional
        and (own.cross_sectional or design.weights != own.weights),
    )


def redrawn(design: SurveyDesign, cluster: Any = None, strata: Any = None) -> SurveyDesign:
    """An inherited design, with the clusters or strata that a later call names instead.

    Other clusters need not lie within the old strata, and replicates describe only the old design.
    """
    cluster = design.cluster if cluster is None else column_name("cluster", cluster)
    strata = crossed_name("strata", strata)
    if strata is None and design.cluster in (None, cluster):
        strata = design.strata
    if (cluster, strata) == (design.cluster, design.strata):
        return design
    plain: dict[str, Any] = dict.fromkeys(("replicates", "kind", "rho", "factors"))
    return replace(design, cluster=cluster, strata=strata, mse=True, **plain)


def both(data: pd.DataFrame, first: str | None, second: str | None) -> str | None:
    """The condition that two conditions hold, either of which may be None or a column's name."""
    if first is None or second is None or first == second:
        return first or second
    return " & ".join(
        f"(`{each}` == 1)" if each in data else f"({each})" for each in (first, second)
    )


def holds(data: pd.DataFrame, condition: str | None, role: str) -> np.ndarray:
    """By row of the data; a row in which the condition is missing is outside."""
    if condition is None:
        return np.ones(len(data), dtype=bool)
    values = numbers(data, condition, role)
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise GFEError(f"{role}={condition!r} must be true or false, as 'age >= 25' is.")
    if not (values == 1).any():
        raise GFEError(f"{role}={condition!r} holds in no row. Check its values and limits.")
    return values == 1
