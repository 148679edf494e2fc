"""Whatever is called observed, actual or true is a plain count, and money stays possible."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, STATES, observed, quick_fit, shares_by_hand, survey

from gfe_formula import GFEWarning, backtest, poverty_dynamics, synthetic_panel, validate

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
TERMS = ["edu", "C(edu)", "x", "kids", "age", "bs(age, df=4)", "log(kids)", "edu:x", "sparse"]


def messy(seed):
    """A survey with blanks, zeros, perhaps losses and uneven waves, and a formula for it."""
    rng = np.random.default_rng(seed)
    years = 2000 + np.cumsum(rng.choice([[1], [2, 3], [1, 1, 2]][seed % 3], 6))
    data = observed(units=250, years=years, seed=seed, gaps=0.15)
    lot = rng.random((6, len(data)))
    data["kids"] = rng.choice([np.nan, 0, 1, 2], 250)[data.hh]
    data["sparse"] = data.x.mask(data.year == years[seed % 6])  # one wave did not ask
    data["x"] = data.x.mask(lot[0] < 0.1)
    data["w"] = data.w.mask(lot[1] < 0.03).mask(lot[1] > 0.97, 0.0)
    data["hh"] = data.hh.mask(lot[2] < 0.01)
    income = np.exp(data.y).mask(lot[3] < rng.choice([0.01, 0.2]), 0.0).mask(lot[4] < 0.05)
    data["income"] = income.mask(lot[5] < 0.03 * (seed % 2), -40.0)
    data["z"] = np.exp(data.line)
    outcome, line, scale = [
        ("log(income)", "log(z)", "log"),
        ("asinh(income)", "asinh(z)", "asinh"),
        ("np.log(income / z)", 0.0, "log"),
        ("income", "z", "level"),
        ("log1p(income)", "log1p(z)", "log1p"),
    ][seed % 5]
    terms = " + ".join(rng.choice(TERMS, rng.integers(1, 4), replace=False))
    formula = f"{outcome} ~ {terms}{rng.choice(['', ' | area'])}"
    return data, formula, {"line": line, "weights": "w"}, scale


def mean_by(rows, keys):
    sums = rows.assign(top=rows.poor * rows.w).groupby(keys)[["top", "w"]].sum()
    return sums.top / sums.w


@pytest.mark.parametrize("seed", range(20))
def test_observed_figures_are_plain_counts_and_shares_are_shares(seed):
    data, formula, options, scale = messy(seed)
    method = "plugin" if seed % 4 == 3 else "posterior"
    fit = quick_fit(data, formula, 1 + seed % 2)
    dynamics = poverty_dynamics(fit, **options, method=method, scale=scale, draws=10)

    rows = data.dropna(subset="income").assign(poor=lambda d: d.income < d.z, w=data.w.fillna(0))
    assert_allclose(dynamics.rates(observed=True), mean_by(rows, "year"))
    assert_allclose(dynamics.status(observed=True).poor, mean_by(rows, "year"))
    assert_allclose(dynamics.rates("edu", observed=True), mean_by(rows, ["year", "edu"]).unstack())
    linked, moves = rows.dropna(subset="hh"), dynamics.transitions(observed=True)
    actual = synthetic_panel(formula.replace("sparse", "x"), data, **KEYS, **options).actual
    for start, end in pairwise(sorted(set(rows.year))):
        pairs = linked[linked.year == end].merge(linked[linked.year == start], on="hh")
        expected = shares_by_hand(pairs.poor_y, pairs.poor_x, pairs.w_x)
        assert_allclose(moves.loc[end, STATES], expected, atol=1e-12)
        assert_allclose(actual.loc[end, STATES], expected, atol=1e-12)

    shares = [dynamics.rates(), dynamics.transitions()[[*STATES, "entry", "exit"]]]
    shares += [dynamics.time_poor(), dynamics.spells()[["complete", "censored"]]]
    if not (data.income < 0).any():
        shares += [dynamics.fgt(1), dynamics.fgt(2), dynamics.foster(2)]
    values = np.concatenate([np.ravel(each) for each in shares])
    assert np.isnan(values).mean() < 0.05
    assert not ((values < -1e-12) | (values > 1 + 1e-12)).any()
    assert "Observed (%)" in str(dynamics.summary())


def with_blank_traits():
    data = survey(units=400, years=range(2010, 2015), waves=(3,))
    return data.assign(kids=data.edu.mask(data.edu == 2))


def test_units_that_the_model_cannot_use_are_warned_of_with_both_numbers():
    data = with_blank_traits()
    fit, poor = quick_fit(data, "y ~ kids"), data.y < data.line
    both = f"{poor.mean():.1%} in all rows but {poor[data.kids.notna()].mean():.1%}"
    for call in (
        lambda: poverty_dynamics(fit, line="line"),
        lambda: validate(fit, line="line", holdout=0),
        lambda: synthetic_panel("y ~ kids", data, **KEYS, line="line"),
    ):
        with pytest.warns(GFEWarning, match=f"{both}.*missing kids"):
            call()
    assert both in " ".join(poverty_dynamics(fit, line="line").summary().notes)


def test_a_few_lost_units_like_the_rest_draw_no_warning():
    data = observed(units=1_000)
    fit = quick_fit(data.assign(edu=data.edu.mask(data.hh < 8)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        poverty_dynamics(fit, line="line", draws=2)


def test_a_backtests_truth_keeps_every_long_history():
    data = with_blank_traits()
    data["income"] = np.exp(data.y).mask(data.y < 4.8, 0.0).mask(data.y < 4.4, -5.0)
    data = data.assign(income=data.income.mask(data.index == 0))  # hh 0 has no long history
    with pytest.warns(GFEWarning, match=r"leave out \d\d% of the units.*in all units, but"):
        result = backtest(quick_fit(data, "log(income) ~ kids"), line="line", weights="w", cuts=1)
    units = data[data.hh > 0].assign(poor=lambda d: d.y < d.line).groupby("hh")
    counts = np.bincount(units.poor.sum(), units.w.mean())
    assert result.n_units == 399
    assert_allclose(result.periods_poor.truth, counts / counts.sum())
    assert np.isfinite(result.table.posterior).all()


def test_a_last_wave_without_income_is_scored():
    data = observed()
    data["income"] = np.exp(data.y).mask(data.index % 9 == 0, 0.0).mask(data.index % 31 == 0, -3.0)
    with pytest.warns(GFEWarning, match=f"{(data.income <= 0).sum()} with infinite log"):
        fit = quick_fit(data, "log(income) ~ edu")
    check = validate(fit, line="line", weights="w")
    last = data[~data.duplicated("hh", keep="last") & (data.year < 2015)]
    last = last[last.hh.isin(data[data.duplicated("hh", keep="last") & (data.income > 0)].hh)]
    expected = mean_by(last.assign(poor=last.income < np.exp(last.line)), "year")
    assert_allclose(check.rates.actual, expected)
    errors = (check.predictions.actual - check.predictions.predicted).replace(-np.inf, np.nan)
    assert check.metrics.rmse == pytest.approx(np.sqrt((errors**2).mean()))


def test_a_model_that_never_saw_the_zeros_says_so():
    data = observed()
    data["income"] = np.exp(data.y).mask(data.duplicated("hh") & (data.index % 5 == 0), 0.0)
    with pytest.warns(GFEWarning, match=r"predictions rest on the rows.*use asinh"):
        poverty_dynamics(quick_fit(data, "log(income) ~ edu"), line="line", draws=2)


def test_rare_zeros_leave_the_squared_gap_where_the_survey_has_it(data_file):
    eph = pd.read_csv(data_file("eph_panel.csv.gz")).query("hh_id % 12 == 0 and weight > 0")
    eph = eph.assign(real=50_000 * eph.welfare / eph.poverty_line)
    fit = quick_fit(eph, "asinh(real) ~ C(head_educ) | region", id="hh_id", time="period")
    dynamics = poverty_dynamics(fit, line=float(np.arcsinh(50_000)), weights="weight", draws=10)
    squares = (1 - eph.real / 50_000).clip(lower=0) ** 2
    assert dynamics.fgt(2).mean() == pytest.approx(np.average(squares, 0, eph.weight), abs=0.003)
    assert dynamics.panel().lower.min() == 0


def test_no_prediction_leaves_the_surveyed_range(data):
    """A trend in x takes fitted incomes far below zero."""
    data = data.assign(income=(np.exp(data.y) + 60 * data.x).clip(lower=1 + data.w))
    fit, low = quick_fit(data, "income ~ x"), data.income.min()
    options = {"fill": {"x": ("trend", 9)}, "scale": "level", "draws": 5}
    for method in ("plugin", "posterior"):
        assert 0.3 < poverty_dynamics(fit, line=150, method=method, **options).fgt(2).max() < 1
    panel = poverty_dynamics(fit, line=low, **options).panel()
    assert panel[["welfare", "lower", "upper"]].stack().between(low, data.income.max()).all()
    assert panel.probability.max() == 0
