"""The plain record through which a model reaches the tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from gfe_formula.distributions import t_interval
from gfe_formula.reporting.table.cells import Caution, Cell, Latex, Number, Section
from gfe_formula.reporting.table.rounding import fixed, legible, p_value
from gfe_formula.reporting.table.table import Table

STARS = (0.1, 0.05, 0.01)


@dataclass(frozen=True, eq=False)
class ModelColumn:
    """One fitted model."""

    outcome: str
    coefficients: pd.DataFrame  # indexed by term; columns estimate, se, t, p
    df: float = math.inf  # degrees of freedom of the intervals
    effects: tuple[str, ...] = ()  # absorbed, such as "province" or "province^year"
    time: str | None = None  # the period column of the group paths
    stats: Mapping[str, float] = field(default_factory=dict)
    vcov: str = ""
    cautions: tuple[str, ...] = ()  # about the standard errors
    labels: Mapping[str, str] = field(default_factory=dict)
    # The columns in the formula. They settle term names in which a column or a level holds
    # a colon or a bracket.
    variables: tuple[str, ...] = ()
    estimator: str | None = None  # named only where it is not least squares
    sample: str | None = None  # named only for one part of a split sample
    caret_is_power: bool = True  # pyfixest computes I(x^2) as Python's exclusive or

    def with_interval(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients as floats, with the columns lower and upper added."""
        frame = self.coefficients[["estimate", "se", "t", "p"]].astype(float)
        lower, upper = t_interval(frame["estimate"], frame["se"], self.df, level)
        return frame.assign(lower=lower, upper=upper)


def stars_for(p: float, thresholds: Sequence[float] = STARS) -> str:
    return "*" * sum(bool(p < threshold) for threshold in thresholds)


def stars_note(thresholds: Sequence[float] = STARS) -> Latex:
    """The legend, for thresholds from the largest to the smallest."""
    shown = [f"{p:.2f}" if round(p, 2) == p else f"{p:.10f}".rstrip("0") for p in thresholds]
    pairs = [("*" * count, p) for count, p in enumerate(shown, 1)]
    return Latex(
        ", ".join(f"$^{{{stars}}}p<{p}$" for stars, p in pairs) + ".",
        ", ".join(f"{stars} p < {p}" for stars, p in pairs) + ".",
    )


def coefficient_table(column: ModelColumn, digits: int = 3) -> Table:
    """The regression table of one model, under the terms' own names."""
    frame = column.with_interval()
    rows = tuple(
        (
            str(term),
            Number(legible(estimate, digits, se), stars_for(p)),
            Number(legible(se, digits, estimate)),
            Number(fixed(t, 2)),
            Number(p_value(p, digits)),
            Number(legible(lower, digits, se)),
            Number(legible(upper, digits, se)),
        )
        for term, estimate, se, t, p, lower, upper in frame.itertuples(name=None)
    )
    header = ("", "Estimate", "Std. error", "t", "p", "2.5%", "97.5%")
    unrounded = Table.from_frame(frame.set_axis(header[1:], axis="columns"))
    notes: tuple[Cell, ...] = (stars_note(), *map(Caution, column.cautions)) if rows else ()
    return replace(unrounded, header=header, sections=(Section(rows),), notes=notes)
