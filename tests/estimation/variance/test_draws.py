"""A bootstrap draw, taken from running sums, against least squares on the repeated rows."""

import numpy as np
import pytest
from panels import dummies, fit_quietly, least_squares, make_panel

from gfe_formula import SurveyDesign
from gfe_formula.data.sampling import Sampling
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.records import Variance
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.estimation.variance import auto
from gfe_formula.estimation.variance.draws import Drawer, Estimates

DATA = make_panel(200, noise=0.6)


def drawer_of(fit, searches=False, fraction=1.0):
    panel, regression = fit._estimate.sample.panel, fit._estimate.solution
    resampler = Resampler(Sampling.of(fit._estimate.sample, SurveyDesign()), fraction)
    return Drawer.of(panel, regression, resampler, 5, searches)


def units_of(drawer, number):
    """With repeats. A unit that is drawn once has the smallest factor."""
    factors = drawer.resampler.draw((drawer.seed, 1, number)).factors[drawer.panel.starts[:-1]]
    times = np.rint(factors / factors[factors > 0].min()).astype(int)
    return np.repeat(np.arange(len(times)), times)


@pytest.mark.parametrize("effects", ["0", "province + sector", "hh + sector", "province^year"])
@pytest.mark.parametrize("options", [{}, {"weights": "w", "group_slopes": "z"}])
def test_a_draw_equals_least_squares_on_its_rows(effects, options):
    fit = fit_quietly(f"y ~ I(1000 * x + 1e5) + year + z + I(z^2) | {effects}", DATA, **options)
    drawer = drawer_of(fit)
    for number, drawn in enumerate(drawer.run(3, 1, False).held):
        units = units_of(drawer, number)
        panel = fit._estimate.sample.panel.take(units)
        expected = regress(panel, drawer.groups[units], order=False)
        np.testing.assert_allclose(drawn, np.append(expected.coef, expected.paths), 1e-6, 1e-9)


def test_a_draw_loses_exactly_the_slopes_that_its_rows_leave_open():
    # Losing the base category leaves open every other category's slope, though none is empty.
    kind = np.select(
        [DATA.hh == 100, DATA.hh == 101], ["a base", "rare"], DATA.edu.astype(str) + "x"
    )
    fit = fit_quietly("y ~ x + C(kind, levels=order) | province", DATA.assign(kind=kind),
                      context={"order": ["a base", "0x", "1x", "2x", "rare"]})  # fmt: skip
    drawer, patterns = drawer_of(fit), set()
    for number, drawn in enumerate(drawer.run(24, 1, False).held):
        units = units_of(drawer, number)
        panel = drawer.panel.take(units)
        cell = drawer.groups[units][panel.unit] * 10 + panel.period
        x = np.column_stack([panel.x, dummies(cell, panel.effects[0])])
        rank = np.linalg.matrix_rank
        is_open = [rank(np.delete(x, k, axis=1)) == rank(x) for k in range(5)]
        assert np.isnan(drawn[:5]).tolist() == is_open
        assert drawn[0] == pytest.approx(least_squares(panel.y, x)[0][0])
        patterns.add(sum(is_open))
    assert patterns == {0, 1, 4}


def test_searching_leaves_distinct_groups_and_their_numbers_alone():
    fit = fit_quietly("y ~ x | province", make_panel(200, noise=0.02, seen=1), group_slopes="x")
    draws = drawer_of(fit, searches=True).run(8, 1, False)
    np.testing.assert_array_equal(draws.searched, draws.held)


def test_small_draws_are_scaled_to_the_whole_sample():
    """Made-up draws, whose searched part is twice the held one, add three times its variance."""
    fit = fit_quietly("y ~ x + z", make_panel(1_000, seen=1), vcov="cluster")
    regression = fit._estimate.solution
    drawer = drawer_of(fit, fraction=0.25)
    held = drawer.run(200, 1, False).held
    doubled = 2 * held - np.append(regression.coef, regression.paths)
    excess = auto.measure_excess(regression, Estimates(doubled, held), drawer.resampler)
    times = 3 * 4 * 0.25 ** (2 / 3)  # a quarter of the units have four times the variance
    np.testing.assert_allclose(np.diag(excess.slopes), times * fit.se() ** 2, rtol=0.25)
    assert np.median(excess.paths / fit.paths_se() ** 2) == pytest.approx(times, rel=0.1)


def test_a_large_panel_is_drawn_whole_where_a_part_would_be_too_thin(monkeypatch):
    monkeypatch.setattr(auto, "_DRAWN_UNITS", 500)
    data = make_panel(2_000, seen=1).assign(rare=lambda d: d.hh < 130, psu=lambda d: d.hh % 150)

    def fraction(formula, **design):
        estimate = fit_quietly(formula, data)._estimate
        sampling = Sampling.of(estimate.sample, SurveyDesign(**design))
        drawer = auto.drawer_for(estimate.sample.panel, estimate.solution, sampling, 0)
        return drawer.resampler.fraction

    assert fraction("y ~ x | province") == 0.25
    assert fraction("y ~ x | village") == 1
    assert fraction("y ~ x + rare") == 1
    assert fraction("y ~ x", cluster="psu") == 1
    assert fraction("y ~ x", strata="psu") == 1


def test_degrees_of_freedom_follow_the_share_that_the_draws_supply():
    clustered = Variance(np.eye(2), 5_000.0, clusters=(5_001,))

    def df(added, lost=0):
        excess = auto.Excess(np.diag([0, added]), np.zeros((1, 1)), np.ones(1), np.array([lost, 0]))
        return auto.auto_variance(clustered, excess).df

    assert [df(0), df(1), df(1e3), df(1e3, lost=10)] == [5_000, 42, 32, 22]


def test_the_excess_keeps_the_covariance_of_slopes_that_move_together():
    fit = fit_quietly("y ~ x + z", DATA, vcov="cluster")
    regression = fit._estimate.solution
    held = np.tile(np.append(regression.coef, regression.paths), (32, 1))
    searched = held.copy()
    searched[:, :2] += np.outer((-1) ** np.arange(32), [0.3, -0.1])
    excess = auto.measure_excess(regression, Estimates(searched, held), drawer_of(fit).resampler)
    np.testing.assert_allclose(excess.slopes, [[0.09, -0.03], [-0.03, 0.01]])
