"""The bootstrap of poverty measures against textbook standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import quick_fit, survey

from gfe_formula import GFEError, GFEWarning, poverty_dynamics
from gfe_formula.poverty.measures.registry import MEASURES
from gfe_formula.predictors.residuals import Residuals


@pytest.fixture(scope="module")
def clustered():
    """All cells are observed, so a rate is a plain mean, whose variance is known."""
    data = survey(units=600, years=range(2010, 2013), waves=(3,))
    data["psu"], data["stratum"] = data.hh // 10, data.hh // 30
    shocks = np.random.default_rng(1).normal(0, 0.4, (2, 60))
    data["y"] += shocks[0, data.psu] + shocks[1, data.stratum]
    return data, poverty_dynamics(quick_fit(data, groups=1), line="line", method="plugin")


@pytest.mark.parametrize(("cluster", "strata"), [(None, None), ("psu", None), ("psu", "stratum")])
@pytest.mark.long
def test_standard_errors_follow_the_design(clustered, cluster, strata):
    data, dynamics = clustered
    rows = data[data.year == 2011].assign(poor=lambda d: d.y < d.line, everyone=0)
    totals = rows.groupby([strata or "everyone", cluster or "hh"]).poor.sum().groupby(level=0)
    expected = np.sqrt((totals.var() * totals.size()).sum()) / 600
    table = dynamics.intervals(300, cluster=cluster, strata=strata, n_jobs=1)
    assert table.loc[("rate", 2011), "se"] == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("method", "formula"),
    [("plugin", "y ~ edu | area"), ("posterior", "y ~ edu | area"), ("posterior", "y ~ x | hh")],
)
def test_intervals_surround_the_estimates_whatever_the_workers(data, method, formula):
    dynamics = poverty_dynamics(
        quick_fit(data, formula), line="line", weights="w", method=method, draws=50
    )
    one, two = (dynamics.intervals(6, horizon=2, min_periods=3, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert_allclose(one.loc["rate"].estimate, dynamics.rates())
    assert_allclose(one.loc["exit"].estimate, dynamics.transitions(2).exit)
    assert one.loc["exit"].index.tolist() == [2012, 2013, 2014, 2015]
    assert one.loc[("chronic", "all"), "estimate"] == pytest.approx(dynamics.chronic(3))
    assert ((one.lower <= one.estimate) & (one.estimate < one.upper) & (one.se < 0.15)).all()


def test_awkward_designs_are_named(clustered):
    dynamics = clustered[1]
    with pytest.warns(GFEWarning, match="strata have one sampling unit"):
        dynamics.intervals(2, cluster="psu", strata="psu")
    with pytest.raises(GFEError, match="two clusters"):
        dynamics.intervals(2, cluster="seen")


def ratio_error(poor, weights, psu, stratum):
    """The linearised standard error of a weighted share."""
    scores = weights * (poor - np.average(poor, weights=weights)) / weights.sum()
    totals = scores.groupby([stratum, psu]).sum().groupby(level=0)
    return np.sqrt((totals.var() * totals.size()).sum())


def test_standard_errors_follow_weights_and_unequal_strata():
    data = survey(units=600, years=range(2010, 2013), waves=(3,))
    # Half of the units lie in strata of two, of which a draw takes one, and they weigh the most.
    data["stratum"] = np.where(data.hh < 300, data.hh // 2, -1)
    data["w"] = np.select([data.hh < 60, data.hh < 300], [12.0, 1.0], 3.0)
    dynamics = poverty_dynamics(quick_fit(data, "y ~ 1", 1), line=5.3, weights="w", method="plugin")
    table = dynamics.intervals(300, strata="stratum", n_jobs=1)
    poor, rows = data.y < 5.3, data[data.year == 2011]
    for key, status in (
        (("rate", 2011), poor),
        (("ever_poor", "all"), poor.groupby(data.hh).transform("any")),
        (("always_poor", "all"), poor.groupby(data.hh).transform("all")),
    ):
        own = status[rows.index]
        assert table.loc[key, "estimate"] == pytest.approx(np.average(own, weights=rows.w))
        expected = ratio_error(own, rows.w, rows.hh, rows.stratum)
        assert table.loc[key, "se"] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("level", [0.5, 0.999])
def test_intervals_have_their_level_and_the_designs_degrees_of_freedom(clustered, level):
    dynamics = clustered[1].with_line(4.0)
    table = dynamics.intervals(30, level=level, cluster="psu", strata="stratum", n_jobs=1)
    margin = stats.t.ppf((1 + level) / 2, min(60 - 20, 30 - 1)) * table.se
    assert_allclose(table.lower, np.maximum(table.estimate - margin, 0))
    assert_allclose(table.upper, np.minimum(table.estimate + margin, 1))
    assert (table.lower == 0).any() == (level > 0.9)


def test_a_thinly_surveyed_period_carries_the_noise_of_its_path():
    """Given the year before, a shock has a deviation of 0.35, and 25 units measure its mean."""
    data = survey(units=1_500, years=range(2010, 2014), waves=(4,)).assign(y=lambda d: d.y - 5.4)
    fit = quick_fit(data[(data.year < 2013) | (data.hh < 25)], "y ~ edu + area", 1)
    table = poverty_dynamics(fit, line=0.0, draws=2).intervals(25, n_jobs=1)
    density = stats.norm.pdf(0, scale=data.y.std())
    assert table.loc[("rate", 2013), "se"] == pytest.approx(0.35 / 5 * density, rel=0.4)


def test_parallel_paths_widen_intervals_by_what_they_cost(monkeypatch):
    """The paths fan out in the last year, but the model is made to keep them parallel."""
    data = survey(units=1_000, years=range(2010, 2014), waves=(4,))
    data["y"] += np.where(data.hh % 2, 1, -1) * np.where(data.year == 2013, 2.0, 1.0)
    starts = Residuals.starts
    monkeypatch.setattr(Residuals, "starts", lambda self, at: starts(self, at)[-2:][:1])
    fit = quick_fit(data[(data.year < 2013) | (data.hh < 200)])
    table = poverty_dynamics(fit, line=3.6, draws=2).intervals(8, n_jobs=1)
    truth, found = (data.y < 3.6)[data.year == 2013].mean(), table.loc[("rate", 2013)]
    assert abs(found.estimate - truth) > 0.07
    assert found.se == pytest.approx(abs(found.estimate - truth), rel=0.4)


def test_draws_search_for_their_own_groups_unless_they_were_given():
    data = survey(units=600, years=range(2010, 2013), waves=(3,))
    fit = quick_fit(data, "y ~ 1", 3)
    given = quick_fit(data, "y ~ 1", 3, start=fit.membership(), search=None)
    options = {"line": fit.paths().iloc[1:].mean().mean(), "method": "plugin", "series": "fitted"}
    searched, held = (
        poverty_dynamics(each, **options).intervals(60, n_jobs=1).loc[("rate", 2011)]
        for each in (fit, given)
    )
    # With the groups held, the fitted poor are the bottom group, whose share is binomial.
    assert held.se == pytest.approx(np.sqrt(held.estimate * (1 - held.estimate) / 600), rel=0.25)
    assert searched.se > 1.5 * held.se


def test_each_draw_keeps_an_areas_own_effect_and_the_fitted_series():
    """Every fitted value lies between two lines of its area, even where draws lack other areas."""
    data = survey(units=400, years=range(2010, 2013), waves=(3,)).assign(psu=lambda d: d.hh // 10)
    level = 5 * np.sin(data.psu)
    data = data.assign(y=data.y + level, line=4.6 + level)
    options = {"line": "line", "method": "plugin", "series": "fitted"}
    dynamics = poverty_dynamics(quick_fit(data, "y ~ 1 | psu", 1), **options)
    assert dynamics.rates(observed=True).min() > 0.02
    for each, rate in ((dynamics, 0), (dynamics.with_line("line + 1.5"), 1)):
        table = each.intervals(10, cluster="psu", n_jobs=1).loc["rate"]
        assert_allclose(table[["estimate", "lower", "upper"]], rate)


def test_a_difference_has_the_error_of_a_difference(clustered):
    """The two kinds share their clusters' shocks, which cancel in the difference."""
    data, dynamics = clustered
    table = dynamics.during(2011).intervals(200, measures="rate", by="edu", cluster="psu", n_jobs=1)
    rows, found = (
        data[data.year == 2012].assign(poor=lambda d: d.y < d.line),
        table.loc["rate", 2012],
    )
    assert found.index.tolist() == ["(all)", 0, 1, 2, "1 - 0", "2 - 0", "2 - 1"]
    means, sizes = (rows.groupby("edu").poor.transform(name) for name in ("mean", "size"))
    scores = (rows.poor - means) / sizes * rows.edu.map({0: -1, 1: 0, 2: 1})
    expected = np.sqrt(60 * scores.groupby(rows.psu).sum().var())
    assert found.se["2 - 0"] == pytest.approx(expected, rel=0.12)
    assert found.estimate["2 - 0"] == pytest.approx(
        means[rows.edu == 2].max() - means[rows.edu == 0].max()
    )
    assert found.lower["2 - 0"] < found.estimate["2 - 0"] < found.upper["2 - 0"] < 0


@pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
def test_every_measure_has_an_interval_around_its_own_estimate(fit):
    part = poverty_dynamics(fit, line="line", weights="w", scale="log", draws=5).during(2011, 2014)
    options = {"alpha": 3, "quantiles": 2, "growth": 0.1, "threshold": 0.3, "min_periods": 2}
    table = part.intervals(3, measures=list(MEASURES), by="edu", reference=2, n_jobs=1, **options)
    assert table.index.unique("edu").tolist() == ["(all)", 0, 1, 2, "0 - 2", "1 - 2"]
    assert table.notna().all(axis=None) and (table.se[table.estimate > 0] > 0).all()
    expected = {
        "gap": part.fgt(1, "edu"),
        "severity": part.fgt(2, "edu"),
        "fgt": part.fgt(3, "edu"),
        "welfare": part.mean_welfare("edu"),
        "persistent": part.persistent("edu"),
        "periods_poor": part.periods_poor("edu"),
        "chronic": part.chronic(2, "edu"),
        "foster_chronic": part.foster(3, 2, "edu").loc["chronic"],
        "duclos_transient": part.decompose("duclos", 3, "edu").loc["transient"],
        "jalan_ravallion_chronic": part.decompose(alpha=3, by="edu").loc["chronic"],
        "matrix_shorrocks": part.matrix(quantiles=2, by="edu").shorrocks,
        "vulnerability": part.vulnerability(1, 0.1, "edu"),
        "vulnerability_rate": part.vulnerability_rate(1, 0.1, "edu", 0.3),
    }
    for name, values in expected.items():
        assert_allclose(table.estimate[name].xs(1, level="edu"), values[1], err_msg=name)
    assert (table.loc["welfare"].xs("(all)", level="edu").lower > 4).all()


def test_a_category_in_few_clusters_has_few_degrees_of_freedom_or_no_interval(clustered):
    data = clustered[0].assign(zone=lambda d: np.searchsorted([1, 5], d.psu, side="right"))
    dynamics = poverty_dynamics(quick_fit(data, groups=1), line="line", method="plugin")
    with pytest.warns(GFEWarning) as caught:
        table = dynamics.intervals(9, measures="welfare", by="zone", cluster="psu", n_jobs=1)
    assert any("no interval can be given for 0," in str(each.message) for each in caught)
    rows = table.loc["welfare", 2011]
    margins = ((rows.upper - rows.estimate) / rows.se).loc[[0, 1, 2, "1 - 0", "2 - 1"]]
    assert_allclose(margins, stats.t.ppf(0.975, [np.nan, 3, 8, np.nan, 3]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": "cronic"}, "Did you mean 'chronic'"),
        ({"alpha": 2}, "alpha bears on none of the measures"),
        ({"reference": 1}, "give by too"),
        ({"by": "edu", "reference": 7}, "no category of 'edu'"),
        ({"measures": "gap"}, "measured in money"),
    ],
)
def test_bad_requests_are_named(clustered, options, message):
    with pytest.raises(GFEError, match=message):
        clustered[1].intervals(**options)
