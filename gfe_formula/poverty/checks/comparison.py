"""Methods side by side, by how closely each reproduces actual transition shares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.errors import GFEError, one_of, warn
from gfe_formula.fitting.snapshots import Result
from gfe_formula.poverty.checks import display, scoring
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.shares import STATES
from gfe_formula.poverty.synthetic.panel import SyntheticPanel
from gfe_formula.reporting.plots import in_order
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The result of `compare_methods`.

    Attributes
    ----------
    table : DataFrame
        By method: `mae_avg`, `rmse_avg`, `tv_avg` and `tv_max` over its end `periods`, and the
        paper's unweighted versions, all as in `Validation.metrics`.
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
    _summary: Summary

    def summary(self) -> Summary:
        """The errors by method, and the RMSE by end period."""
        return self._summary

    def plot(self, score: str = "rmse") -> Figure:
        """Each method's `"rmse"`, `"mae"` or `"tv"` by end period."""
        one_of("score", score, ("rmse", "mae", "tv"))
        return display.comparison_plot(self.by_period[score], score)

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
        Each method's errors, overall and by period.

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
    return compare({name: _contender(result) for name, result in results.items()})


@dataclass(frozen=True)
class Contender:
    """One method's transition shares by end period, beside the actual ones."""

    actual: pd.DataFrame | None
    predicted: pd.DataFrame
    sizes: pd.Series | None  # the units behind the actual shares
    in_sample: bool = False


def _contender(result: Any) -> Contender:
    if isinstance(result, Validation):
        shares, sizes = result.transitions, result.by_period["n_pairs"]
        return Contender(shares["actual"], shares["predicted"], sizes, result.in_sample)
    if isinstance(result, SyntheticPanel):
        return Contender(result.actual, result.transitions, result.n_pairs)
    return Contender(None, pd.DataFrame(), None)


def compare(contenders: Mapping[str, Contender]) -> Comparison:
    averages, errors = {}, {}
    for name, each in contenders.items():
        if each.actual is None:
            raise GFEError(
                f"{name!r} has no actual transitions to be scored against. Pass a result of "
                f"{spelling.function('validate')}, or of synthetic_panel() with id=."
            )
        shares = [frame[list(STATES)].to_numpy() for frame in (each.actual, each.predicted)]
        errors[name] = pd.DataFrame(scoring.share_errors(*shares), each.actual.index).dropna()
        if each.sizes is None:
            warn(f"{name!r} was stored without its periods' sizes, so all periods count alike.")
        sizes = np.ones(len(each.actual)) if each.sizes is None else each.sizes[each.actual.index]
        weighted, plain = scoring.average_errors(shares[0], shares[1], np.asarray(sizes))
        averages[name] = {**weighted, "periods": len(errors[name]), **plain}
    by_period = pd.concat(errors, axis=1, sort=False).swaplevel(axis=1)
    by_period = by_period.reindex(in_order([each.index for each in errors.values()]))
    by_period = by_period[[(score, name) for score in ("mae", "rmse", "tv") for name in errors]]
    by_method = pd.DataFrame.from_dict(averages, orient="index").rename_axis("method")
    in_sample = [name for name, each in contenders.items() if each.in_sample]
    return Comparison(
        by_method, by_period, display.comparison_summary(by_method, by_period, in_sample)
    )
