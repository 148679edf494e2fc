"""Whether a fit's groups are distinct types, or slices of a continuum."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.leaks import check_not_pooled, lagged_outcomes, terms_of_outcome
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import Sampling
from gfe_formula.distributions import t_interval
from gfe_formula.errors import GFEError, examples
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.snapshots import Result
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table
from gfe_formula.selection.gain import end_waves, held_out_errors
from gfe_formula.selection.verdict import Verdict, judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class GroupCheck(Result):
    """The result of `check_groups`.

    Attributes
    ----------
    verdict : {"distinct", "continuum", "cannot tell"}
        Distinct if units are clearly scarcer between two neighbouring groups than at them. A
        continuum if that is ruled out for every such pair.
    table : DataFrame
        One row: the held-out RMSE with `one_group` and with the `groups`, the `gain` as a share
        of the first, its `se`, the `lower` and `upper` ends of its interval, the deepest `dip` in
        the density of units between two groups, and `n_test`.
    by_period : DataFrame
        The two RMSEs in each period.

    Examples
    --------
    See `check_groups`.
    """

    verdict: str
    table: pd.DataFrame
    by_period: pd.DataFrame
    _summary: Summary = field(repr=False)

    def summary(self) -> Summary:
        """The verdict with its reason, and the gain."""
        return self._summary

    def plot(self) -> Figure:
        """Draw the held-out RMSE by period, with one group and with the fit's."""
        names = {"one_group": "One group", "groups": "The fit's groups"}
        lines = [Line(self.by_period[column], name) for column, name in names.items()]
        return line_chart({"Held-out RMSE": lines}, self.by_period.index.name)

    def __repr__(self) -> str:
        return f"<GroupCheck: {self.verdict}, gain {self.table['gain'].item():.1%}. See summary().>"


def check_groups(fit: Fit) -> GroupCheck:
    """Ask whether the groups are distinct types, and whether they help to predict.

    Any estimator cuts a continuum of welfare into groups if it is asked to. Types leave few units
    between neighbouring groups' paths, and the verdict rests on that. For the gain, each unit's
    first or last wave is hidden and the model is fitted again. The wave is then predicted from the
    rest of the unit's history, once with the groups' paths and once with one path for all.

    Parameters
    ----------
    fit : Fit
        A fit with two or more groups, by either estimator.

    Returns
    -------
    GroupCheck
        The gain from the groups with its standard error, and a verdict.

    Examples
    --------
    >>> from gfe_formula import check_groups, gfe, simulate_panel
    >>> data = simulate_panel(1_500, continuum=True)
    >>> check_groups(gfe("ihs_exp ~ edu", data, groups=3, id="hh", time="year")).verdict
    'continuum'
    """
    estimate = estimate_of(fit)
    sample, panel = estimate.sample, estimate.sample.panel
    _check_model(estimate)
    held = end_waves(panel, estimate.options.seed)
    with limits.memory("The check"), one_blas_thread():
        squares, verdict = held_out_errors(estimate, held) ** 2, judge(estimate)
    weights = panel.weights[held] / panel.weights[held].sum()
    means = weights @ squares
    ratio = np.sqrt(means[1] / means[0])
    # The delta method, on each row's share in the log of the ratio.
    shares = ratio / 2 * weights * (squares[:, 1] / means[1] - squares[:, 0] / means[0])
    sampling = Sampling.of(sample, estimate.design).take(held)
    se = np.sqrt(sampling.covariance(shares[:, None]).item())
    lower, upper = t_interval(1 - ratio, se, max(sampling.df(), 1), 0.95)
    row = dict(zip(("one_group", "groups"), np.sqrt(means), strict=True))
    row.update(gain=1 - ratio, se=se, lower=lower, upper=upper)
    row.update(dip=verdict.dip, n_test=len(held))
    by_period = pd.DataFrame(squares * weights[:, None], columns=list(row)[:2])
    mass = pd.Series(weights).groupby(panel.period[held]).sum()
    by_period = np.sqrt(by_period.groupby(panel.period[held]).sum().div(mass, axis="index"))
    return GroupCheck(
        verdict.word,
        pd.DataFrame([row]),
        by_period.set_axis(sample.calendar.labels[by_period.index]),
        _summarize(sample, fit.groups, row, verdict),
    )


def _check_model(estimate: Estimate) -> None:
    sample = estimate.sample
    if estimate.solution.n_groups == 1:
        raise GFEError("The fit has one group, so there are no groups to check. Fit two or more.")
    if sample.panel.slopes:
        raise GFEError("check_groups compares paths, so fit the model without group_slopes.")
    if terms := lagged_outcomes(sample) or terms_of_outcome(sample):
        raise GFEError(
            f"{examples(terms)} would give away the hidden outcomes. Fit the model without it: "
            "check_groups allows for persistent shocks itself."
        )
    check_not_pooled(sample)


def _summarize(sample: Sample, groups: int, row: dict[str, float], verdict: Verdict) -> Summary:
    change = "lower" if row["gain"] >= 0 else "raise"
    finding = (
        f"{groups} groups {change} the error on held-out waves by {abs(row['gain']):.1%} (standard "
        f"error {row['se']:.1%}), against one group with persistent shocks."
    )
    shown = pd.DataFrame({"Held-out RMSE": [row["one_group"], row["groups"]]}, [1, groups])
    facts = (("Verdict", verdict.word), ("Held-out rows", f"{row['n_test']:,}"))
    tables = (Table.from_frame(shown.rename_axis("Groups"), digits=4),)
    notes = (*simulated_note(sample), verdict.reason, finding)
    return Summary("Are the groups real?", facts, tables, notes)
