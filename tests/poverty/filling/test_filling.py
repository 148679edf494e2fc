"""Covariates and lines in the periods that a survey misses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import observed, quick_fit, survey

from gfe_formula import GFEError, GFEWarning, poverty_dynamics
from gfe_formula.poverty.filling.lines import follow_areas

UNEVEN = {"units": 150, "years": [2010, 2011, 2013, 2014, 2017, 2018], "gaps": 0.3}


def completed(fit, **options):
    return poverty_dynamics(fit, **{"line": "line", "method": "plugin", **options}).panel()


def by_hand(rule, years, values, year):
    last = max([k for k, each in enumerate(years) if each <= year], default=0)
    if year in years or rule == "carry":
        return values[last]
    if rule == "first":
        return values[0]
    if rule == "interpolate":
        return np.interp(year, years, values)
    return values[last] + (1 if rule == "trend" else rule[1]) * (year - years[last])


@pytest.mark.parametrize("rule", ["carry", "first", "interpolate", "trend", ("trend", np.int64(2))])
def test_rules_fill_the_raw_column_before_the_formula(rule):
    data, everything = observed(**UNEVEN), survey(**UNEVEN)
    waves = {hh: (rows.year.tolist(), rows.x.tolist()) for hh, rows in data.groupby("hh")}
    everything["x"] = [by_hand(rule, *waves[row.hh], row.year) for row in everything.itertuples()]
    fit = quick_fit(data, "y ~ x + I(x**2) + C(edu) | area")
    panel = completed(fit, fill={"x": rule}, series="fitted")
    assert_allclose(panel.welfare, fit.predict(everything))


@pytest.mark.parametrize("form", ["function", "long", "series", "wide"])
def test_the_users_own_values_fill_only_what_is_missing(data, form):
    everything = survey()
    own = everything.assign(x=everything.edu * (everything.year - 2012.0))
    rule = {
        "function": lambda frame: frame.edu * (frame.year - 2012.0),
        "long": own[["hh", "year", "x"]],
        "series": own.set_index(["hh", "year"]).x,
        "wide": own.pivot(index="hh", columns="year", values="x"),
    }[form]
    fit = quick_fit(data, "y ~ x + edu")
    expected = fit.predict(own.assign(x=everything.x.where(everything.seen, own.x)))
    assert_allclose(completed(fit, fill={"x": rule}, series="fitted").welfare, expected)


def test_a_column_shared_by_a_period_takes_that_periods_value():
    everything = survey().assign(prices=lambda d: np.sin(d.year))
    fit = quick_fit(everything[everything.seen], "y ~ edu + edu:prices")
    assert_allclose(completed(fit, series="fitted").welfare, fit.predict(everything))


def test_a_trend_counts_years_on_a_quarterly_calendar(data):
    quarters = data.assign(year=pd.Period("2020Q1") + (data.year - 2010).to_numpy())
    dynamics = poverty_dynamics(quick_fit(quarters, "y ~ x"), line="line", fill={"x": "trend"})
    filled = dynamics._panel.filler.frame(slice(None)).merge(dynamics.panel(), on=["hh", "year"])
    steps = filled.groupby("hh").x.diff()[
        ~filled.observed & ~filled.observed.shift(fill_value=True)
    ]
    assert_allclose(steps.dropna(), 0.25)


def test_a_lagged_covariate_reads_the_filled_column():
    everything = survey(waves=(4,))
    fit = quick_fit(everything[everything.seen], "y ~ l(age)")
    panel = completed(fit, fill={"age": "trend"}, series="fitted")
    assert_allclose(panel.welfare, fit.predict(everything)[everything.year > 2010])


def test_the_summary_lists_each_rule(data):
    fit = quick_fit(data, "y ~ age + edu | area")
    dynamics = poverty_dynamics(fit, line="line", weights="w", fill={"age": "trend"})
    assert dynamics.rules.index.tolist() == ["age", "edu", "area", "(line)", "(weights)"]
    assert "+1 per year" in str(dynamics.summary()) and "extrapolation" in str(dynamics.summary())


def test_columns_that_would_stay_behind_warn(data):
    fit = quick_fit(data.assign(age2=data.age**2), "y ~ age + age2")
    with pytest.warns(GFEWarning, match="'age' rises with the calendar"):
        completed(fit)
    with pytest.warns(GFEWarning, match="'age2' is a function of 'age'"):
        completed(fit, fill={"age": "trend"})


@pytest.mark.parametrize(
    ("fill", "message"),
    [
        ({"edu": "trnd"}, "Did you mean 'trend'"),
        ({"ed": "carry"}, "Did you mean 'edu'"),
        ("carry", "must be a dict"),
        ({"edu": ("trend", np.nan)}, "must be a number"),
        ({"edu": lambda frame: [1, 2]}, "one value for each row"),
        ({"edu": lambda frame: frame["x"]}, "give that a fill rule"),
        ({"edu": {2010: 1}}, "no value for year = 201"),
        ({"line": "interpolate"}, "do not apply to line="),
        ({"w": "first"}, "do not apply to weights="),
        ({"year": "trend"}, "known in every period"),
    ],
)
def test_bad_rules_are_refused(fit, fill, message):
    with pytest.raises(GFEError, match=message):
        completed(fit, fill=fill, weights="w")


@pytest.mark.parametrize("term", ["l(y)", "by_hand", "exp(by_hand)"])
@pytest.mark.parametrize("design", [{}, {"waves": (2,)}, {"waves": (5, 6), "gaps": 0.4}])
def test_a_lagged_outcome_is_refused(term, design):
    data = observed(**design)
    data = data.merge(
        data.assign(year=data.year + 1, by_hand=data.y)[["hh", "year", "by_hand"]], how="left"
    )
    with pytest.raises(GFEError, match="lagged outcome"):
        completed(quick_fit(data, f"y ~ {term}"))


@pytest.mark.parametrize("form", ["column", "expression", "long", "rows", "series", "wide"])
def test_lines_by_area_and_period(fit, data, form):
    long = data[["area", "year", "line"]].drop_duplicates()
    line = {
        "column": "line",
        "expression": "log(exp(line))",
        "long": long,
        "rows": data[["area", "year", "line"]],
        "series": long.set_index(["area", "year"]).line,
        "wide": long.pivot(index="area", columns="year", values="line"),
    }[form]
    assert_allclose(completed(fit, line=line).line, survey().line)


@pytest.mark.parametrize(
    "form", [dict, pd.Series, lambda d: pd.DataFrame(d.items(), columns=["year", "z"])]
)
def test_lines_by_period(fit, form):
    lines = {year: 5 + (year - 2010) / 50 for year in range(2000, 2020)}
    panel = completed(fit, line=form(lines))
    assert_allclose(panel.line, panel.year.map(lines))


def test_a_column_passed_as_a_series_is_not_read_as_a_table_by_year():
    data = observed(units=700)
    assert 2015 in data.index
    with pytest.raises(GFEError, match="one per row"):
        completed(quick_fit(data), line=data["line"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({2010: 5.0}, "no value for year"),
        (pd.Series([5.0, 5.1], pd.Index([2010, 2010], name="year")), "several values"),
        (pd.Series([5.0], pd.Index([1], name="zone")), "not a column"),
        ([5.0], "line must be"),
        ("ifelse(year == 2012, NA, line)", "missing in every row of 2012"),
    ],
)
def test_bad_lines_are_refused(fit, line, message):
    with pytest.raises(GFEError, match=message):
        completed(fit, line=line)


def test_a_unit_whose_area_has_left_moves_with_the_median():
    lines = np.array([[10, 11, 22], [20, 22, 44], [30, np.nan, np.nan]])
    assert_allclose(follow_areas(lines)[2], [30, 33, 66])
    lines = np.array([[10, 11], [20, 22], [40, 400], [30, np.nan]])
    assert follow_areas(lines)[3, 1] == pytest.approx(33)


def test_a_unit_that_moved_takes_the_area_of_its_nearest_wave():
    lines = np.array([[10, 11, 12, 13], [20, 21, 22, 23], [10, np.nan, np.nan, 23]])
    assert_allclose(follow_areas(lines)[2], [10, 11, 22, 23])


def test_the_area_rule_recovers_hidden_enaho_lines(enaho):
    true = enaho.pivot(index="hh", columns="year", values="line").to_numpy()
    rng = np.random.default_rng(0)
    kept = np.argmax(np.isfinite(true) * rng.random(true.shape), axis=1)
    hidden = (
        np.isfinite(true) & (np.arange(6) != kept[:, None]) & (rng.random((len(true), 1)) < 0.5)
    )
    errors = np.abs(follow_areas(np.where(hidden, np.nan, true)) / true - 1)[hidden]
    carried = np.abs(true[np.arange(len(true)), kept, None] / true - 1)[hidden]
    assert np.mean(errors < 1e-9) > 0.95
    assert errors.mean() < carried.mean() / 5


def test_an_effect_unknown_to_the_fit_is_counted_and_left_out(data):
    fit = quick_fit(data[(data.area > 0) | (data.year < 2015)], "y ~ edu | area^year", groups=1)
    with pytest.warns(GFEWarning, match="unknown to the fit"):
        dynamics = poverty_dynamics(fit, line="line")
    panel = dynamics.panel()
    assert panel.probability.isna().sum() == data[data.area == 0].hh.nunique()
    assert_allclose(dynamics.rates(), panel.groupby("year").probability.mean())
    with pytest.warns(GFEWarning, match="unknown to the fit"):
        plugin = poverty_dynamics(fit, line="line", method="plugin")
    counts = plugin.panel().groupby("hh").probability.sum(min_count=6).dropna().astype(int)
    assert_allclose(plugin.periods_poor(), np.bincount(counts, minlength=7) / len(counts))


def test_rates_by_a_column_follow_its_fill_rule(fit):
    dynamics = poverty_dynamics(fit, line="line", method="plugin", fill={"age": "trend"})
    panel = dynamics.panel().assign(age=survey().age)
    assert_allclose(dynamics.rates("age"), panel.pivot_table("probability", "year", "age"))


def test_a_trend_over_numbered_waves_keeps_the_columns_own_pace():
    """The waves are two years apart, which only the ages tell."""
    everyone = survey(years=range(2010, 2022, 2)).assign(year=lambda d: (d.year - 2008) // 2)
    fit = quick_fit(everyone[everyone.seen], "y ~ age")
    panel = completed(fit, fill={"age": "trend"}, series="fitted")
    assert_allclose(panel.welfare, fit.predict(everyone))
