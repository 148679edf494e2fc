"""Laws that hold for every estimator, predictor and measure. To be registered is to be covered."""

import inspect
import pickle
from dataclasses import fields
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed

import gfe_formula as g
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.poverty.completed.measuring import measure
from gfe_formula.poverty.measures.registry import MEASURES, Request
from gfe_formula.poverty.results.dynamics import panel_of
from gfe_formula.poverty.tying import period
from gfe_formula.predictors import crises
from gfe_formula.predictors.registry import PREDICTORS

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
estimators = pytest.mark.parametrize("estimator", ESTIMATORS)
predictors = pytest.mark.parametrize("method", PREDICTORS)
measures = pytest.mark.parametrize("name", MEASURES)
FORMULA = "y ~ x + edu | area"
# Settings of an estimator that its name alone leaves out.
RICHER = {"likelihood": g.Likelihood(odds="rural", shocks="normal")}


def _data():
    """Uneven waves with gaps, two groups that cross, and weights that go with x's slope."""
    years = [2010, 2011, 2012, 2013, 2015]
    data = observed(units=240, years=years, waves=(3, 5), gaps=0.1, seed=4, tails=3)
    rng, kind = np.random.default_rng(0), data.hh % 2
    data = data.assign(w=1.0 + data.hh % 3, psu=data.hh // 20, stratum=data.hh // 60)
    data["rural"] = (rng.random(240)[data.hh] < 0.3 + 0.4 * kind).astype(int)
    apart = data.year.map(dict(zip(years, [2.0, -2.0, 2.0, 1.5, 0.3], strict=True)))
    data["y"] += (kind - 0.5) * apart + 0.1 * data.w * data.x
    return data


DATA = _data()
COPIES = pd.concat([DATA[DATA.w > k].assign(hh=lambda d, k=k: d.hh + 1000 * k) for k in range(3)])


def fit_with(estimator, data=DATA, formula=FORMULA, **options):
    usual = {"groups": 2, "weights": "w", "search": "fast", "n_jobs": 1, **KEYS}
    return g.gfe(formula, data, estimator=RICHER.get(estimator, estimator), **usual | options)


def dynamics_with(method, fit=None, **options):
    usual = {"line": "line", "weights": "w", "scale": "log", "draws": 8}
    return g.poverty_dynamics(fit or the_fit("least_squares"), method=method, **usual | options)


the_fit, the_dynamics = cache(fit_with), cache(dynamics_with)


def flat(*tables):
    return np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in tables])


def estimates(fit):
    return flat(fit.coef(), fit.paths(), fit.fixef()["area"])


def everything(fit):
    parts = fit.tidy(), fit.paths_se(), fit.probabilities(), fit.glance().drop(columns="vcov")
    return flat(estimates(fit), *parts)


def figures(dynamics, names=tuple(MEASURES), by=None, **arguments):
    return measure(panel_of(dynamics), names, by, **arguments).values


def all_figures(dynamics):
    return flat(*figures(dynamics).values())


def differs(one, compute):
    """Whether `compute` gives other numbers, or is refused."""
    try:
        other = compute()
    except g.GFEError:
        return True
    return one.shape != other.shape or not np.allclose(one, other, 1e-9, 0, equal_nan=True)


# Doubling a unit equals doubling its weight.


@estimators
def test_copies_equal_weights_in_a_fit(estimator):
    copied = fit_with(estimator, COPIES, weights=None)
    assert_allclose(estimates(copied), estimates(the_fit(estimator)), atol=2e-3)
    assert differs(estimates(copied).round(2), lambda: estimates(fit_with(estimator, weights=None)))


@predictors
def test_copies_equal_weights_in_every_measure(method, monkeypatch):
    # Copies pass for more evidence, so nothing may be added to the model for being significant.
    for name, never in (("_FALSE_ALARM", 0), ("_SURGE", 1e9)):
        monkeypatch.setattr(crises, name, never)
    monkeypatch.setattr(period, "_NOISE", 1e9)
    copied = fit_with("least_squares", COPIES, weights=None)
    found, expected = dynamics_with(method, copied, weights="1 + 0 * w"), dynamics_with(method)
    # Copies get shocks of their own, so only the figures that need no simulation can be equal.
    is_simulated = PREDICTORS[method].has_shocks
    names = ("rate", "welfare", "vulnerability") if is_simulated else tuple(MEASURES)
    for name, values in figures(found, names).items():
        assert_allclose(values, figures(expected, name)[name], atol=5e-4, err_msg=name)


@pytest.mark.parametrize("judge", ["check_groups", "select_groups", "validate"])
def test_a_unit_of_next_to_no_weight_has_no_say(judge):
    def error(data):
        if judge == "select_groups":
            options = {"groups": [2], "weights": "v", "search": "fast", "n_jobs": 1, **KEYS}
            return g.select_groups(FORMULA, data, **options).table.rmse.item()
        fit = fit_with("least_squares", data, weights="v")
        if judge == "validate":
            return g.validate(fit, line="line", weights="v").metrics["brier"]
        return g.check_groups(fit).table.groups.item()

    wild, noise = DATA.hh % 3 == 0, np.random.default_rng(1).normal(0, 3, len(DATA))
    light = DATA.assign(v=np.where(wild, 1e-6, 1.0))
    assert error(light.assign(y=DATA.y + wild * noise)) == pytest.approx(error(light), rel=0.2)


@estimators
def test_weighted_errors_equal_the_infinitesimal_jackknife(estimator):
    """A cluster's influence is what a change in its weight does to the slopes."""
    data = DATA.assign(psu=DATA.hh // 40)
    given = {"start": the_fit(estimator).membership(), "search": None}

    def slopes(psu, step):
        moved = data.assign(w=data.w * (1 + step * (data.psu == psu)))
        return fit_with(estimator, moved, "y ~ x + edu", **given).coef()

    influence = np.array([(slopes(psu, 0.1) - slopes(psu, -0.1)) / 0.2 for psu in range(6)])
    expected = np.sqrt(6 / 5 * (influence**2).sum(axis=0))
    found = fit_with(estimator, data, "y ~ x + edu", cluster="psu", **given).se()
    assert ((found / expected).between(0.98, 1.08)).all(), found / expected


# Every argument changes the result or is refused.

FIT_ARGUMENTS = {
    "groups": 3,
    "weights": None,
    "group_slopes": "x",
    "vcov": "iid",
    "cluster": "psu",
    "calendar": "waves",
    "design": g.SurveyDesign(strata="stratum"),
}
# These leave a good fit as it is, or are no options. Tests of their own show what they do.
FIT_OTHERS = {"formula", "data", "id", "time", "estimator", "context", "search", "start", "seed"}
HARMLESS = {"n_jobs", "progress"}
PANEL_ARGUMENTS = {
    "line": 5.3,
    "weights": "1",
    "fill": {"x": "interpolate"},
    "series": "fitted",
    "food_line": "line - 0.3",
    "scale": "level",
    "population": "edu < 2",
    "design": g.SurveyDesign(domain="rural == 1"),
    "benchmark": g.Benchmark(by="rural"),
    "measurement_error": 0.1,
}
SIMULATION_ARGUMENTS = {"draws": 9, "seed": 1}  # a rule without shocks simulates nothing
MEASURE_ARGUMENTS = {
    "horizon": 2,
    "min_periods": 2,
    "alpha": 1.5,
    "quantiles": 3,
    "lines": [1, 1.5],
    "growth": 0.2,
    "threshold": 0.2,
}
INTERVAL_ARGUMENTS = {
    "draws": 4,
    "level": 0.5,
    "cluster": "psu",
    "strata": "stratum",
    "measures": "gap",
    "by": "rural",
    "reference": 1,
    "observed": True,
    "changes": True,
}


def test_no_argument_is_missing_from_these_tables():
    def arguments(function):
        return set(inspect.signature(function).parameters) - {"self"}

    assert arguments(g.gfe) == {*FIT_ARGUMENTS, *FIT_OTHERS, *HARMLESS}
    own = {*PANEL_ARGUMENTS, *SIMULATION_ARGUMENTS, "fit", "method"}
    assert arguments(g.poverty_dynamics) == own
    assert arguments(g.Dynamics.intervals) == {*INTERVAL_ARGUMENTS, *MEASURE_ARGUMENTS, *HARMLESS}
    assert {each.name for each in fields(Request)} == {"names", *MEASURE_ARGUMENTS}


@estimators
@pytest.mark.parametrize("argument", FIT_ARGUMENTS)
def test_each_argument_of_a_fit_counts(estimator, argument):
    def read(fit):
        chances = (
            g.poverty_dynamics(fit, line=5.2, draws=1).rates() if argument == "calendar" else 0
        )
        return flat(fit.tidy(), chances)

    changed = {argument: FIT_ARGUMENTS[argument]}
    assert differs(read(the_fit(estimator)), lambda: read(fit_with(estimator, **changed)))


@predictors
def test_each_argument_of_the_completed_panel_counts(method):
    def read(dynamics):
        return flat(dynamics.status(), dynamics.fgt(), dynamics.periods_poor())

    simulation = SIMULATION_ARGUMENTS if PREDICTORS[method].has_shocks else {}
    usual = read(the_dynamics(method))
    for name, value in (PANEL_ARGUMENTS | simulation).items():
        changed = {name: value}
        assert differs(usual, lambda c=changed: read(dynamics_with(method, **c))), name


@measures
def test_each_argument_of_a_measure_counts_or_is_refused(name):
    dynamics = the_dynamics("posterior")
    usual = flat(figures(dynamics, name)[name])
    for argument, value in MEASURE_ARGUMENTS.items():
        changed = {argument: value}
        if argument in MEASURES[name].arguments:
            other = flat(*figures(dynamics, MEASURES[name].names, **changed).values())
            assert differs(flat(*figures(dynamics, MEASURES[name].names).values()), other.copy)
        else:
            assert differs(usual, lambda c=changed: flat(figures(dynamics, name, **c)[name]))


@pytest.mark.parametrize("argument", INTERVAL_ARGUMENTS)
def test_each_argument_of_the_intervals_counts(argument):
    def read(**changed):
        return flat(the_dynamics("plugin").intervals(**{"draws": 3, "n_jobs": 1} | changed))

    assert differs(read(), lambda: read(**{argument: INTERVAL_ARGUMENTS[argument]}))


# A reopened fit gives what the fresh one gave.


@estimators
def test_a_reopened_fit_is_the_fresh_one(estimator):
    def read(fit):
        other = fit.with_vcov("auto", cluster="psu")  # computed again, and not stored
        poverty = [all_figures(dynamics_with(method, fit)) for method in PREDICTORS]
        return flat(everything(fit), other.vcov(), fit.predict(DATA), *poverty)

    fresh = the_fit(estimator)
    reopened = pickle.loads(pickle.dumps(fresh))
    assert_allclose(read(reopened), read(fresh), rtol=1e-4, atol=1e-6)
    assert str(reopened.summary()) == str(fresh.summary())


# Row order, labels, units of measurement and the number of workers change nothing.

RELABELLED = DATA.assign(hh=(5000 - DATA.hh).map("h{}".format), year=DATA.year.astype(str))
HARMLESS_CHANGES = {
    "row order": {"data": DATA.sample(frac=1, random_state=0)},
    "labels": {"data": RELABELLED.assign(area=DATA.area.map("area {}".format))},
    "weights in thousands": {"data": DATA.assign(w=DATA.w * 1000)},
    "workers": {"n_jobs": 2},
}


@estimators
@pytest.mark.parametrize("change", HARMLESS_CHANGES)
def test_a_harmless_change_leaves_the_fit(estimator, change):
    found, expected = fit_with(estimator, **HARMLESS_CHANGES[change]), the_fit(estimator)
    assert_allclose(estimates(found), estimates(expected), rtol=1e-6, atol=1e-8)
    assert_allclose(found.tidy(), expected.tidy(), rtol=1e-4, atol=1e-8)


@estimators
def test_a_fit_follows_the_units_of_measurement(estimator):
    found = fit_with(estimator, DATA.assign(y=100 * DATA.y + 7, x=DATA.x / 1000 + 3))
    expected = the_fit(estimator)
    assert_allclose(found.coef() / [1e5, 100], expected.coef(), atol=2e-4)
    assert_allclose(found.se() / [1e5, 100], expected.se(), rtol=0.01)
    assert_allclose(found.probabilities(), expected.probabilities(), atol=2e-3)


@predictors
@pytest.mark.parametrize("change", [*HARMLESS_CHANGES, "money"])
def test_a_harmless_change_leaves_every_measure(method, change):
    in_cents = {"data": DATA.assign(y=DATA.y + np.log(100), line=DATA.line + np.log(100))}
    options = HARMLESS_CHANGES.get(change, in_cents)
    found = dynamics_with(method, fit_with("least_squares", **options))
    names = [name for name in MEASURES if (name, change) != ("welfare", "money")]
    tables = [
        each.intervals(2, measures=names, n_jobs=n_jobs)
        for each, n_jobs in ((found, options.get("n_jobs", 1)), (the_dynamics(method), 1))
    ]
    assert_allclose(*tables, atol=1e-5)


# Figures that are printed together agree.


@predictors
@measures
def test_subgroups_average_to_the_total(method, name):
    dynamics = the_dynamics(method)
    weights = dynamics.panel(None).merge(DATA.groupby("hh").edu.first(), on="hh")
    weights = weights.pivot_table("weight", "year", "edu", aggfunc="sum")
    parts, total = figures(dynamics, name, "edu")[name], figures(dynamics, name)[name][0]
    if parts.index.isin(weights.index).all():
        shares = weights.loc[parts.index]
    else:
        shares = weights.iloc[-1] if MEASURES[name].span == "future" else weights.sum()
    average = np.average(parts, 1, shares)
    if name not in MEASURES[name].not_additive:
        assert_allclose(average, total, atol=1e-9)
    else:  # so that the registry cannot excuse a measure for nothing
        assert not np.allclose(average, total, atol=1e-9)


@predictors
@pytest.mark.parametrize("by", [None, "edu", "group"])
def test_an_interval_is_centred_on_its_own_estimate(method, by):
    dynamics = the_dynamics(method).during(2010, 2013)
    table = dynamics.intervals(3, measures=list(MEASURES), by=by, level=0.1, n_jobs=1)
    for name, values in figures(dynamics, by=by).items():
        rows = table.loc[name].estimate.to_numpy().reshape(len(values), -1)
        assert_allclose(rows[:, bool(by) :][:, : values.shape[1]], values, err_msg=name)
    inner = table[(table.lower > 0) & (table.upper < 1)]
    assert len(inner) > len(table) / 3
    assert_allclose((inner.lower + inner.upper) / 2, inner.estimate)


@estimators
def test_each_draw_has_its_own_groups(estimator):
    """Fitted values follow a draw's groups, so the top is never poor and the bottom always is."""
    data = observed(units=300, years=range(2010, 2013), waves=(3,))
    level = np.where(data.hh % 2, 0.55, -0.55)  # the two overlap, so that draws move some units
    fit = fit_with(estimator, data.assign(y=data.y + level, rural=data.edu), "y ~ 1", weights=None)
    line = fit.paths().mean().mean()
    dynamics = g.poverty_dynamics(fit, line=line, method="plugin", series="fitted")
    table = dynamics.intervals(6, measures="rate", by="group", n_jobs=1).loc["rate", 2011]
    assert_allclose(table.loc[[1, 2], ["estimate", "se"]], [[0, 0], [1, 0]], atol=1e-12)
    assert table.se["(all)"] > 0.01
