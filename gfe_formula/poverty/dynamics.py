"""`poverty_dynamics`, the way in to the completed panel."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.poverty.completed.building import complete
from gfe_formula.poverty.completed.panel import Assumptions
from gfe_formula.poverty.results.dynamics import Dynamics
from gfe_formula.poverty.tying.benchmark import Benchmark


def poverty_dynamics(
    fit: Fit,
    *,
    line: Any,
    weights: str | None = None,
    fill: Mapping[str, Any] | None = None,
    method: str = "posterior",
    series: str = "observed",
    food_line: Any = None,
    scale: str | Callable[[np.ndarray], np.ndarray] | None = None,
    draws: int | None = None,
    seed: int = 0,
    population: str | None = None,
    design: SurveyDesign | None = None,
    benchmark: str | Benchmark | None = "auto",
    measurement_error: float | None = None,
) -> Dynamics:
    """Complete every unit over every period, and measure poverty on the completed panel.

    Parameters
    ----------
    fit : Fit
        A fit on all rows.
    line : str, number, table or RelativeLine
        The poverty line on the outcome's scale: a column or an expression such as
        `"asinh(line)"`, a number, or a table by period or by area and period. A `RelativeLine`
        is a share of the median.
    weights : str, optional
        The survey weights of the measures: a column, or an expression such as
        `"weight * children"`, which is computed from its filled columns. By default, those of the
        design.
    fill : dict, optional
        Each column's rule for periods outside the survey: `"carry"` (the default), `"first"`,
        `"interpolate"`, `"trend"`, `("trend", rate)`, a function of the completed data frame,
        or a table.
    method : {"posterior", "plugin"}
        The predictive model, or the paper's rule that sets the fitted value against the line.
    series : {"observed", "fitted"}
        Keep observed welfare where there is any, or (plug-in only) use fitted values everywhere.
    food_line : str, number, table or RelativeLine, optional
        A lower line, which `status` uses to split off extreme poverty.
    scale : {"asinh", "log", "log1p", "level"} or callable, optional
        The outcome's transform, or the function that undoes it, for gaps and relative lines.
        An outcome written as `log(x)` or `asinh(x)` in the formula needs none.
    draws : int, optional
        Simulated histories per unit. By default, about a million histories in all.
    seed : int
        The seed of those draws.
    population : str, optional
        A condition such as `"25 <= age <= 55"`, judged on the completed columns. A unit counts in
        the periods in which it holds, and in measures of whole histories if it always does.
    design : SurveyDesign, optional
        The survey's design. By default, the fit's.
    benchmark : "auto", Benchmark or None
        What the completed rates must equal. `"auto"` ties the posterior to the survey's own rates
        if there are weights, unless drop-out has spoilt those. None leaves the model alone.
    measurement_error : float, optional
        The standard deviation of the error in the outcome, on its scale. Completed figures are
        then for welfare without that error, in the surveyed periods too.

    Returns
    -------
    Dynamics
        The completed panel, with a method for each measure.

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ age + edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> ageing = {"fill": {"age": "trend"}, "population": "25 <= age <= 55"}
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", weights="weight", **ageing)
    >>> 0.1 < dynamics.chronic(min_periods=7) < 0.4
    True
    """
    # These are read again later, by which time the caller may have edited them.
    fill = dict(fill) if isinstance(fill, Mapping) else fill
    fill, line, food_line, scale, benchmark = snapshot((fill, line, food_line, scale, benchmark))
    given = Assumptions(
        line=line,
        weights=weights,
        fill=fill,
        method=method,
        series=series,
        food_line=food_line,
        scale=scale,
        draws=draws,
        seed=seed,
        population=population,
        design=design,
        benchmark=benchmark,
        measurement_error=measurement_error,
    )
    return Dynamics(complete(estimate_of(fit), given))
