"""The bootstrap of poverty measures against textbook standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import quick_fit, survey

from gfe_formula import GFEError, GFEWarning, poverty_dynamics


@pytest.fixture(scope="module")
def clustered():
    """All cells are observed, so a rate is a plain mean, whose variance is known."""
    data = survey(units=600, years=range(2010, 2013), waves=(3,))
    data["psu"], data["stratum"] = data.hh // 10, data.hh // 30
    shocks = np.random.default_rng(1).normal(0, 0.4, (2, 60))
    data["y"] += shocks[0, data.psu] + shocks[1, data.stratum]
    return data, poverty_dynamics(quick_fit(data, groups=1), line="line", method="plugin")


@pytest.mark.parametrize(("cluster", "strata"), [(None, None), ("psu", None), ("psu", "stratum")])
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
