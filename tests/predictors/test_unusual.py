"""Crises, covariates that move, heaps and measurement error, against the simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from offices import completed, errors, rates, rotating, world
from scipy import optimize

from gfe_formula import GFEError
from gfe_formula.estimation.likelihood.mixture import Coordinates, distances
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.estimation.likelihood.starts import one_class

WORLD = world(6_000)
LAST, RNG = WORLD.year == 2024, np.random.default_rng(1)
NOISE = RNG.normal(size=len(WORLD))


def alone(whole, **options):
    return completed(rotating(whole, 2), benchmark=None, **options)


def test_a_calm_survey_has_no_crisis():
    assert not any(map(len, alone(WORLD)._panel.predictor.unusual_periods))


@pytest.mark.parametrize("formula", ["y ~ town", "y ~ 1 | town"])
def test_a_crisis_may_hit_the_towns(formula):
    whole = WORLD.assign(y=WORLD.y - 0.35 * LAST * WORLD.town)
    found = alone(whole, formula=formula).rates("town")
    assert_allclose(found.loc[2024], rates(whole, ["town"]).loc[2024], atol=0.03)


def test_a_crisis_may_reshuffle_everyone():
    level = 0.05 + 0.4 * WORLD.town
    whole = WORLD.assign(y=WORLD.y.mask(LAST, level + 0.5 * (WORLD.y - level) + 0.4 * NOISE))
    found = alone(whole)
    assert errors(found, whole).abs().max() < 0.03
    assert 4 in found._panel.predictor.unusual_periods[1]


def test_the_gradient_of_a_crisis_is_the_likelihoods_slope():
    start = one_class(np.zeros(4), 1.0, distances(np.array([0, 1, 2, 4])))
    start = replace(start, surges=np.array([0, 0.2, 0, 0.3]), loadings=np.array([1, 0.8, 1, 1.3]))
    patterns, weights = (
        Patterns(np.arange(0, 201, 4), np.tile(np.arange(4), 50)),
        1 + NOISE[:50] ** 2,
    )
    coordinates = Coordinates(start, patterns)

    def score(vector):
        return coordinates.mixture(vector).score(patterns, NOISE[:200], weights)

    numeric = optimize.approx_fprime(coordinates.first(), lambda at: score(at).value, 1e-7)
    found = coordinates.gradient(start, score(coordinates.first()), weights)
    assert_allclose(found, numeric, atol=1e-3)


def test_a_covariate_goes_on_moving_unless_a_rule_holds_it():
    job = 1 * (NOISE + RNG.normal(0, 0.7, 6_000)[WORLD.hh] > 0)
    whole = WORLD.assign(job=job, y=WORLD.y + 0.6 * job - 0.3)
    moving, held = (
        alone(whole, formula="y ~ town + job", fill=f) for f in (None, {"job": "carry"})
    )
    assert errors(moving, whole).abs().max() < 0.025
    assert errors(held, whole)["exit"] < -0.05


@pytest.mark.parametrize("heap", [0.0, -0.01])
def test_a_heap_falls_on_its_own_side_of_the_line(heap):
    whole = WORLD.assign(y=WORLD.y.mask(WORLD.y.abs() < 0.15, heap))
    found = alone(whole)
    assert (found.rates() - rates(whole)).mean() == pytest.approx(0, abs=0.012)
    drawn = found.histories(5).rename(columns={"welfare": "y", "weight": "w"})
    assert_allclose(rates(drawn), found.rates(), atol=0.008)


def test_the_model_takes_the_weights_of_the_measures():
    """Calm units count for most, so a model of all units would make them too mobile."""
    is_calm = WORLD.hh % 4 == 0
    whole = WORLD.assign(y=WORLD.y + 0.6 * NOISE * ~is_calm - 0.4 * ~is_calm, w=1 + 40.0 * is_calm)
    found = alone(whole)
    assert errors(found, whole)[["ever", "always"]].abs().max() < 0.03
    risk = found.vulnerability(by="north").mean()
    assert risk == pytest.approx(found.rates()[2024], abs=0.015)


def test_measurement_error_is_taken_out():
    data = rotating(WORLD.assign(y=WORLD.y + 0.25 * NOISE))
    noisy, clean = (completed(data, measurement_error=each) for each in (None, 0.25))
    assert errors(noisy, WORLD)["exit"] > 0.05
    assert errors(clean, WORLD).abs().max() < 0.03
    assert clean.rates(observed=True).equals(noisy.rates(observed=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measurement_error": 2}, "more than the data allow"),
        ({"measurement_error": -0.1}, "standard deviation"),
        ({"measurement_error": 0.1, "method": "plugin"}, "cannot tell"),
    ],
)
def test_impossible_errors_are_refused(options, message):
    with pytest.raises(GFEError, match=message):
        completed(rotating(world(300)), **options)
