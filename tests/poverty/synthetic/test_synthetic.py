"""Synthetic panels against the formulas, and against simulated truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import KEYS, STATES, observed, shares_by_hand, survey

from gfe_formula import GFEError, GFEWarning, compare_methods, synthetic_panel
from gfe_formula.poverty.synthetic.cross_sections import both_below


@pytest.mark.parametrize("rho", [-1, -0.7, 0, 0.5, 0.99, 1])
def test_the_bivariate_normal_matches_scipy(rho):
    points = np.random.default_rng(0).normal(0, 1.5, (30, 2))
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], allow_singular=True)
    assert_allclose(both_below(*points.T, rho), normal.cdf(points), atol=1e-4)


def test_bounds_estimates_and_rho_by_hand():
    data = observed(units=150, years=range(2010, 2013), waves=(1, 2))
    data = data[data.year < 2012].assign(net=lambda d: d.y - d.line, one=1.0)
    result = synthetic_panel("y ~ edu", data, line="line", weights="w", cohort="area", **KEYS)

    def spread(a, b, w):
        return np.cov(a, b, aweights=w, ddof=0)[0, 1]

    first, second = rounds = [rows for _, rows in data.groupby("year")]
    lines = [np.poly1d(np.polyfit(r.edu, r.net, 1, w=np.sqrt(r.w))) for r in rounds]
    e1, e2 = (r.net - line(r.edu) for r, line in zip(rounds, lines, strict=True))
    s1, s2 = spread(e1, e1, first.w) ** 0.5, spread(e2, e2, second.w) ** 0.5
    then, now, poor = lines[0](second.edu), lines[1](second.edu), second.net < 0
    most = np.array([np.average(e1 < -value, weights=first.w) for value in then])
    extremes = [
        np.average([q * poor, q * ~poor, (1 - q) * poor, (1 - q) * ~poor], 1, second.w)
        for q in (most, 1.0 * (then + s1 / s2 * e2 < 0))
    ]
    assert_allclose(result.bounds.iloc[0], [*np.min(extremes, 0), *np.max(extremes, 0)])

    means = [[np.average(c.net, weights=c.w) for _, c in r.groupby("area")] for r in rounds]
    total = np.sqrt(np.prod([spread(r.net, r.net, r.w) for r in rounds]))
    rho = (np.corrcoef(means)[0, 1] * total - spread(then, now, second.w)) / (s1 * s2)
    assert result.rho[2011] == pytest.approx(rho)
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    both = np.average(normal.cdf(np.column_stack([-then / s1, -now / s2])), weights=second.w)
    assert result.transitions.poor_poor[2011] == pytest.approx(both, abs=1e-4)

    pairs = first.merge(second, on="hh")
    actual = shares_by_hand(pairs.net_x < 0, pairs.net_y < 0, pairs.w_y)
    assert_allclose(result.actual.loc[2011, STATES], actual)


@pytest.mark.parametrize("source", [{"rho": (0.09 + 0.09 * 0.36) / 0.22}, {"id": "hh"}])
def test_known_transitions_are_recovered(source):
    truth = survey(units=30_000, years=range(2010, 2014), waves=(1, 3))
    result = synthetic_panel(
        "y ~ edu | area", truth[truth.seen], time="year", line="line", horizon=2, **source
    )
    poor = truth.assign(poor=truth.y < truth.line).pivot(index="hh", columns="year", values="poor")
    for end in (2012, 2013):
        true = shares_by_hand(poor[end - 2], poor[end], [1] * len(poor))
        assert_allclose(result.transitions.loc[end, STATES], true, atol=0.01)
        assert (result.bounds["lower"].loc[end] < true).all()
        assert (result.bounds["upper"].loc[end] > true).all()
    assert_allclose(result.transitions[STATES].sum(axis=1), 1)


def test_without_rho_there_are_only_bounds(data):
    result = synthetic_panel("y ~ edu", data, time="year", line="line")
    assert result.transitions.isna().all(axis=None) and result.bounds.notna().all(axis=None)
    assert "these are bounds" in str(result.summary())
    with pytest.raises(GFEError, match="no actual transitions"):
        compare_methods({"Synthetic": result})


def test_an_impossible_rho_warns_and_is_shown_uncut(data):
    flipped = data.assign(y=data.y + data.area * (data.year % 2 - 0.5))
    with pytest.warns(GFEWarning, match="rho is outside"):
        result = synthetic_panel("y ~ edu", flipped, time="year", line="line", cohort="area")
    assert result.rho.min() < -1
    assert_allclose(result.transitions[STATES].sum(axis=1), 1, atol=1e-6)


def test_a_thin_overlap_warns():
    data = observed(units=100, waves=(2, 2, 2, 2, 2, 6))
    with pytest.warns(GFEWarning, match="units are seen in both rounds"):
        synthetic_panel("y ~ edu", data, line="line", horizon=5, **KEYS)
