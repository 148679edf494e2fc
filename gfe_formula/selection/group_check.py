"""Whether a fit's groups are distinct types, or slices of a continuum."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from gfe_formula.data.leaks import check_not_pooled, lagged_outcomes, terms_of_outcome
from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import Sampling
from gfe_formula.distributions import t_interval
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.estimation.search.settings import Search
from gfe_formula.estimation.solution import Solution
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.estimate import Estimate, find_groups
from gfe_formula.fitting.snapshots import Result
from gfe_formula.predictors.posterior import Scales
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MATERIAL_GAIN = 0.02  # of the root mean squared error
CLEAR_DIP = 0.15
_LEAST_ROWS = 30


@dataclass(frozen=True, eq=False, repr=False)
class GroupCheck(Result):
    """The result of `check_groups`.

    Attributes
    ----------
    verdict : {"distinct", "continuum"}
        Distinct if the gain is at least 2%, and its 95% interval lies above zero; or if the
        `dip` is at least 15%.
    table : DataFrame
        One row: the held-out RMSE with `one_group` and with the `groups`, the `gain` as a share
        of the first, its `se`, the `lower` and `upper` ends of its interval, the `dip` in the
        density of units' levels between two peaks, and `n_test`.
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
        """The gain, and what it means in a sentence."""
        return self._summary

    def plot(self) -> Figure:
        """Draw the held-out RMSE by period, with one group and with the fit's."""
        names = {"one_group": "One group", "groups": "The fit's groups"}
        lines = [Line(self.by_period[column], name) for column, name in names.items()]
        return line_chart({"Held-out RMSE": lines}, self.by_period.index.name)

    def __repr__(self) -> str:
        return f"<GroupCheck: {self.verdict}, gain {self.table['gain'].item():.1%}. See summary().>"


def check_groups(fit: Fit) -> GroupCheck:
    """Ask whether the groups predict held-out waves better than persistent shocks alone.

    Any estimator cuts a continuum of welfare into groups if it is asked to. Here each unit's first
    or last wave is hidden and the model is fitted again. The wave is then predicted from the rest
    of the unit's history, once with the groups' paths and once with one path for all.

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
    held = _end_waves(panel, estimate.options.seed)
    kept = np.setdiff1d(np.arange(panel.n_rows), held)
    training = replace(sample, panel=panel.take_rows(kept), rows=sample.rows[kept])
    if len(held) < _LEAST_ROWS or np.diff(training.panel.starts).max() < 2:
        raise GFEError(
            "check_groups hides one wave of each unit and learns persistence from the rest, so it "
            f"needs units with three or more waves, and {_LEAST_ROWS} with two or more."
        )
    options = replace(estimate.options, search=estimate.options.search or Search(), progress=False)
    solution = find_groups(training, fit.groups, options)[0].solution
    rivals = [Scales.fit(training, each) for each in (_one_path(solution), solution)]
    squares = np.column_stack([_errors(each, panel, held) ** 2 for each in rivals])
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
    row.update(dip=_dip(sample, estimate.solution), n_test=len(held))
    by_period = pd.DataFrame(squares * weights[:, None], columns=list(row)[:2])
    mass = pd.Series(weights).groupby(panel.period[held]).sum()
    by_period = np.sqrt(by_period.groupby(panel.period[held]).sum().div(mass, axis="index"))
    verdict = "distinct" if _predicts(row) or row["dip"] >= CLEAR_DIP else "continuum"
    return GroupCheck(
        verdict,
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


def _end_waves(panel: Panel, seed: int) -> np.ndarray:
    """The rows to hide. Hiding only last waves would leave a balanced panel without a period."""
    units = np.flatnonzero(np.diff(panel.starts) > 1)
    is_last = np.random.default_rng([seed, 7]).random(len(units)) < 0.5
    held = np.where(is_last, panel.starts[units + 1] - 1, panel.starts[units])
    for codes in (panel.period, *panel.effects):  # every period and level must stay in the fit
        held = held[np.isin(codes[held], np.delete(codes, held))]
    return held


def _one_path(solution: Solution) -> Solution:
    """The same slopes and effects, so that only the groups make the difference."""
    return replace(
        _plain(solution),
        groups=np.zeros_like(solution.groups),
        paths=(solution.shares @ solution.filled_paths())[None],
        counts=solution.counts.sum(axis=0)[None],
    )


def _plain(solution: Solution) -> Solution:
    return Solution(**{each.name: getattr(solution, each.name) for each in fields(Solution)})


def _errors(predictor: Predictor, whole: Panel, held: np.ndarray) -> np.ndarray:
    rows = Rows.of(whole).take(held)
    for message in predictor.cautions(long_run=False):
        warn(message)
    predicted = predictor.offset(rows)
    for units in predictor.chunks():
        own = np.flatnonzero((rows.unit >= units[0]) & (rows.unit <= units[-1]))
        predicted[own] += predictor.given(units).mean[rows.unit[own] - units[0], rows.period[own]]
    return whole.y[held] - predicted


def _dip(sample: Sample, solution: Solution) -> float:
    """How far the density of units' mean levels falls between two peaks, against the lower peak.

    Types that differ only in level add little to a forecast, since a unit's own waves tell its
    level anyway. They show here instead. Each side must hold a twentieth of the units.
    """
    # The pooled slopes and effects, because the fit's own were chosen to make units cluster.
    panel, paths = sample.panel, solution.filled_paths()
    pooled = ESTIMATORS["least_squares"].fit(panel, np.zeros(panel.n_units, dtype=int))
    paths = pooled.paths + paths - solution.shares @ paths
    start = replace(
        _plain(pooled), groups=solution.groups, paths=paths, counts=np.ones(paths.shape)
    )
    mixture = cast(Scales, Scales.fit(sample, start)).mixture
    waves = int(np.median(np.diff(panel.starts)))
    deviations = np.sqrt(mixture.covariance[:waves, :waves].mean() * mixture.scales)
    levels = mixture.paths @ np.bincount(panel.period) / panel.n_rows
    grid = np.linspace(levels.min() - 4 * deviations[-1], levels.max() + 4 * deviations[-1], 2_000)
    z = (grid[:, None, None] - levels[:, None]) / deviations
    density = np.exp(-(z**2) / 2) @ (mixture.scale_shares / deviations) @ mixture.shares
    below = density.cumsum() / density.sum()
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    inner = (below > 0.05) & (below < 0.95)
    return float((1 - density[inner] / peaks[inner]).max(initial=0))


def _predicts(row: dict[str, float]) -> bool:
    return row["gain"] >= MATERIAL_GAIN and row["lower"] > 0


def _summarize(sample: Sample, groups: int, row: dict[str, float], verdict: str) -> Summary:
    change = "lower" if row["gain"] >= 0 else "raise"
    finding = (
        f"{groups} groups {change} the error on held-out waves by {abs(row['gain']):.1%} (standard "
        f"error {row['se']:.1%}), against one group with persistent shocks."
    )
    if _predicts(row):
        meaning = "The groups act as distinct types: knowing a unit's group helps to predict it."
    elif verdict == "distinct":
        meaning = (
            "They are distinct types all the same, because units' levels lie in separate clusters: "
            f"the density between them dips by {row['dip']:.0%}."
        )
    elif row["upper"] < MATERIAL_GAIN:
        meaning = "The groups behave like slices of a continuum, with no sign that they are types."
    else:
        meaning = (
            "That is too small or too uncertain to show distinct types, so read the groups as "
            "slices of a continuum."
        )
    shown = pd.DataFrame({"Held-out RMSE": [row["one_group"], row["groups"]]}, [1, groups])
    facts = (("Verdict", verdict), ("Held-out rows", f"{row['n_test']:,}"))
    tables = (Table.from_frame(shown.rename_axis("Groups"), digits=4),)
    notes = (*simulated_note(sample), f"{finding} {meaning}")
    return Summary("Are the groups real?", facts, tables, notes)
