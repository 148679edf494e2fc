import numpy as np
import pandas as pd
import pytest
from panels import fit_quietly, make_panel
from surveys import observed, quick_fit, survey

from gfe_formula import GFEError, Likelihood, check_groups, simulate_panel
from gfe_formula.selection import group_check

ESTIMATORS = ["least_squares", Likelihood(shocks="normal")]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("seen", [0.7, 1.0])
def test_groups_with_paths_of_their_own_are_distinct(estimator, seen):
    data = make_panel(400, seen=seen)
    check = check_groups(fit_quietly("y ~ x + z | province", data, estimator=estimator))
    assert check.verdict == "distinct" and "distinct types" in str(check.summary())
    assert check.table["groups"].item() == pytest.approx(0.3, rel=0.25)  # the true noise
    assert len(check.plot().axes[0].lines) == 2


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_levels_from_one_normal_distribution_are_a_continuum(estimator):
    check = check_groups(quick_fit(observed(units=800), groups=3, estimator=estimator))
    assert check.verdict == "continuum" and abs(check.table["gain"].item()) < 0.01


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("shape", ["two types", "skewed", "uniform"])
def test_types_that_differ_only_in_level_show_as_a_dip(estimator, shape):
    data, rng = observed(units=1_000), np.random.default_rng(0)
    levels = {
        "two types": 3 * rng.integers(2, size=1_000),
        "skewed": rng.lognormal(0, 0.6, 1_000),
        "uniform": 3 * rng.random(1_000),
    }
    data = data.assign(y=data.y + levels[shape][data.hh])
    check = check_groups(quick_fit(data, groups=3, estimator=estimator))
    assert check.verdict == ("distinct" if shape == "two types" else "continuum")


def test_small_absorbed_effects_do_not_make_a_continuum_look_clustered():
    data = simulate_panel(1_500, continuum=True)
    assert check_groups(fit_quietly("ihs_exp ~ edu | province", data, 4)).verdict == "continuum"


def test_the_standard_error_is_the_spread_of_the_gain(monkeypatch):
    monkeypatch.setattr(group_check, "_dip", lambda *_: 0.0)  # only to save its time
    data = make_panel(6_000, noise=0.6, levels=1)
    fits = (fit_quietly("y ~ x + z", part) for _, part in data.groupby(data.hh % 20))
    table = pd.concat(check_groups(fit).table for fit in fits)
    assert table["se"].mean() == pytest.approx(table["gain"].std(), rel=0.35)


def test_a_gain_must_be_large_as_well_as_significant(monkeypatch):
    monkeypatch.setattr(group_check, "MATERIAL_GAIN", 0.9)
    monkeypatch.setattr(group_check, "CLEAR_DIP", 2)
    check = check_groups(fit_quietly("y ~ x + z", make_panel(400)))
    assert check.table["lower"].item() > 0 and check.verdict == "continuum"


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
        check_groups(quick_fit(**{"data": observed(), "formula": formula, **options}))
