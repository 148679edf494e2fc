"""The model for outcomes with a floor, against brute force and against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import observed, quick_fit, survey

from gfe_formula import GFEWarning, backtest, poverty_dynamics, validate
from gfe_formula.predictors import ranks
from gfe_formula.predictors.censored import Normal, Waves
from gfe_formula.predictors.scores import NormalScores

APART = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
COVARIANCE = 0.4 + 0.45 * 0.7**APART + 0.15 * (APART == 0)


def earnings(data, floor=4.9):
    return data.assign(y=np.arcsinh(np.exp(2 * data.y)).where(data.y > floor, 0.0))


@pytest.mark.parametrize("exact", [[], [0.4], [-0.3, 1.2]])
def test_censored_waves_match_rejection_sampling(exact):
    """The first waves are `exact`, and the rest of the first four lie below -0.5."""
    rng, k = np.random.default_rng(0), len(exact)
    histories = rng.multivariate_normal(np.zeros(5), COVARIANCE, 600_000)
    slopes = np.linalg.solve(COVARIANCE[:k, :k], COVARIANCE[:k])
    histories += (np.array(exact) - histories[:, :k]) @ slopes
    last = histories[(histories[:, k:4] < -0.5).all(axis=1), 4]

    values = np.append(exact, np.full(4 - k, -0.5))
    rows = np.tile(np.arange(4), 20_000)
    given = Normal(Waves.of(np.full(20_000, 4), rows, values[rows], rows >= k), COVARIANCE)
    assert_allclose([given.mean[0, 4], given.deviation[0, 4]], [last.mean(), last.std()], atol=0.02)
    assert given.below(-0.2)[0, 4] == pytest.approx((last < -0.2).mean(), abs=0.015)
    draw = next(given.draws(rng, 1))
    assert_allclose(draw.mean(axis=0), given.mean[0], atol=0.015)
    assert_allclose(draw.std(axis=0), given.deviation[0], atol=0.015)


def test_scores_map_back_to_the_weighted_distribution():
    rng = np.random.default_rng(0)
    outcome, weights = np.maximum(rng.normal(1, 1, 500), 0).round(1), rng.uniform(0, 3, 500)
    outcome[:5] = -2  # a few losses
    scores = NormalScores(outcome, weights)
    limits, censored = scores.by_row()
    assert scores.has_floor and scores.floor == 0 and np.array_equal(censored, outcome <= 0)
    assert_allclose(stats.norm.cdf(limits[censored]), np.average(outcome <= 0, weights=weights))
    normal = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    for line in (-3, 0, 0.05, 1.0, 9):
        below = scores.to_outcome(normal) < line
        assert below.mean() == pytest.approx(np.average(outcome < line, weights=weights), abs=1e-3)
        assert np.array_equal(below, normal < scores.threshold(np.array(line)))
    mean = scores.mean_outcome(np.array([-0.7]), np.array([0.43]))
    assert mean == pytest.approx(scores.to_outcome(-0.7 + 0.43 * normal).mean(), abs=2e-3)


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ edu | area", {}), ("y ~ x | hh", {}), ("y ~ edu + area", {"weights": "w"})],
)
def test_spells_at_zero_are_recovered(formula, options):
    truth = earnings(survey(units=4_000, years=range(2010, 2018), seed=1))
    fit, line = quick_fit(truth[truth.seen], formula, **options), np.arcsinh(np.exp(10.2))
    dynamics = poverty_dynamics(fit, line=line, scale="asinh", weights="1", draws=20)
    text = " ".join(str(dynamics.summary()).split())
    assert "normal scores with a floor" in text and "% of outcomes equal 0" in text
    counts = (truth.y < line).groupby(truth.hh).sum()
    assert np.abs(dynamics.periods_poor() - np.bincount(counts) / 4_000).sum() / 2 < 0.025
    squares = (1 - np.sinh(truth.y) / np.sinh(line)).clip(lower=0) ** 2
    assert dynamics.fgt(2).mean() == pytest.approx(squares.mean(), abs=0.01)
    panel, hidden = dynamics.panel(0.8), ~truth.seen
    assert (truth.y > panel.upper)[hidden].mean() == pytest.approx(0.1, abs=0.02)
    assert (truth.y - panel.welfare)[hidden].mean() == pytest.approx(0, abs=0.12)


def test_the_shocks_are_those_behind_the_floor_in_the_weighted_population():
    """Half of the sample has no memory, but stands for almost nobody."""
    data = observed(units=5_000, waves=(5, 6))
    noise = np.random.default_rng(0).permutation(data.y)
    data = data.assign(y=data.y.where(data.hh % 2 == 0, noise), w=np.where(data.hh % 2, 1e-3, 1))
    fit = quick_fit(earnings(data, floor=5.3), groups=1, weights="w")
    found = poverty_dynamics(fit, line=11.0, weights="w", draws=2).persistence
    assert found["autocorrelation"] == pytest.approx(0.144 / 0.22, abs=0.025)


def test_the_mixture_stays_without_a_floor_or_where_groups_predict_better():
    data = observed(units=1_500)
    crossing = data.assign(y=data.y + np.where(data.hh % 2, 1, -1) * (-1) ** data.year)
    for each in (data, earnings(data, floor=4.1), crossing.assign(y=crossing.y.clip(lower=3.8))):
        summary = poverty_dynamics(quick_fit(each), line=each.y.median(), draws=2).summary()
        assert "path" in dict(summary.facts)["Method"]
    assert NormalScores(each.y.to_numpy(), np.ones(len(each))).has_floor


def test_the_model_stays_where_the_poor_drop_out(data_file):
    rng, men = np.random.default_rng(1), pd.read_csv(data_file("nlsy79_earnings.csv.gz"))
    men = men.query("1984 <= year <= 1993 and male == 1 and core_sample == 1")
    men = men.dropna(subset="real_earnings").assign(hh=men.id, y=np.log(men.real_earnings + 5_000))
    men = men[(men.year - rng.integers(1981, 1994, men.hh.max() + 1)[men.hh]).between(0, 3)]
    was_poor = men.groupby("hh").real_earnings.shift() < 15_000
    men = men[~(was_poor & (rng.random(len(men)) < 0.2)).groupby(men.hh).cummax()]
    fit = quick_fit(men, "y ~ black + hispanic", groups=1)
    assert "floor" in str(poverty_dynamics(fit, line=np.log(20_000), draws=2).summary())


def test_validation_and_intervals_take_the_model():
    data = earnings(observed(units=2_000, years=range(2010, 2018)))
    fit = quick_fit(data)
    check = validate(fit, line=11.0)
    assert "floor" in str(check.summary())
    bands = check.calibration
    assert (abs(bands.actual - bands.predicted) < 3.5 * np.sqrt(0.25 / bands.n)).all()
    table = poverty_dynamics(fit, line=11.0, draws=5).intervals(12, n_jobs=1)
    assert table.loc[("ever_poor", "all"), "se"] == pytest.approx(0.012, rel=0.6)


def test_no_convergence_warns(monkeypatch):
    monkeypatch.setattr(ranks, "MAX_ITERATIONS", 1)
    with pytest.warns(GFEWarning, match="did not converge"):
        poverty_dynamics(quick_fit(earnings(observed(units=1_000))), line=11.0, draws=2)


def test_nlsy_histories(data_file):
    data = pd.read_csv(data_file("nlsy79_earnings.csv.gz")).query("1985 <= year <= 1993")
    data = data.dropna(subset="school")
    fit = quick_fit(data, "asinh(real_earnings) ~ male + black + school + age", 1, id="id")
    options = {"line": float(np.arcsinh(12_000)), "fill": {"age": "trend"}, "window": (3, 4)}
    table = backtest(fit, **options, cuts=1).table
    assert table.posterior["tv_periods_poor"] < 0.04
    assert table.posterior["ever_poor"] == pytest.approx(table.truth["ever_poor"], abs=0.02)
