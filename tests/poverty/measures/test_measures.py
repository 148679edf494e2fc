"""Every measure against loops over the completed panel."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import STATES, observed, quick_fit, shares_by_hand, survey

from gfe_formula import GFEError, GFEWarning, poverty_dynamics
from gfe_formula.predictors.predictor import Predictor

YEARS = [2010, 2011, 2012, 2014, 2015, 2016, 2019]


class Case:
    """A result, and as records of (weight, welfare, line) each history that it averages over."""

    def __init__(self, method):
        self.data = observed(units=60, years=YEARS, gaps=0.25, seed=3)
        self.fit = quick_fit(self.data)
        options = {"line": "line", "weights": "w", "scale": "log", "food_line": "line - 0.3"}
        self.dynamics = poverty_dynamics(self.fit, method=method, draws=5, **options)
        self.panel = self.dynamics.panel()
        wide = {
            name: self.panel.pivot(index="hh", columns="year", values=name)
            for name in ("weight", "line")
        }
        labels = self.fit._estimate.sample.units
        self.histories = [
            (hh, wide["weight"].loc[hh].to_numpy(), welfare, wide["line"].loc[hh].to_numpy())
            for units, draw in self.dynamics._panel.simulator.welfare_draws()
            for hh, welfare in zip(labels[units], draw, strict=True)
        ]
        # The paper's rule keeps the paper's weights.
        own = self.data.groupby("hh").w.mean()
        self.unit_weight = own if method == "plugin" else wide["weight"].mean(axis="columns")

    def mean(self, function):
        values = [function(y, z) for _, _, y, z in self.histories]
        return np.average(values, weights=[self.unit_weight[h[0]] for h in self.histories])


@pytest.fixture(scope="module", params=["plugin", "posterior"])
def case(request):
    return Case(request.param)


def test_observed_periods_stay_as_observed(case):
    both = case.panel.merge(case.data, on=["hh", "year"], suffixes=("", "_true"))
    assert len(case.panel) == 60 * len(YEARS)
    assert both.observed.all() and case.panel.observed.sum() == len(case.data)
    assert_allclose(both[["welfare", "line"]], both[["y", "line_true"]])
    assert_allclose(both.probability, both.y < both.line)


def test_the_plug_in_rule_carries_weights_forward_and_then_back():
    case = Case("plugin")
    wide = case.data.pivot(index="hh", columns="year", values="w").ffill(axis=1).bfill(axis=1)
    assert_allclose(case.panel.weight, wide.to_numpy().ravel())


@pytest.mark.parametrize("by", ["group", "area"])
def test_rates_and_mean_welfare(case, by):
    panel = case.panel.assign(area=case.panel.hh.map(case.data.groupby("hh").area.first()))
    for (year, level), rows in panel.groupby(["year", by]):
        found = case.dynamics.rates(by)[level][year], case.dynamics.mean_welfare(by)[level][year]
        assert_allclose(found, np.average(rows[["probability", "welfare"]], 0, rows.weight))
    for year, rows in panel.groupby("year"):
        rate = np.average(rows.probability, weights=rows.weight)
        assert case.dynamics.rates()[year] == pytest.approx(rate)


@pytest.mark.parametrize("horizon", [1, 2, 3, 9])
def test_transitions_follow_the_calendar(case, horizon):
    table = case.dynamics.transitions(horizon)
    assert table.index.tolist() == [year for year in YEARS if year - horizon in YEARS]
    assert_allclose(table[STATES].sum(axis=1), 1)
    for end, row in table.iterrows():
        s, t = YEARS.index(end - horizon), YEARS.index(end)
        rows = [(y[s] < z[s], y[t] < z[t], w[t]) for _, w, y, z in case.histories]
        pp, pn, np_, nn = shares_by_hand(*zip(*rows, strict=True))
        entry, leave = np_ / (np_ + nn), pn / (pp + pn)
        assert_allclose(row, [pp, pn, np_, nn, entry, leave], atol=1e-12)
        mobility = case.dynamics.mobility(horizon).loc[end]
        assert_allclose(mobility, [entry, leave, 1 - leave, entry + leave], atol=1e-12)


def test_observed_only_measures_use_the_survey_alone(case):
    data = case.data.assign(
        poor=case.data.y < case.data.line, food=case.data.y < case.data.line - 0.3
    )
    status = case.dynamics.status(observed=True)
    for year, rows in data.groupby("year"):
        poor, food = np.average(rows[["poor", "food"]], 0, rows.w)
        assert_allclose(status.loc[year], [food, poor - food, 1 - poor], atol=1e-12)
    pairs = data.merge(data.assign(year=data.year + 1), on=["hh", "year"], suffixes=("", "_before"))
    table = case.dynamics.transitions(observed=True)
    for year, rows in pairs.groupby("year"):
        expected = shares_by_hand(rows.poor_before, rows.poor, rows.w)
        assert_allclose(table.loc[year, STATES], expected, atol=1e-12)


def test_counts_of_periods_poor(case):
    dynamics = case.dynamics
    shares = [case.mean(lambda y, z, k=k: sum(y < z) == k) for k in range(8)]
    assert_allclose(dynamics.periods_poor(), shares)
    time = case.mean(lambda y, z: np.mean(y < z))
    assert_allclose(dynamics.time_poor(), [shares[0], sum(shares[1:7]), shares[7], time])
    assert dynamics.chronic(2) == pytest.approx(sum(shares[2:]))
    assert dynamics.chronic() == pytest.approx(sum(shares[4:]))


def test_spells_are_cut_by_the_window_and_by_holes(case):
    def count(y, z, length, cut):
        status = dict(zip(YEARS, y < z, strict=True))
        runs = [(k, len(list(g))) for k, g in groupby(map(status.get, range(2009, 2021)))]
        return sum(
            bool(poor) and n == length and (a is None or b is None) == cut
            for (a, _), (poor, n), (b, _) in zip(runs, runs[1:], runs[2:], strict=False)
        )

    counts = np.array(
        [
            [case.mean(lambda y, z, n=n, c=c: count(y, z, n, c)) for c in (False, True)]
            for n in range(1, 8)
        ]
    )
    spells = case.dynamics.spells()
    assert_allclose(spells[["complete", "censored"]], counts / counts.sum())
    assert_allclose(spells.per_unit, counts.sum(axis=1))


@pytest.mark.parametrize("alpha", [0, 1, 2])
def test_fgt_and_foster_are_measured_in_money(case, alpha):
    def gaps(y, z):
        return (y < z) * (1 - np.exp(y) / np.exp(z)) ** alpha

    total = case.mean(lambda y, z: gaps(y, z).mean())
    chronic = case.mean(lambda y, z: gaps(y, z).mean() * (sum(y < z) >= 3))
    assert_allclose(case.dynamics.foster(alpha, 3), [chronic, total - chronic, total])
    values, weights = zip(*((gaps(y, z), w) for _, w, y, z in case.histories), strict=True)
    expected = np.average(values, 0, weights) if alpha else case.dynamics.rates()
    assert_allclose(case.dynamics.fgt(alpha), expected)


@pytest.mark.parametrize("name", ["log", "asinh", "log1p"])
def test_the_formula_tells_the_scale(data, name):
    fit = quick_fit(data.assign(money=np.exp(data.y)), f"{name}(money) ~ edu")
    dynamics = poverty_dynamics(fit, line=f"{name}(exp(line))", method="plugin")
    panel, undo = dynamics.panel(), {"log": np.exp, "asinh": np.sinh, "log1p": np.expm1}[name]
    gaps = (1 - undo(panel.welfare) / undo(panel.line)).clip(lower=0)
    assert_allclose(dynamics.fgt(1), gaps.groupby(panel.year).mean())


def test_the_plug_in_rule_is_the_fitted_value(fit):
    everything = survey()
    fitted = fit.predict(everything)
    for series, expected in (
        ("fitted", fitted),
        ("observed", everything.y.where(everything.seen, fitted)),
    ):
        panel = poverty_dynamics(fit, line="line", method="plugin", series=series).panel()
        assert_allclose(panel.welfare, expected)
        assert_allclose(panel.probability, expected < everything.line)


def test_poor_means_strictly_below(data):
    rounded = data.assign(y=data.y.round())
    rates = poverty_dynamics(quick_fit(rounded), line=5, method="plugin").rates(observed=True)
    assert_allclose(rates, (rounded.y < 5).groupby(rounded.year).mean())


def test_zero_income_stays_poor_and_lost_units_are_counted(data):
    money = np.exp(data.y).mask((data.hh == 0) | (data.index == data.index[-1]), 0.0)
    fit = quick_fit(data.assign(money=money), "log(money) ~ edu")
    dynamics = poverty_dynamics(fit, line="line")
    last = dynamics.panel().query("observed").iloc[-1]
    assert (last.welfare, last.probability) == (-np.inf, 1)
    notes = " ".join(dynamics.summary().notes)
    assert (
        f"{(data.hh == 0).sum()} rows have an outcome but count only in observed figures" in notes
    )
    assert "1 rows with an infinite outcome" in notes


@pytest.mark.parametrize("method", ["plugin", "posterior"])
def test_a_zero_weight_is_never_carried(data, method):
    first = data.groupby("hh").cumcount() == 0
    changed = data.assign(w=data.w.mask(first | (data.hh == 5), 0.0))
    with pytest.warns(GFEWarning, match="1 units have no positive weight"):
        panel = poverty_dynamics(
            quick_fit(changed), line="line", weights="w", method=method
        ).panel()
    assert (panel.query("~observed and hh != 5").weight > 0).all()
    assert not panel.query("hh == 5").weight.any()
    if method == "plugin":
        assert_allclose(panel.query("observed").weight, changed.w)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.transitions(6), "beyond the window"),
        (lambda d: d.chronic(7), "beyond the window"),
        (lambda d: d.fgt(1), "scale="),
        (lambda d: d.fgt(-1), "alpha"),
        (lambda d: d.rates("aera"), "Did you mean 'area'"),
    ],
)
def test_bad_requests_name_the_cause(fit, call, message):
    with pytest.raises(GFEError, match=message):
        call(poverty_dynamics(fit, line="line", method="plugin"))


@pytest.mark.parametrize("line", ["exp(line)", 0.5])
def test_a_line_on_the_wrong_scale_warns(fit, line):
    with pytest.warns(GFEWarning, match="different scales"):
        poverty_dynamics(fit, line=line, method="plugin")


def test_a_food_line_above_the_line_is_refused(fit):
    with pytest.raises(GFEError, match="food_line is above"):
        poverty_dynamics(fit, line="line", food_line="exp(line - 0.3)")


def test_the_callers_data_are_untouched():
    data = observed(units=80)
    before = data.copy()
    poverty_dynamics(quick_fit(data, "y ~ age"), line="line", fill={"age": "trend"}).panel()
    pd.testing.assert_frame_equal(data, before)


def test_chronic_means_more_than_half_of_an_even_window(fit):
    dynamics = poverty_dynamics(fit, line="line", draws=2)
    assert dynamics.chronic() == dynamics.chronic(4) < dynamics.chronic(3)


def test_a_panels_interval_has_its_level(fit):
    """Set at its upper end, the line leaves three in four below it."""
    dynamics = poverty_dynamics(fit, line="line", draws=2)
    half = dynamics.panel(0.5)
    below = dynamics.with_line(half[["hh", "year", "upper"]].rename(columns={"upper": "line"}))
    assert_allclose(below.panel(None).probability[~half.observed], 0.75, atol=1e-3)


def test_draws_follow_the_seed_and_differ_between_chunks(fit, monkeypatch):
    one, again, two = (poverty_dynamics(fit, line="line", draws=2, seed=s) for s in (1, 1, 2))
    assert one.chronic() == again.chronic() != two.chronic()
    monkeypatch.setattr(Predictor, "chunks", lambda self: iter(np.arange(400).reshape(2, 200)))
    completed = one._panel.simulator
    mean = completed.mean
    first, _, second, _ = (
        (draw - mean[units]).ravel() for units, draw in completed.welfare_draws()
    )
    drawn = (first != 0) & (second != 0)
    assert drawn.sum() > 50 and abs(np.corrcoef(first[drawn], second[drawn])[0, 1]) < 0.3
