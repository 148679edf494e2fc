"""Methods side by side, by how closely each reproduces actual transition shares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.errors import GFEError, one_of
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.histories.record import STATES
from gfe_formula.poverty.measures import counting
from gfe_formula.poverty.synthetic.panel import SyntheticPanel
from gfe_formula.poverty.wording import readable, table
from gfe_formula.reporting.plots import Line, in_order, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare_methods`.

    Attributes
    ----------
    table : DataFrame
        By method: `mae_avg`, `rmse_avg`, `tv_avg` and `tv_max` over its end `periods`.
    by_period : DataFrame
        By end period: each method's error under `mae`, `rmse` and `tv`.

    Examples
    --------
    >>> from gfe_formula import compare_methods, gfe, simulate_panel, validate
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> compare_methods({"GFE": validate(fit, line="ihs_line")}).by_period["tv"].columns.tolist()
    ['GFE']
    """

    table: pd.DataFrame
    by_period: pd.DataFrame
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The errors by method, and the RMSE by end period."""
        tables = (
            table(self.table.rename_axis("Method"), "Errors in transition shares"),
            Table.from_frame(self.by_period["rmse"], caption="RMSE by end period"),
        )
        note = (
            "Each method is scored against the actual shares of its own sample. The one-step GFE "
            "check sees the previous period's true status, and a synthetic panel does not."
        )
        return Summary("Comparison of methods", (), tables, (note, *self._notes))

    def plot(self, score: str = "rmse") -> Figure:
        """Each method's `"rmse"`, `"mae"` or `"tv"` by end period."""
        errors = self.by_period[one_of("score", score, ("rmse", "mae", "tv"))]
        lines = [Line(values, str(name)) for name, values in errors.items()]
        return line_chart(
            {f"{readable(score)} of transition shares": lines}, f"End {errors.index.name}"
        )

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.table)} methods. See summary().>"


def compare_methods(results: Mapping[str, Validation | SyntheticPanel]) -> Comparison:
    """Score several methods' transition shares against the actual ones.

    Parameters
    ----------
    results : dict
        A name for each result of `validate`, or of `synthetic_panel` with `id`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from gfe_formula import compare_methods, gfe, simulate_panel, synthetic_panel, validate
    >>> data = simulate_panel(1_500)
    >>> check = validate(gfe("ihs_exp ~ edu", data, groups=2, id="hh", time="year"), line=6.1)
    >>> other = synthetic_panel("ihs_exp ~ edu", data, id="hh", time="year", line=6.1)
    >>> compare_methods({"GFE": check, "Synthetic": other}).table.index.tolist()
    ['GFE', 'Synthetic']
    """
    if not isinstance(results, Mapping) or not results:
        raise GFEError("results must be a dict such as {'GFE': check, 'Synthetic': synthetic}.")
    averages, errors = {}, {}
    for name, result in results.items():
        if isinstance(result, Validation):
            frames = result.transitions["actual"], result.transitions["predicted"]
        elif isinstance(result, SyntheticPanel) and result.actual is not None:
            frames = result.actual, result.transitions
        else:
            raise GFEError(
                f"{name!r} has no actual transitions to be scored against. Pass a result of "
                "validate(), or of synthetic_panel() with id=."
            )
        shares = [frame[list(STATES)].to_numpy() for frame in frames]
        errors[name] = pd.DataFrame(counting.share_errors(*shares), frames[0].index).dropna()
        averages[name] = {**counting.average_errors(*shares), "periods": len(errors[name])}
    by_period = pd.concat(errors, axis=1, sort=False).swaplevel(axis=1)
    by_period = by_period.reindex(in_order([each.index for each in errors.values()]))
    by_period = by_period[[(score, name) for score in ("mae", "rmse", "tv") for name in errors]]
    notes = [
        f"{name!r} is scored in sample, which overstates its accuracy."
        for name, result in results.items()
        if isinstance(result, Validation) and result.in_sample
    ]
    if any(len(each) < len(by_period) for each in errors.values()):
        notes.append("The methods cover different end periods, so compare them by period too.")
    by_method = pd.DataFrame.from_dict(averages, orient="index").rename_axis("method")
    return Comparison(by_method, by_period, tuple(notes))
