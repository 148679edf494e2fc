"""Relative lines against medians taken by hand, wherever a line is used."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed, quick_fit, survey

from gfe_formula import (
    GFEError,
    RelativeLine,
    backtest,
    poverty_dynamics,
    synthetic_panel,
    validate,
)

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")


def medians(data, weights="n"):
    """Whole weights, so that a weighted median is the plain one of repeated rows."""
    return data.loc[data.index.repeat(data[weights])].groupby("year").money.median()


@pytest.fixture(scope="module")
def messy():
    """The fit cannot use a third of the units, nor the incomes of zero."""
    data = observed().assign(n=lambda d: 1 + d.hh % 4, one=1)
    data["money"] = np.exp(data.y).where(data.index % 29 > 0, 0.0)
    data["edu"] = data.edu.where(data.hh % 3 > 0)
    return data


@pytest.mark.parametrize(
    ("outcome", "scale", "forward"),
    [
        ("log(money)", None, np.log),
        ("asinh(money)", None, np.arcsinh),
        ("money", "level", np.asarray),
        ("sqrt(money)", lambda y: y * np.abs(y), np.sqrt),
    ],
)
def test_the_median_is_taken_in_money_over_all_rows(messy, outcome, scale, forward):
    fit, expected = quick_fit(messy, f"{outcome} ~ edu", 1), medians(messy)
    options = {"weights": "n", "scale": scale, "population": "area > 0", "method": "plugin"}
    dynamics = poverty_dynamics(fit, line=RelativeLine(0.7), **options)
    for each, lines in (
        (dynamics, 0.7 * expected),
        (dynamics.with_line(RelativeLine(0.8, anchor="2012")), 0.8 * expected[2012]),
        (dynamics.with_line(RelativeLine(0.7, weights="one")), 0.7 * medians(messy, "one")),
    ):
        assert_allclose(each.panel().groupby("year").line.first(), forward(lines))


@pytest.mark.parametrize("median", [10, 1000, 1230, 77_700])
def test_an_income_at_the_line_is_not_poor(median):
    data = survey(units=50, years=[2010, 2011], waves=(2,))
    data["money"] = median // 10 * np.select([data.hh < 3, data.hh < 20], [5, 6], 10)
    fit = quick_fit(data, "log(money) ~ 1", 1)
    assert_allclose(poverty_dynamics(fit, line=RelativeLine(), method="plugin").rates(), 3 / 50)


def test_every_check_takes_it_as_it_takes_the_same_table():
    data = survey(units=150).assign(money=lambda d: np.exp(d.y), n=lambda d: 1 + d.hh % 4)
    seen = data[data.seen]
    for own, call in (
        (seen, lambda **o: validate(quick_fit(seen, groups=1), **o).by_period),
        (seen, lambda **o: synthetic_panel("y ~ edu", seen, **KEYS, **o).transitions),
        (data, lambda **o: backtest(quick_fit(data, groups=1), cuts=1, **o).table),
    ):
        lines = RelativeLine(0.7), np.log(0.7 * medians(own))
        pd.testing.assert_frame_equal(*(call(line=z, weights="n", scale="log") for z in lines))


def test_each_draw_has_its_own_median():
    """Half are below any sample's own median, whereas the share below a fixed line varies."""
    data = survey(units=400, years=[2010, 2011], waves=(2,))
    options = {"line": RelativeLine(1.0), "scale": "log", "method": "plugin"}
    dynamics = poverty_dynamics(quick_fit(data, "y ~ 1", 1), **options)
    fixed = dynamics.with_line(data.groupby("year").y.median())
    moving, still = (d.intervals(40, measures="rate", n_jobs=1).se for d in (dynamics, fixed))
    assert moving.max() < 0.004 and still.min() > 0.018


def test_units_outside_the_fit_are_drawn_with_their_cluster():
    """Each unit has a twin that the fit lacks, so the two halves always have the same median."""
    data = survey(units=200, years=[2010, 2011], waves=(2,)).assign(psu=lambda d: d.hh)
    data = pd.concat([data, data.assign(hh=data.hh + 200, x=np.nan)], ignore_index=True)
    options = {"line": RelativeLine(1.0), "scale": "log", "method": "plugin"}
    dynamics = poverty_dynamics(quick_fit(data, "y ~ x", 1), **options)
    together, apart = (
        dynamics.intervals(40, measures="rate", cluster=each, n_jobs=1).se for each in ("psu", None)
    )
    assert together.max() < 0.008 and apart.min() > 0.018


def test_what_a_relative_line_lacks_is_named(fit, messy):
    with pytest.raises(GFEError, match=r"relative line is measured in money.*scale="):
        poverty_dynamics(fit, line=RelativeLine())
    with pytest.raises(GFEError, match="anchor=2001 is not among the periods"):
        poverty_dynamics(fit, line=RelativeLine(anchor=2001), scale="log")
    with pytest.raises(GFEError, match=r"such as 0\.6, but got 60"):
        RelativeLine(60)
    broke = messy.assign(money=messy.money.where((messy.year != 2012) | (messy.hh % 5 == 0), 0))
    with pytest.raises(GFEError, match="positive median, but 2012 has none"):
        poverty_dynamics(quick_fit(broke, "asinh(money) ~ 1", 1), line=RelativeLine())
