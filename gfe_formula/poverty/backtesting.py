"""Check long-run estimates against units whose long histories are known."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data.sample import Sample, build_sample
from gfe_formula.errors import GFEError, examples, warn, whole_number
from gfe_formula.estimate import Grouped
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fit_report import simulated_note
from gfe_formula.parallel import check_jobs, workers
from gfe_formula.poverty import measures, synthetic
from gfe_formula.poverty.completion import Completion
from gfe_formula.poverty.display import readable, table
from gfe_formula.poverty.histories import Completed, Observed, complete_offsets, default_draws
from gfe_formula.poverty.lines import check_scale, line_by_row
from gfe_formula.poverty.measures import Histories
from gfe_formula.poverty.predictor import build_predictor, cautions
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENOUGH_UNITS = 500
_LONG = [f"first_last_{state}" for state in measures.STATES]
_HEADS = {
    **{
        name: f"First to last: {readable(s).lower()}"
        for name, s in zip(_LONG, measures.STATES, strict=True)
    },
    "tv_periods_poor": "TV of periods poor",
    "tv_first_last": "TV of first-to-last shares",
    "rmse": "RMSE in hidden periods",
    "brier": "Brier score in hidden periods",
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`, averaged over its cuts.

    Attributes
    ----------
    table : DataFrame
        Columns `truth`, `plugin` and `posterior`; the synthetic panel's `synthetic_lower` and
        `synthetic_upper` bounds; and, with cohorts, its `synthetic` estimate. Rows `ever_poor`,
        `always_poor`, `share_of_time`, mean one-step `entry` and `exit`, the four
        `first_last_*` shares, and the errors `tv_periods_poor`, `tv_first_last`, `rmse` and
        `brier`.
    periods_poor : DataFrame
        The distribution of periods in poverty, in truth and by each method.
    n_units : int
        The units with a long history.

    Examples
    --------
    >>> from gfe_formula import backtest, gfe, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(4_000), groups=2, id="hh", time="year")
    >>> backtest(fit, line="ihs_line", periods=range(2010, 2014), cuts=1).periods_poor.shape
    (5, 3)
    """

    table: pd.DataFrame
    periods_poor: pd.DataFrame
    n_units: int
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The truth beside each method."""
        named = self.table.rename(lambda name: _HEADS.get(name, readable(name))).rename_axis(None)
        shown = table(named, "True and estimated histories")
        return Summary("Backtest", self._facts, (shown,), self._notes)

    def plot(self) -> Figure:
        """The true and estimated distributions of periods in poverty."""
        lines = [Line(shares, readable(name)) for name, shares in self.periods_poor.items()]
        return line_chart({"Share of units": lines}, "Periods in poverty", percent=True)

    def __repr__(self) -> str:
        return f"<Backtest on {self.n_units:,} units. See summary().>"


@dataclass(frozen=True)
class _Shared:
    long: Grouped  # its sample is the balanced panel of long histories
    truth: Observed
    line: Any
    weights: str | None
    fill: Mapping[str, Any] | None
    window: tuple[int, ...]
    true_covariates: bool
    cohort: str | Sequence[str] | None
    seed: int


def backtest(
    fit: Fit,
    *,
    line: Any,
    weights: str | None = None,
    window: int | Iterable[int] = (2, 3),
    periods: Iterable[Any] | None = None,
    fill: Mapping[str, Any] | None = None,
    true_covariates: bool = False,
    cohort: str | Sequence[str] | None = None,
    cuts: int = 4,
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> Backtest:
    """Hide all but a short window of each long history, and see what each method recovers.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the model, which is fitted afresh on each cut.
    line, weights, fill
        As in `poverty_dynamics`.
    window : int or list of int
        The lengths of the window left visible; each unit gets one at random.
    periods : list, optional
        The periods of a long history; units seen in all of them are used. By default, the
        longest history that 500 units, or half of all units, share.
    true_covariates : bool
        Reveal covariates, lines and weights in hidden periods, to test the model alone. By
        default they are filled by the same rules as in real use.
    cohort : str or list of str, optional
        Cohorts for a synthetic panel's point estimate. Without them it gives only bounds. Its
        traits are the formula's terms that do not change within units.
    cuts : int
        How many random sets of windows to average over.
    seed, n_jobs, progress
        As in `gfe`.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> from gfe_formula import backtest, gfe, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(4_000), groups=2, id="hh", time="year")
    >>> result = backtest(fit, line="ihs_line", periods=range(2010, 2014), cuts=1)
    >>> result.table.loc["ever_poor"].index.tolist()[:3]
    ['truth', 'plugin', 'posterior']
    """
    estimate = estimate_of(fit)
    listed: Any = window if pd.api.types.is_list_like(window) else [window]
    lengths = tuple(whole_number("window", length, least=2) for length in listed) or (2,)
    check_scale(estimate.sample, line_by_row(estimate.sample, line))
    sample = _long_histories(estimate.sample, periods, max(lengths))
    completion = Completion(sample, fill)
    truth = Observed.of(completion, line, weights)
    long = Grouped(sample, estimate.regression, estimate.options)
    seed, cuts = whole_number("seed", seed, least=0), whole_number("cuts", cuts)
    shared = _Shared(long, truth, line, weights, fill, lengths, true_covariates, cohort, seed)
    with workers(shared, check_jobs(n_jobs), progress, cuts, "Backtest") as pool:
        results = pool.map(_cut, range(cuts))

    tables, shares, messages = zip(*results, strict=True)
    notes = [] if true_covariates else list(completion.notes)
    notes += dict.fromkeys(message for each in messages for message in each)
    for note in notes:
        warn(note)
    labels = sample.calendar.labels
    facts = (
        ("Units", f"{sample.panel.n_units:,}"),
        ("Periods", f"{len(labels)} ({labels[0]} to {labels[-1]})"),
        ("Visible", f"{' or '.join(map(str, lengths))} periods, {cuts} cuts"),
        ("Hidden covariates", "revealed" if true_covariates else "filled"),
    )
    return Backtest(
        pd.concat(tables).groupby(level=0, sort=False).mean().rename_axis("measure"),
        pd.concat(shares).groupby(level=0).mean().rename_axis("periods_poor"),
        sample.panel.n_units,
        facts,
        (*simulated_note(estimate), *notes),
    )


def _long_histories(sample: Sample, periods: Iterable[Any] | None, window: int) -> Sample:
    panel = sample.panel
    seen = np.zeros((panel.n_units, panel.n_periods), dtype=bool)
    seen[panel.unit, panel.period] = True
    if periods is None:
        patterns, counts = np.unique(seen[seen.sum(axis=1) > window], axis=0, return_counts=True)
        common = patterns[np.argsort(-counts, kind="stable")[:200]]
        covered = np.array([counts[patterns[:, each].all(axis=1)].sum() for each in common])
        lengths = common.sum(axis=1) * (covered >= min(_ENOUGH_UNITS, panel.n_units / 2))
        wanted = common[np.lexsort([covered, lengths])[-1]] if len(common) else seen[:0].any(axis=0)
    else:
        listed = pd.Series(list(periods) if pd.api.types.is_list_like(periods) else [periods])
        codes = sample.calendar.locate(listed)
        if (codes < 0).any():
            raise GFEError(
                f"periods lists {examples(listed[codes < 0])}, but the fit's periods are "
                f"{examples(sample.calendar.labels, 20)}."
            )
        wanted = np.isin(np.arange(panel.n_periods), codes)
    units = np.asarray(seen[:, wanted].all(axis=1))
    if wanted.sum() <= window or units.sum() < 10:
        raise GFEError(
            f"A backtest needs at least ten units that share more than {window} periods, so that "
            "some can be hidden. Shorten window=, or choose other periods=."
        )
    rows = np.sort(sample.rows[units[panel.unit] & wanted[panel.period]])
    long = build_sample(sample.data.iloc[rows], sample.specification, sample.clock.calendar)
    if long.panel.n_rows < len(rows):
        raise GFEError("A backtest cannot hide periods that feed a lag. Lag the column beforehand.")
    return long


def _measure(histories: Histories) -> tuple[pd.Series, np.ndarray]:
    shares = measures.periods_poor(histories)
    steps = np.arange(len(shares) - 1)
    flows = measures.flows(measures.transitions(histories, steps[:-1], steps[1:]).mean(axis=0))
    values = {
        "ever_poor": 1 - shares[0],
        "always_poor": shares[-1],
        "share_of_time": shares @ np.linspace(0, 1, len(shares)),
        "entry": flows["entry"],
        "exit": flows["exit"],
        **dict(zip(_LONG, measures.transitions(histories, steps[:1], steps[-1:])[0], strict=True)),
    }
    return pd.Series(values, dtype=float), shares


def _cut(shared: _Shared, number: int) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    long, truth = shared.long.sample, shared.truth
    n_units, n_periods = truth.outcome.shape
    rng = np.random.default_rng([shared.seed, 4, number])
    length = rng.choice(shared.window, (n_units, 1))
    since = np.arange(n_periods) - rng.integers(0, n_periods - length + 1)
    visible = (since >= 0) & (since < length)
    if not visible.any(axis=0).all():
        raise GFEError("Too few units for the windows to cover every period. Use fewer periods.")
    fitted = shared.long.refit(long.data.iloc[np.sort(long.rows[visible.ravel()])], n_jobs=1)

    sample, order = fitted.sample, long.units.get_indexer(fitted.sample.units)
    hidden, outcome = ~visible[order], truth.outcome[order]
    if shared.true_covariates:
        rows = long.rows[long.panel.rows_of(order)[~hidden.ravel()]]
        sample = replace(sample, data=long.data, clock=long.clock, rows=rows)
    completion = Completion(sample, shared.fill)
    observed = Observed.of(completion, shared.line, shared.weights)
    observed = replace(observed, outcome=np.where(hidden, np.nan, outcome))

    columns, shares, notes = {}, {}, []
    columns["truth"], shares["truth"] = _measure(truth.histories())
    for method in ("plugin",) if sample.panel.slopes else ("plugin", "posterior"):
        predictor = build_predictor(fitted, method, quiet=True)
        offsets, n_draws = (
            complete_offsets(completion, predictor),
            default_draws(predictor, 200_000),
        )
        completed = Completed(predictor, offsets, observed, (shared.seed, 5, number), n_draws)
        histories, notes = completed.histories(), cautions(fitted, predictor.mixture)
        column, shares[method] = _measure(histories)
        scored = hidden & histories.known
        column["tv_periods_poor"] = np.abs(shares[method] - shares["truth"]).sum() / 2
        column["tv_first_last"] = (column[_LONG] - columns["truth"][_LONG]).abs().sum() / 2
        column["rmse"] = np.sqrt(np.mean((completed.welfare() - outcome)[scored] ** 2))
        misses = (histories.probability - (outcome < truth.line[order])) ** 2
        column["brier"] = np.average(misses[scored], weights=truth.weights[order][scored])
        columns[method] = column
    columns.update(_synthetic(shared, fitted.sample, columns["truth"][_LONG]))
    return pd.DataFrame(columns, columns["plugin"].index), pd.DataFrame(shares), notes


def _synthetic(shared: _Shared, cut: Sample, truth: pd.Series) -> dict[str, pd.Series]:
    """The first and last periods as two cross-sections."""
    sample = synthetic.traits_only(cut, shared.long.sample, shared.weights)
    span = int(np.ptp(sample.calendar.positions))
    lines = line_by_row(sample, shared.line)
    result = synthetic.from_sample(sample, lines, shared.cohort, None, span, linked=False)
    columns = {}
    if shared.cohort is not None:
        point = pd.Series(result.transitions.to_numpy()[0, :4], _LONG)
        point["tv_first_last"] = (point - truth).abs().sum(skipna=False) / 2
        columns["synthetic"] = point
    for end in ("lower", "upper"):
        columns[f"synthetic_{end}"] = pd.Series(result.bounds[end].to_numpy()[0], _LONG)
    return columns
