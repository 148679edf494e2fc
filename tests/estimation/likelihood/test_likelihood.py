"""The likelihood estimator against R, differences, enumeration and simulated truth."""

import io
import shutil
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyfixest
import pytest
from numpy.testing import assert_allclose
from panels import fit_quietly, make_panel
from scipy import special, stats
from surveys import observed

from gfe_formula import Bootstrap, GFEError, GFEWarning, Likelihood, gfe
from gfe_formula.estimation.likelihood import influence, optimiser
from gfe_formula.estimation.likelihood.model import JointModel, Parameters, Steps
from gfe_formula.estimation.likelihood.peak import ranked
from gfe_formula.fit import estimate_of

DATA = make_panel(400, noise=0.5)
FORMULA = "y ~ x + z | province + sector"


def fit(formula=FORMULA, data=DATA, groups=3, estimator="likelihood", **options):
    return fit_quietly(formula, data, groups, estimator=estimator, **options)


def inside(fitted):
    estimate = estimate_of(fitted)
    panel, peak = estimate.sample.panel, estimate.solution
    return JointModel(panel, peak.traits.values(panel)), peak


@pytest.fixture(scope="module")
def rich():
    return fit(estimator=Likelihood(odds="C(edu)"), weights="w", group_slopes="x")


def test_one_group_with_normal_shocks_is_nlmes_mixed_model(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    data = observed(units=500, years=[2010, 2011, 2013, 2014, 2015, 2018], waves=(4, 6), gaps=0.15)
    data.to_csv(tmp_path / "a.csv")
    script = """library(nlme)
        m <- lme(y ~ x + edu + factor(area) + factor(year), read.csv("a.csv"), ~ 1 | hh,
                 corExp(form = ~ year | hh, nugget = TRUE), method = "ML")
        l <- logLik(m)
        cat(format(c(l, attr(l, "df"), fixef(m)[2:3], diag(vcov(m))[2:3]), digits = 10))"""
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True)
    loglik, df, *slopes, first, second = np.loadtxt(io.StringIO(printed))
    found = fit("y ~ x + edu | area", data, 1, Likelihood(shocks="normal"), vcov="iid")
    assert found.loglik == pytest.approx(loglik, abs=1e-3)
    assert found.bic == pytest.approx(-2 * loglik + df * np.log(500), abs=2e-3)
    assert_allclose(found.coef(), slopes, atol=1e-4)
    assert_allclose(found.se(), np.sqrt([first, second]), rtol=0.02)


def test_enaho_equals_the_published_mixed_model(enaho):
    found = fit("ihs_exp ~ female + age + edu", enaho, 1, Likelihood(shocks="normal"))
    assert found.loglik == pytest.approx(-27478.959, abs=2e-3)
    assert_allclose(found.coef()[["female", "age"]], [0.21606, 0.010570], rtol=1e-4)


def test_likelihood_and_probabilities_equal_a_sum_over_groups_and_scales(rich):
    """From the public slopes, effects, paths and odds."""
    shocks = inside(rich)[1].parameters.mixture
    odds = rich.odds()["Estimate"].unstack().reindex([1, 2, 3], fill_value=0.0)
    traits = pd.get_dummies(DATA.edu, dtype=float).add_prefix("C(edu)[T.").add_suffix("]")
    for name in ("x", "z"):
        means = (DATA[name] * DATA.w).groupby(DATA.year).sum() / DATA.w.groupby(DATA.year).sum()
        traits[f"mean({name})"] = DATA[name] - DATA.year.map(means)
    traits = traits.assign(Intercept=1.0).groupby(DATA.hh).mean()[odds.columns]
    net = DATA.y - rich.coef()["z"] * DATA.z - sum(DATA[k].map(v) for k, v in rich.fixef().items())
    joint = special.softmax(traits @ odds.T, axis=1)
    for row, (_, own) in zip(joint, DATA.groupby("hh"), strict=True):
        covariance = shocks.covariance[np.ix_(own.year - 2010, own.year - 2010)]
        for g in (1, 2, 3):
            mean = rich.coef()[f"x:group[{g}]"] * own.x + rich.paths().loc[g, own.year].to_numpy()
            densities = [
                stats.multivariate_normal.pdf(net[own.index], mean, scale * covariance)
                for scale in shocks.scales
            ]
            row[g - 1] *= shocks.scale_shares @ densities
    weights = DATA.groupby("hh").w.mean()
    assert rich.loglik == pytest.approx(np.log(joint.sum(axis=1)) @ weights / weights.mean())
    assert_allclose(rich.probabilities(), joint / joint.sum(axis=1, keepdims=True), atol=1e-9)


@pytest.mark.parametrize("settings", [None, Likelihood(paths="parallel", shocks="normal")])
def test_gradients_equal_finite_differences(rich, settings):
    model, peak = inside(rich if settings is None else fit(estimator=settings))
    steps = Steps(model, peak.parameters)
    at = steps.first() + np.random.default_rng(0).uniform(0.01, 0.05, len(steps.first()))

    def value(vector):
        return model.score(steps.parameters(vector)).value

    expected = [(value(at + h) - value(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    point = steps.parameters(at)
    assert_allclose(steps.gradient(point, model.score(point)), expected, rtol=1e-5, atol=1e-5)


def test_influence_is_what_a_units_weight_does_to_the_estimates():
    def reported(data):
        found = fit(data=data, estimator=Likelihood(shocks="normal", odds="edu"), weights="v")
        odds = found.odds()["Estimate"].unstack(level=0).loc[["edu"]]
        # The effects' mean is zero under each fit's own weights, so put it on a common footing.
        paths = found.paths() + sum(DATA[k].map(v).mean() for k, v in found.fixef().items())
        return np.concatenate([found.coef(), paths, odds], axis=None), found

    chosen = DATA.hh % 10 == 0
    up, down = (reported(DATA.assign(v=1 + step * chosen))[0] for step in (0.1, -0.1))
    found = reported(DATA.assign(v=1.0))[1]
    model, peak = inside(found)
    units = estimate_of(found).sample.units % 10 == 0
    moved = influence.influence(model, peak.parameters).by_unit[units].sum(axis=0)
    expected = np.append(moved[:20], moved[-2:])
    assert_allclose((up - down) / 0.2, expected, atol=0.02 * np.abs(expected).max())


def test_renumbering_the_groups_keeps_the_likelihood(rich):
    model, peak = inside(rich)
    at, order = peak.parameters, [2, 0, 1]
    shuffled = replace(at.mixture, paths=at.mixture.paths[order], shares=at.mixture.shares[order])
    again = ranked(model, Parameters(at.slopes[order], at.effects, at.odds[:, order], shuffled))
    assert_allclose(model.score(again).posterior, model.score(at).posterior)


def test_odds_against_the_bottom_are_those_against_the_top_of_the_negated_outcome():
    usual, negated = (
        fit(f"I({s} * y) ~ x + z", estimator=Likelihood(shocks="normal")) for s in (1, -1)
    )
    assert_allclose(usual.odds(reference=3).loc[2], negated.odds().loc[2], rtol=0.01, atol=0.005)


def test_sandwich_and_bootstrap_agree():
    found = fit(estimator=Likelihood(shocks="normal"), cluster="village")
    drawn = found.with_vcov(Bootstrap(draws=60))
    for read in (
        lambda each: each.se(),
        lambda each: each.paths_se().mean(axis=1),
        lambda each: each.odds()["Std. Error"],
    ):
        assert_allclose(read(found), read(drawn), rtol=0.3)


def test_clusters_widen_the_errors_of_a_trait_that_they_share():
    data = observed(units=600).assign(village=lambda d: d.hh // 10)
    shared = np.random.default_rng(0).normal(size=(2, 60))[:, data.village]
    data = data.assign(y=data.y + 0.5 * shared[0], coin=shared[1])
    found = fit("y ~ coin", data, 1)
    clustered = found.with_vcov("auto", cluster="village")
    expected = fit("y ~ coin", data, 1, "least_squares", cluster="village").se()
    assert_allclose(clustered.se(), expected, rtol=0.2)
    assert clustered.se().item() > 2 * found.se().item()
    assert_allclose(found.with_vcov({"CRV1": "village + hh"}).se(), clustered.se())


def test_a_covariate_that_follows_the_units_level_is_not_biased():
    rng = np.random.default_rng(0)
    hh, year = np.divmod(np.arange(9_000), 3)
    group = rng.integers(3, size=3_000)
    x = 0.3 * group[hh] + rng.normal(size=3_000)[hh] + 0.5 * rng.normal(size=9_000)
    y = 0.5 * x - group[hh] + 0.6 * rng.normal(size=9_000)
    data = pd.DataFrame({"hh": hh, "year": year, "x": x, "y": y, "age": hh % 30 + year})
    found = fit("y ~ x + age", data, estimator=Likelihood("parallel", "normal"))
    assert found.coef()["x"] == pytest.approx(0.5, abs=0.025)
    assert fit("y ~ x + age", data, 1, "least_squares").coef()["x"] < 0.4
    assert found.odds().index.unique("Coefficient").tolist() == ["Intercept", "mean(x)"]
    stated, actual = found.probabilities().to_numpy().ravel(), np.eye(3)[group].ravel()
    bands = pd.DataFrame({"stated": stated, "actual": actual}).groupby(stated // 0.2501).mean()
    assert_allclose(bands.stated, bands.actual, atol=0.04)


def test_units_of_measurement_row_order_and_threads_change_nothing():
    usual = fit(n_jobs=1)
    other = fit(data=DATA.assign(x=DATA.x * 1e4 + 3e5, y=DATA.y * 100).iloc[::-1], n_jobs=2)
    assert_allclose(other.coef() * [100, 0.01], usual.coef(), atol=2e-4)
    assert_allclose(other.se() * [100, 0.01], usual.se(), rtol=0.01)
    assert fit(n_jobs=2).loglik == usual.loglik


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x | hh", {}),
        ("y ~ l(y)", {}),
        ("y ~ before", {}),
        ("y ~ x", {"vcov": "fixed_t"}),
        ("y ~ x", {"vcov": {"CRV1": "year"}}),
    ],
)
def test_what_it_cannot_do_is_left_to_least_squares(formula, options):
    with pytest.raises(GFEError, match='estimator="least_squares"'):
        fit(formula, DATA.assign(before=DATA.groupby("hh").y.shift()), **options)


@pytest.mark.parametrize(
    "data", [DATA[DATA.year < 2012], DATA[DATA.year == 2010], DATA.drop_duplicates("hh")]
)
def test_two_waves_or_one(data):
    found = fit("y ~ x + z", data, 2)
    assert_allclose(found.coef()["z"], -0.2, atol=4 * found.se()["z"])


def test_a_climb_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(optimiser, "MAX_ITERATIONS", 2)
    with pytest.warns(GFEWarning) as caught:
        gfe(FORMULA, DATA, groups=3, id="hh", time="year", estimator="likelihood")
    messages = " ".join(str(each.message) for each in caught)
    assert "did not converge" in messages and "starts end apart" in messages


LEVEL = np.random.default_rng(0).normal(size=1_000)[DATA.hh]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("I(y > 0) ~ x", {}, "only two values"),
        (
            "I(y + level) ~ I(z + level)",
            {"groups": 1},
            "differ clearly from those with unit effects",
        ),
        ("y ~ x + z | village", {}, "units per level"),
        ("y ~ x + z", {"weights": "w", "vcov": "iid"}, "errors are too small"),
        ("y ~ x + z | province", {}, None),
    ],
)
def test_it_warns_where_its_assumptions_visibly_fail(formula, options, message):
    options = {"groups": 3, "id": "hh", "time": "year", "estimator": "likelihood", **options}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GFEWarning)
        gfe(formula, DATA.assign(level=LEVEL), **options).se()
    said = " ".join(str(each.message) for each in caught)
    assert message in said if message else not said


def test_bic_counts_each_parameter_once(rich):
    paths, slopes, levels, shocks = 3 * 6, 3 + 1, (6 - 1) + (4 - 1), 4 + 2 * 2
    odds = (3 - 1) * (1 + 2 + 2)  # a constant, the means of x and z, and two kinds of schooling
    count = paths + slopes + levels + shocks + odds
    assert rich.bic == pytest.approx(-2 * rich.loglik + count * np.log(400))


@pytest.mark.parametrize(
    ("years", "options"), [(45, {}), (60, {"weights": "w", "cluster": "pair"})]
)
def test_a_long_panel_has_the_errors_of_a_regression_with_unit_effects(years, options):
    """More path values than units, and passing noise alone, for which that regression is best."""
    rng = np.random.default_rng(0)
    hh, year = np.divmod(np.arange(40 * years), years)
    data = pd.DataFrame({"hh": hh, "year": year, "x": rng.normal(size=len(hh)), "pair": hh // 2})
    data["y"] = 0.3 * data.x + rng.normal(size=40)[hh] + 0.2 * rng.normal(size=len(hh))
    data["w"] = 1.0 + hh % 3
    found = fit("y ~ x", data, 1, Likelihood(shocks="normal"), **options)
    clusters = {"CRV1": options.get("cluster", "hh")}
    expected = pyfixest.feols("y ~ x | hh + year", data, clusters, weights=options.get("weights"))
    assert_allclose(found.se(), expected.se(), rtol=0.03)
    if not options:
        assert_allclose(found.with_vcov("iid").se(), 0.2 / np.sqrt(len(data)), rtol=0.1)
        assert_allclose(found.paths_se().mean(axis=None), data.y.std() / np.sqrt(40), rtol=0.1)


def test_a_fixed_trait_is_short_of_a_unit_for_each_level():
    data = observed(units=120, years=range(4), waves=(4,)).assign(area=lambda d: d.hh // 3)
    means = data.groupby("hh").mean()
    expected = pyfixest.feols("y ~ edu | area", means, "hetero").se()
    found = fit("y ~ edu | area", data, 1, Likelihood(shocks="normal"))
    assert_allclose(found.se(), expected, rtol=0.01)


def test_a_huge_constant_changes_only_the_paths():
    data = make_panel(100, periods=4, groups=2)
    options = {"estimator": Likelihood(shocks="normal"), "weights": "w", "group_slopes": "x"}
    usual = fit("y ~ x + z | sector", data, 2, **options)
    for name, constant, paths_se in (
        ("y", 1e11, usual.paths_se()),
        ("z", 1e9, 1e9 * usual.se()["z"]),
    ):
        other = fit(usual.formula, data.assign(**{name: data[name] + constant}), 2, **options)
        assert_allclose(other.coef(), usual.coef(), atol=2e-4)
        assert_allclose(other.se(), usual.se(), rtol=2e-3)
        assert_allclose(other.odds()["Std. Error"], usual.odds()["Std. Error"], rtol=2e-3)
        assert_allclose(other.paths_se(), paths_se, rtol=2e-3)


def test_units_that_stay_at_a_floor_do_not_shrink_the_slope():
    data = observed(units=500, years=range(4), waves=(4,))
    data = data.assign(y=np.maximum(data.y + 0.1 * data.x, 5.5))
    found = fit("y ~ x", data, 1)
    assert found.coef()["x"] == pytest.approx(0.1 * (data.y > 5.5).mean(), rel=0.2)
    assert "so the shocks are normal" in " ".join(str(found.summary()).split())
