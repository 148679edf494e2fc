"""The predictive model against scipy, and against simulations whose truth is known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from surveys import observed, quick_fit, survey

from gfe_formula import GFEError, GFEWarning, poverty_dynamics, validate
from gfe_formula.estimation.likelihood import mixture as fitting
from gfe_formula.estimation.likelihood import optimiser
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.predictors.conditional import Conditional
from gfe_formula.predictors.residuals import Residuals

TIMES = np.array([0, 1, 3, 4.0])
MIXTURE = fitting.Mixture(
    paths=np.array([[0.5, 0.4, 0.1, 0.0], [-0.4, -0.2, 0.0, 0.3]]),
    shares=np.array([0.3, 0.7]),
    variances=np.array([0.05, 0.08, 0.03]),
    rho=0.6,
    scales=np.array([1.0, 4.0]),
    scale_shares=np.array([0.8, 0.2]),
    distance=np.abs(TIMES[:, None] - TIMES),
    loyalty=0.7,
)
COVARIANCE = 0.05 + 0.08 * 0.6**MIXTURE.distance + 0.03 * np.eye(4)
STARTS, PERIOD = np.array([0, 1, 3, 6, 8, 10]), np.array([2, 0, 3, 0, 1, 2, 1, 2, 0, 3])
VALUES = np.random.default_rng(1).normal(0, 0.6, 10)
WEIGHTS = np.array([1.0, 0.5, 2.0, 0.7, 0.8])
UNITS = [(PERIOD[a:b], VALUES[a:b]) for a, b in pairwise(STARTS)]


def joint(seen, values):
    """Classes by scales."""
    block = COVARIANCE[np.ix_(seen, seen)]
    densities = [
        [
            stats.multivariate_normal(path[seen], scale * block).pdf(values)
            for scale in MIXTURE.scales
        ]
        for path in MIXTURE.paths
    ]
    return np.outer(MIXTURE.shares, MIXTURE.scale_shares) * densities


def components(seen, values, t):
    """The shares, means and deviations of the normals that make up an unobserved period."""
    posterior = joint(seen, values) / joint(seen, values).sum()
    shares = 0.7 * posterior + 0.3 * np.outer(posterior.sum(axis=1), MIXTURE.scale_shares)
    slopes = np.linalg.solve(COVARIANCE[np.ix_(seen, seen)], COVARIANCE[seen, t])
    means = MIXTURE.paths[:, t] + (values - MIXTURE.paths[:, seen]) @ slopes
    variance = COVARIANCE[t, t] - slopes @ COVARIANCE[seen, t]
    return shares, means[:, None], np.sqrt(variance * MIXTURE.scales)


def test_the_likelihood_matches_scipy():
    score = MIXTURE.score(Patterns(STARTS, PERIOD), VALUES, WEIGHTS)
    constant = 0.5 * np.log(2 * np.pi) * WEIGHTS @ np.diff(STARTS)
    tables = [joint(*unit) for unit in UNITS]
    assert score.value - constant == pytest.approx(WEIGHTS @ np.log([t.sum() for t in tables]))
    assert_allclose(score.posterior, [t / t.sum() for t in tables])


@pytest.mark.parametrize("parallel", [False, True])
def test_the_gradient_matches_differences(parallel):
    patterns = Patterns(STARTS, PERIOD)
    coordinates = fitting.Coordinates(replace(MIXTURE, parallel=parallel), patterns)
    at = coordinates.first() + 0.03

    def score(vector):
        return coordinates.mixture(vector).score(patterns, VALUES, WEIGHTS)

    numerical = optimize.approx_fprime(at, lambda vector: score(vector).value, 1e-7)
    exact = coordinates.gradient(coordinates.mixture(at), score(at), WEIGHTS)
    assert_allclose(exact, numerical, atol=2e-5)


def test_means_probabilities_and_quantiles_match_scipy():
    given = Conditional(MIXTURE, STARTS, PERIOD, VALUES)
    below, quantiles = (
        given.below(np.full((5, 4), -0.2)),
        {p: given.quantile(p) for p in (0.025, 0.9)},
    )
    for i, (seen, values) in enumerate(UNITS):
        assert_allclose(given.mean[i, seen], values)
        for t in np.setdiff1d(range(4), seen):
            shares, means, deviations = components(seen, values, t)
            normal = stats.norm(means, deviations)
            assert given.mean[i, t] == pytest.approx((shares * means).sum())
            assert below[i, t] == pytest.approx((shares * normal.cdf(-0.2)).sum())
            for p, found in quantiles.items():
                assert (shares * normal.cdf(found[i, t])).sum() == pytest.approx(p, abs=1e-5)


def test_draws_follow_the_closed_forms():
    given = Conditional(MIXTURE, STARTS, PERIOD, VALUES)
    draws = np.array(list(given.draws(np.random.default_rng(0), 10_000)))
    assert_allclose(draws.mean(axis=0), given.mean, atol=0.02)
    assert_allclose((draws < -0.2).mean(axis=0), given.below(np.full((5, 4), -0.2)), atol=0.02)
    assert_allclose(draws[:, 2, :3], np.tile(VALUES[3:6], (10_000, 1)))


def test_draws_have_the_conditional_covariance():
    one = np.ones(1)
    normal = replace(MIXTURE, paths=MIXTURE.paths[:1], shares=one, scales=one, scale_shares=one)
    given = Conditional(normal, np.arange(50_001), np.full(50_000, 1), np.zeros(50_000))
    expected = COVARIANCE - np.outer(COVARIANCE[1], COVARIANCE[1]) / COVARIANCE[1, 1]
    assert_allclose(np.cov(next(given.draws(np.random.default_rng(0), 1)).T), expected, atol=0.004)


@pytest.mark.parametrize(
    ("design", "formula", "options"),
    [
        ({}, "y ~ edu | area", {}),
        ({"tails": 4}, "y ~ edu | area", {}),
        ({"years": [2010, 2011, 2013, 2014, 2017, 2018], "gaps": 0.3}, "y ~ edu | area", {}),
        ({}, "y ~ x | hh", {}),
        ({}, "y ~ edu | area", {"weights": "w"}),
    ],
    ids=["normal", "heavy tails", "uneven", "unit effects", "weights"],
)
def test_hidden_periods_are_covered_and_long_run_poverty_is_recovered(design, formula, options):
    truth = survey(units=4_000, seed=1, **design)
    dynamics = poverty_dynamics(
        quick_fit(truth[truth.seen], formula, **options), line="line", draws=20
    )
    panel = dynamics.panel()
    assert 0.92 < truth.y.between(panel.lower, panel.upper)[~truth.seen].mean() < 0.98
    counts = (truth.y < truth.line).groupby(truth.hh).sum()
    assert np.abs(dynamics.periods_poor() - np.bincount(counts) / 4_000).sum() / 2 < 0.025


def test_persistence_is_recovered_and_shown():
    dynamics = poverty_dynamics(
        quick_fit(observed(units=5_000, waves=(5, 6)), groups=1), line="line", draws=2
    )
    found = dynamics.persistence
    assert_allclose(
        found[["sd_permanent", "sd_persistent", "sd_transitory"]], [0.3, 0.3, 0.2], atol=0.04
    )
    assert found["autocorrelation"] == pytest.approx(0.144 / 0.22, abs=0.02)
    assert f"rho {found['rho']:.2f}" in str(dynamics.summary())


def test_the_outcomes_units_do_not_matter(data, fit):
    scaled = quick_fit(data.assign(y=1e6 * data.y, line=1e6 * data.line))
    rates = [poverty_dynamics(each, line="line", draws=2).rates() for each in (fit, scaled)]
    assert_allclose(*rates, atol=1e-3)


def test_two_waves_work_with_a_warning():
    truth = survey(units=3_000, waves=(2,))
    fit = quick_fit(truth[truth.seen])
    with pytest.warns(GFEWarning, match="at most two waves"):
        dynamics = poverty_dynamics(fit, line="line", draws=20)
    assert_allclose(dynamics.rates(), (truth.y < truth.line).groupby(truth.year).mean(), atol=0.03)
    with pytest.raises(GFEError, match="leaves one wave per unit"):
        validate(fit, line="line")


def test_single_visits_alone_are_refused():
    with pytest.raises(GFEError, match="seen twice"):
        poverty_dynamics(quick_fit(observed(waves=(1,)), groups=1), line="line")


def test_the_posterior_follows_each_groups_own_slope():
    """One slope for both groups misses by a whole x, which has a deviation of one."""
    whole = survey(units=800)
    whole["y"] += np.where(whole.hh % 2, 2 + whole.x, -2 - whole.x)
    data, fill = whole[whole.seen], {"x": whole.set_index(["hh", "year"]).x}
    errors = {}
    for slopes in ("x", None):
        fit = quick_fit(data, "y ~ edu + x | area", group_slopes=slopes)
        panel = poverty_dynamics(fit, line="line", fill=fill, draws=2).panel(None)
        errors[slopes] = np.sqrt(np.mean((panel.welfare - whole.y)[~whole.seen] ** 2))
    assert errors["x"] < 0.4 and errors[None] > 1  # the shocks alone leave about 0.36
    assert validate(quick_fit(data, "y ~ x", group_slopes="x"), line="line").metrics["brier"] < 0.05


def test_the_plug_in_rule_has_group_slopes(data):
    fit = quick_fit(data, group_slopes=["edu"])
    panel = poverty_dynamics(fit, line="line", method="plugin", series="fitted").panel()
    assert_allclose(panel.welfare, fit.predict(survey()))


def test_no_convergence_warns(fit, monkeypatch):
    monkeypatch.setattr(optimiser, "MAX_ITERATIONS", 2)
    for call in (poverty_dynamics, validate):
        with pytest.warns(GFEWarning, match="did not converge"):
            call(fit, line="line")


def test_the_higher_of_two_peaks_is_found(data_file):
    eph = pd.read_csv(data_file("eph_panel.csv.gz")).query("welfare > 0")
    earlier = eph[eph.duplicated("hh_id", keep="last")]
    fit = quick_fit(
        earlier, "log(welfare / poverty_line) ~ C(head_educ)", 1, id="hh_id", time="period"
    )
    sample = fit._estimate.sample
    residuals = Residuals.of(sample.panel, fit._estimate.solution)
    start = residuals.starts(sample.calendar.positions)[0]
    peaks = [residuals.fit(replace(start, rho=rho)).log_likelihood for rho in (0.1, 0.5, 0.95)]
    assert (
        residuals.finish(residuals.best(sample.calendar.positions)).log_likelihood > max(peaks) - 1
    )


@pytest.mark.parametrize("seed", range(4))
def test_no_scale_collapses_onto_a_few_units(seed):
    dynamics = poverty_dynamics(quick_fit(observed(seed=seed)), line="line", draws=2)
    scales = dynamics._panel.predictor.mixture.scales
    assert scales.max() < 20 * scales.min()


def test_a_code_for_missing_in_the_outcome_warns(data):
    fit = quick_fit(data.assign(y=data.y.mask(data.index == 5, 9_999)), groups=1)
    with pytest.warns(GFEWarning, match="reaches 9999"):
        poverty_dynamics(fit, line="line", draws=2)


def test_the_mixture_describes_the_population_that_the_measures_weights_describe():
    """Half of the sample is twice as noisy, but stands for almost nobody."""
    data = observed(units=3_000, waves=(5, 6))
    noise = 0.8 * np.random.default_rng(0).normal(size=len(data))
    data = data.assign(y=data.y + noise * (data.hh % 2), w=np.where(data.hh % 2, 1e-3, 1.0))
    found = poverty_dynamics(quick_fit(data, groups=1), line="line", weights="w", draws=2)
    assert found.persistence["autocorrelation"] == pytest.approx(0.144 / 0.22, abs=0.03)
    assert np.sum(found.persistence.filter(like="sd_") ** 2) == pytest.approx(0.22, rel=0.1)


def test_units_without_weight_are_no_evidence_for_more_paths():
    data = observed(units=2_000).assign(w=lambda d: np.where(d.hh < 100, 1.0, 1e-6))
    dynamics = poverty_dynamics(quick_fit(data, weights="w"), line="line", weights="w", draws=2)
    assert dynamics.persistence["classes"] == 1


def test_effects_are_pooled_in_a_continuum_but_not_where_groups_are_real():
    data = survey(units=800).assign(village=lambda d: d.hh // 8)
    real = data.assign(y=data.y + np.where(data.hh % 2, 0.4, -0.4) * (data.year - 2012))
    found = [
        poverty_dynamics(quick_fit(each[each.seen], "y ~ edu | village", groups), line=5.2, draws=2)
        for each, groups in ((data, 4), (data, 1), (real, 2))
    ]
    assert ["pooled effects" in str(each.summary()) for each in found] == [True, False, False]
    four, one = (np.mean((each.panel(None).welfare - data.y) ** 2) for each in found[:2])
    assert four == pytest.approx(one, rel=0.03)


def test_effects_of_small_areas_do_not_pass_for_classes():
    data = observed(units=1_600, waves=(4,))
    data = data.assign(y=data.y + np.random.default_rng(0).normal(0, 0.4, 1_600)[data.hh])
    one, many = (
        validate(quick_fit(data.assign(area=data.hh // 4), groups=g), line=5.2).metrics["rmse"]
        for g in (1, 8)
    )
    assert many < 1.02 * one
