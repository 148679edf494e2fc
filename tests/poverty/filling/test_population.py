"""Who counts outside the survey: the population, weights built from columns, and tables' keys."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import STATES, observed, quick_fit, shares_by_hand, survey

from gfe_formula import GFEError, GFEWarning, backtest, poverty_dynamics, profile_groups, validate

AGEING = {"line": -0.6, "fill": {"age": "trend"}, "draws": 5}


@pytest.fixture(scope="module")
def adults():
    """The same population, aged 25 to 54, in each of 15 years."""
    rng, n = np.random.default_rng(0), 3_000
    hh, wave = np.divmod(np.arange(3 * n), 3)
    data = pd.DataFrame({"hh": hh, "year": 2000 + rng.integers(0, 13, n)[hh] + wave})
    data["age"] = rng.integers(25, 53, n)[hh] + wave
    data["y"] = (
        -0.002 * (data.age - 40) ** 2 + rng.normal(0, 0.4, n)[hh] + rng.normal(0, 0.2, 3 * n)
    )
    return data, quick_fit(data, "y ~ age + I(age^2)", 1)


def test_ages_beyond_the_survey_warn_and_a_population_cures_it(adults):
    data, fit = adults
    with pytest.warns(GFEWarning) as caught:
        drifting = poverty_dynamics(fit, **AGEING).rates()
    ranges, drift = (str(each.message) for each in caught)
    assert "from 13 to 66" in ranges and 'population="25 <= age <= 54"' in ranges
    assert "more than sampling explains" in drift and drifting[2000] > 0.25
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rates = poverty_dynamics(fit, **AGEING, population="25 <= age <= 54").rates()
    assert_allclose(rates, (data.y < -0.6).mean(), atol=0.035)


def test_every_measure_counts_the_population_by_hand(adults):
    data, fit = adults
    options = {**AGEING, "line": -0.1, "method": "plugin", "scale": "log"}
    dynamics = poverty_dynamics(fit, **options, population="age >= 30 & age < 50")
    panel = poverty_dynamics(fit, **options).panel()
    age = panel.year + panel.hh.map((data.age - data.year).groupby(data.hh).first())
    inside = panel[age.between(30, 49)]
    assert dynamics.panel().query("weight > 0").index.equals(inside.index)
    assert_allclose(dynamics.rates(), inside.groupby("year").probability.mean())
    assert_allclose(dynamics.mean_welfare(None), inside.groupby("year").welfare.mean())
    gaps = (1 - np.exp(inside.welfare + 0.1)).clip(lower=0)
    assert_allclose(dynamics.fgt(1), gaps.groupby(inside.year).mean())
    poor = inside.pivot(index="hh", columns="year", values="probability")
    pair = poor[[2004, 2005]].dropna()
    expected = shares_by_hand(pair[2004], pair[2005], np.ones(len(pair)))
    assert_allclose(dynamics.transitions().loc[2005, STATES], expected)
    assert dynamics.chronic(5) == pytest.approx((poor.dropna().sum(axis=1) >= 5).mean())
    assert f"cover the {len(poor.dropna())} units" in " ".join(dynamics.summary().notes)
    rows = data[data.age.between(30, 49)]
    lower = dynamics.with_line(-0.6).rates(observed=True)
    assert_allclose(lower, (rows.y < -0.6).groupby(rows.year).mean())
    chronic = dynamics.intervals(20, min_periods=5, n_jobs=1).loc["chronic"].iloc[0]
    assert chronic.se > np.sqrt(chronic.estimate * (1 - chronic.estimate) / len(poor.dropna())) / 2


def test_a_backtest_takes_a_population():
    data = survey(units=400)
    options = {"line": "line", "fill": {"age": "trend"}, "cuts": 1}
    table = backtest(quick_fit(data), **options, population="age < 45 & edu == 0").table
    units = data.assign(poor=data.y < data.line).groupby("hh")
    ever = units.poor.any()[(units.age.max() < 45) & (units.edu.max() == 0)].mean()
    assert table.truth["ever_poor"] == pytest.approx(ever)
    assert table.posterior["ever_poor"] == pytest.approx(ever, abs=0.1)


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ("age", "true or false"),
        ("age > 200", "holds in no row"),
        ("y < 5", "reads the outcome"),
        ("aeg > 30", "Did you mean 'age'"),
        (lambda frame: frame.age > 30, "as text"),
    ],
)
def test_bad_populations_are_refused(fit, population, message):
    with pytest.raises(GFEError, match=message):
        poverty_dynamics(fit, line="line", population=population, method="plugin")


def test_a_population_that_nobody_stays_in_warns(fit):
    options = {"line": "line", "fill": {"age": "trend"}, "draws": 2}
    with pytest.warns(GFEWarning, match="whole histories are NaN"):
        assert np.isnan(poverty_dynamics(fit, **options, population="30 <= age <= 32").chronic())


@pytest.mark.parametrize(
    "call",
    [
        lambda fit, **given: poverty_dynamics(fit, line="line", draws=2, **given).rates(),
        lambda fit, **given: validate(fit, line="line", holdout=0, **given).rates,
        lambda fit, **given: backtest(fit, line="line", cuts=1, n_jobs=1, **given).table,
        profile_groups,
    ],
)
def test_a_weighted_fit_warns_of_unweighted_figures(call):
    fit = quick_fit(survey(units=150), groups=1, weights="w")
    with pytest.warns(GFEWarning, match='Pass weights="w"'):
        unweighted = call(fit)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert call(fit, weights="1").equals(unweighted)


@pytest.mark.parametrize("as_r_sends_it", [False, True])
def test_a_product_of_weights_follows_its_columns(data, as_r_sends_it):
    wave = data.groupby("hh").cumcount()
    data = data.assign(children=np.maximum(data.hh % 4 - wave, 0))
    absent = (wave > 1) & (data.hh % 5 == 3)  # they gave no interview
    data = data.assign(y=data.y.mask(absent), w=data.w.mask(absent, 0.0))
    if as_r_sends_it:
        data["w * children"] = data.w * data.children
    options = {"fit": quick_fit(data), "line": "line", "weights": "w * children", "draws": 2}
    dynamics = poverty_dynamics(**options, method="plugin")
    wide = data.assign(w=data.w.mask(absent)).pivot(index="hh", columns="year")
    w, children = (wide[name].ffill(axis=1).bfill(axis=1) for name in ("w", "children"))
    panel = dynamics.panel()
    answered = ~panel.set_index(["hh", "year"]).index.isin(
        data[absent].set_index(["hh", "year"]).index
    )
    assert_allclose(panel.weight[answered], np.ravel(w * children)[answered])
    tied = poverty_dynamics(**options).panel()
    assert (tied.weight > 0).equals(panel.weight > 0)
    assert_allclose(
        tied.groupby("year").weight.sum(), (data.w * data.children).groupby(data.year).sum()
    )


def test_a_rule_reaches_the_columns_of_the_weights(data):
    options = {"line": "line", "fill": {"age": "trend"}, "method": "plugin"}
    panel = poverty_dynamics(quick_fit(data), weights="2 * (age < 40)", **options).panel()
    assert_allclose(panel.weight, 2 * (survey().age < 40))


def test_zeros_in_a_ready_made_weight_warn_where_units_return(data):
    left = data.groupby("hh").cumcount() >= 2
    fit = quick_fit(data.assign(w=data.w.mask(left, 0.0)))
    with pytest.warns(GFEWarning, match="those units return outside the survey"):
        poverty_dynamics(fit, line="line", weights="w", draws=2)


def test_a_key_that_a_period_shares_follows_the_period(data):
    data = data.assign(calendar=data.year, year=data.year - 2009)
    data["index"] = data.edu + 0.1 * data.year
    lines = pd.Series(5 + 0.05 * np.arange(6), pd.Index(range(2010, 2016), name="calendar"))
    table = data.groupby(["edu", "calendar"])["index"].first()
    fit = quick_fit(data, "y ~ index:x")
    options = {"fill": {"index": table, "x": lambda frame: 1.0}, "method": "plugin"}
    dynamics = poverty_dynamics(fit, line=lines, **options)
    panel, everyone = dynamics.panel(), survey().assign(year=lambda d: d.year - 2009)
    assert_allclose(panel.line, 5 + 0.05 * (panel.year - 1))
    expected = fit.predict(everyone.assign(index=everyone.edu + 0.1 * everyone.year, x=1.0))
    assert_allclose(panel.welfare[~panel.observed], expected[~panel.observed])
    by_key = dynamics.rates("calendar")
    assert_allclose(np.diag(by_key), dynamics.rates())
    assert by_key.notna().sum().tolist() == [1] * 6


def test_a_key_that_moves_with_time_but_is_not_shared_warns():
    data = observed()
    data["interviewed"] = data.year + data.hh % 2
    lines = pd.Series(5.2, pd.Index(range(2010, 2017), name="interviewed"))
    dynamics = poverty_dynamics(quick_fit(data), line=5.2, draws=2)
    with pytest.warns(GFEWarning, match="'interviewed', which changes between most waves"):
        dynamics.with_line(lines)
    assert "interviewed" not in str(dynamics.summary())
