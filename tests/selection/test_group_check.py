import pickle

import numpy as np
import pandas as pd
import pytest
from panels import fit_quietly, make_panel
from scipy import stats
from surveys import observed, survey

from gfe_formula import GFEError, Likelihood, SurveyDesign, check_groups, simulate_panel
from gfe_formula.fit import estimate_of
from gfe_formula.selection import group_check
from gfe_formula.selection.verdict import Verdict, judge

NORMAL = Likelihood(shocks="normal")


def balanced(level, periods=5, noise=0.3, trend=0.0, seed=0):
    """`level` and `trend` are by unit."""
    rng, (hh, year) = (
        np.random.default_rng(seed),
        np.divmod(np.arange(len(level) * periods), periods),
    )
    y = level[hh] + (trend + 0 * level)[hh] * np.linspace(-1, 1, periods)[year]
    x = rng.normal(size=len(hh))
    return pd.DataFrame({"hh": hh, "year": year, "x": x, "y": y + noise * rng.normal(size=len(hh))})


def verdict(data, groups=3, formula="y ~ x", **options):
    """Without the gain, which takes most of the time."""
    return judge(estimate_of(fit_quietly(formula, data, groups, n_jobs=1, **options)))


RNG = np.random.default_rng(0)
SMOOTH, TYPES = RNG.normal(size=800), 1.5 * RNG.integers(3, size=800)


@pytest.mark.parametrize(("estimator", "seen"), [("least_squares", 1.0), (NORMAL, 0.7)])
def test_groups_with_paths_of_their_own_are_distinct(estimator, seen):
    data = make_panel(300, seen=seen)
    fit = fit_quietly("y ~ x + z | province", data, estimator=estimator, vcov="cluster")
    check = check_groups(pickle.loads(pickle.dumps(fit)))
    assert check.verdict == "distinct" and "distinct types" in str(check.summary())
    assert check.table["groups"].item() == pytest.approx(0.3, rel=0.25)  # the true noise
    assert check.table["lower"].item() > 0.1
    assert len(check.plot().axes[0].lines) == 2


@pytest.mark.parametrize(
    ("estimator", "allowed"), [("least_squares", ()), (NORMAL, ("cannot tell",))]
)
def test_levels_from_one_normal_distribution_are_a_continuum(estimator, allowed):
    data = observed(units=800)
    data = data.assign(y=data.y + SMOOTH[data.hh])
    check = check_groups(fit_quietly("y ~ edu | area", data, 2, estimator=estimator))
    # The likelihood leaves levels to its permanent shock, so its groups need be no slices at all.
    assert check.verdict in ("continuum", *allowed)
    assert abs(check.table["gain"].item()) < 0.01


def test_small_areas_neither_make_types_nor_flatter_the_gain():
    data = balanced(SMOOTH[:600], 4, 0.15).assign(area=lambda d: d.hh // 5)
    check = check_groups(fit_quietly("y ~ x | area", data))
    assert check.verdict != "distinct" and check.table["gain"].item() < 0.01


def test_the_dip_is_that_of_two_normal_densities():
    found = verdict(balanced(np.arange(20_000) % 2 * 0.6, 4), 2, "y ~ 1")
    expected = 1 - 2 * stats.norm.pdf(2) / (stats.norm.pdf(0) + stats.norm.pdf(4))
    assert found.word == "distinct" and found.dip == pytest.approx(expected, abs=0.05)


CASES = {
    "two types in three groups": (balanced(3.0 * (TYPES > 0) + 0.4 * SMOOTH), {"distinct"}),
    "types of trend": (balanced(0 * SMOOTH, trend=TYPES), {"distinct"}),
    "types in a triangle": (
        balanced(1.0 * (TYPES == 0), trend=(TYPES - 2.25) * (TYPES > 0)),
        {"distinct"},
    ),
    "types in a long panel": (balanced(TYPES[:50], 40), {"distinct"}),
    "types above a floor": (balanced(TYPES).eval("y = y * (y > 0.2)"), {"distinct"}),
    "trends": (balanced(0.3 * SMOOTH, trend=SMOOTH), {"continuum"}),
    "skewed": (balanced(np.exp(0.6 * SMOOTH)), {"continuum", "cannot tell"}),
    "uniform": (balanced(3 * stats.norm.cdf(SMOOTH)), {"continuum", "cannot tell"}),
    "types lost in noise": (balanced(TYPES / 5, 4, 0.5), {"cannot tell"}),
    "noise in a long panel": (balanced(np.zeros(100), 100), {"cannot tell"}),
    "binary": (balanced(SMOOTH[:500], 8).eval("y = 1 * (y > 0)"), {"cannot tell"}),
    "binary trends": (
        balanced(0 * SMOOTH[:300], 8, trend=2 * SMOOTH[:300]).eval("y = 1 * (y > 0)"),
        {"cannot tell"},
    ),
    "a floor": (balanced(SMOOTH).eval("y = (y + 6) * (y > -0.8)"), {"cannot tell"}),
}


@pytest.mark.parametrize("name", CASES)
def test_verdicts(name):
    data, expected = CASES[name]
    assert verdict(data).word in expected


def test_unit_effects_and_covariates_that_follow_the_groups_hide_no_types():
    assert verdict(balanced(3 * SMOOTH, trend=TYPES), formula="y ~ x | hh").word == "distinct"
    data = balanced(TYPES).assign(x=lambda d: 0.2 * d.x + (TYPES + 1.5 * SMOOTH)[d.hh])
    assert verdict(data).word == "distinct"


def test_given_groups_are_judged_and_not_better_ones():
    data = balanced(0.3 * SMOOTH[:300]).eval("y = y + 0.6 * (hh % 2) * (-1) ** year")
    coins, truth = (
        check_groups(fit_quietly("y ~ x", data, 2, start=pd.Series(start), search=None))
        for start in (np.random.default_rng(1).integers(2, size=300), np.arange(300) % 2)
    )
    assert coins.verdict == "cannot tell" and abs(coins.table["gain"].item()) < 0.01
    assert truth.verdict == "distinct" and truth.table["gain"].item() > 0.1
    loose = pd.Series(np.arange(300) % 2 ^ (np.arange(300) % 5 < 2))  # right for three in five
    assert verdict(data, 2, start=loose, search=None).word == "cannot tell"


def test_the_verdict_follows_the_survey_design():
    # Those in the middle were undersampled, which their weights make up for.
    level = np.random.default_rng(0).normal(size=3_000)
    chance = np.where(np.abs(level) < 0.35, 0.2, 1.0)
    data = balanced(level, 3, 0.1).assign(w=lambda d: 1 / chance[d.hh])
    data = data[data.hh % 5 < 5 * chance[data.hh]]
    assert verdict(data, 2).word == "distinct"
    assert verdict(data, 2, weights="w").word != "distinct"
    # Six villages that happen to lie apart are six draws, and no proof of types.
    data = balanced(np.repeat([-1.2, -1, -0.8, 0.8, 1, 1.2], 50)).eval("psu = hh // 50")
    design = SurveyDesign(cluster="psu", strata="stratum")
    assert verdict(data, 2).word == "distinct"
    assert verdict(data.eval("stratum = psu % 2"), 2, design=design).word == "cannot tell"


def test_the_groups_of_the_demo_are_distinct():
    terms = "female + age + I(age^2) + C(edu) + spanish + married + urban + water + electricity"
    assert verdict(simulate_panel(), 4, f"ihs_exp ~ {terms} | province").word == "distinct"


def test_the_standard_error_is_the_spread_of_the_gain(monkeypatch):
    """Over samples of errors, as the models behind them hardly add to it."""
    rng = np.random.default_rng(0)

    def errors(_, held):
        own = rng.normal(size=len(held))
        return np.column_stack([own + 0.7 * rng.normal(size=len(held)), own])

    monkeypatch.setattr(group_check, "held_out_errors", errors)
    monkeypatch.setattr(group_check, "judge", lambda _: Verdict("", 0.0, ""))
    monkeypatch.setattr(group_check, "_check_model", lambda _: None)
    fit = fit_quietly("y ~ x", make_panel(300), weights="w")
    table = pd.concat(check_groups(fit).table for _ in range(80))
    assert table["gain"].mean() == pytest.approx(1 - 1.49**-0.5, abs=0.01)
    assert table["se"].mean() == pytest.approx(table["gain"].std(), rel=0.2)


def test_a_simulated_continuum_has_the_same_households_and_no_groups():
    usual, smooth = simulate_panel(500), simulate_panel(500, continuum=True)
    assert smooth.drop(columns=["exp_pc", "ihs_exp"]).equals(
        usual.drop(columns=["exp_pc", "ihs_exp", "true_group"])
    )
    assert smooth.ihs_exp.std() == pytest.approx(usual.ihs_exp.std(), rel=0.1)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"groups": 1}, "one group"),
        ("y ~ l(y)", {}, "give away"),
        ("y ~ x", {"group_slopes": "x"}, "without group_slopes"),
        ("y ~ x", {"data": survey(years=[2010, 2011], waves=(2,))}, "three or more waves"),
    ],
)
def test_what_cannot_be_checked_is_refused(formula, options, message):
    with pytest.raises(GFEError, match=message):
        check_groups(fit_quietly(**{"data": observed(), "formula": formula, **options}))
