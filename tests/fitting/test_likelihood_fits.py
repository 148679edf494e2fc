"""Whatever takes a fit takes one by the likelihood."""

import pickle

import numpy as np
import pyfixest
import pytest
from numpy.testing import assert_allclose
from panels import KEYS, fit_quietly, make_panel
from surveys import observed, quick_fit, survey

import gfe_formula as gf
from gfe_formula.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
DATA = make_panel(400, noise=0.5)
FORMULA, SETTINGS = "y ~ x + z | province", gf.Likelihood(shocks="normal", odds="edu")


@pytest.fixture(scope="module")
def fit():
    return fit_quietly(FORMULA, DATA, estimator=SETTINGS)


def test_a_stored_fit_opens_whole_without_a_new_climb(fit, monkeypatch):
    stored = pickle.dumps(fit)
    monkeypatch.setattr("gfe_formula.estimation.likelihood.model.maximize", None)
    again = pickle.loads(stored)
    for read in ("tidy", "odds", "paths", "paths_se", "probabilities", "predict"):
        assert_allclose(getattr(again, read)(), getattr(fit, read)(), atol=1e-9)
    assert str(again.summary()) == str(fit.summary())


def test_new_units_get_the_probabilities_of_their_twins(fit):
    new = DATA[DATA.hh < 110].assign(hh=lambda d: -d.hh)[::-1]
    new.loc[new.hh == -100, "y"] = np.nan
    with pytest.warns(gf.GFEWarning, match="left out of the probabilities"):
        found = fit.probabilities(new)
    assert found.loc[-100].isna().all()
    assert_allclose(found.iloc[-2::-1], fit.probabilities().loc[101:109])


def test_odds_against_another_group_are_differences(fit):
    first, last = fit.odds(), fit.odds(reference=3)
    assert_allclose(last.loc[1].iloc[:, :2], first.loc[3].iloc[:, :2] * [-1, 1])
    assert_allclose(last.loc[2].Estimate, first.loc[2].Estimate - first.loc[3].Estimate)
    assert first.loc[(3, "mean(x)"), "t value"] > 3  # x rises with the true group


def test_profiles_are_weighted_by_probability(fit):
    first = DATA.groupby("hh").first()
    weights = fit.probabilities().mul(first.w, axis="index")
    found = gf.profile_groups(fit, weights="w")
    assert_allclose(found.x, first.x @ weights / weights.sum())
    assert_allclose(found.share, weights.sum() / first.w.sum())


def test_summaries_and_tables_keep_the_two_estimators_apart(fit):
    facts, squares = dict(fit.summary().facts), fit_quietly(FORMULA, DATA)
    chances = fit.probabilities()
    entropy = 1 + (chances * np.log(chances)).sum(axis=1).mean() / np.log(3)
    assert (facts["Entropy"], facts["Log-likelihood"]) == (f"{entropy:.3f}", f"{fit.loglik:.1f}")
    assert 'estimator="likelihood"' in str(squares.summary())
    table = gf.etable([fit, squares, pyfixest.feols(FORMULA, DATA)], type="md")
    rows = {
        cells[0]: cells[1:]
        for cells in (
            [c.strip() for c in line.split("|")[1:-1]] or [""] for line in table.splitlines()
        )
    }
    assert rows["Estimator"] == ["GFE (likelihood)", "GFE", "OLS"]
    assert [bool(cell) for cell in rows["BIC"] + rows["BIC (likelihood)"]] == [0, 1, 0, 1, 0, 0]
    assert squares.probabilities().idxmax(axis=1).equals(squares.membership().rename(None))
    with pytest.raises(gf.GFEError, match='estimator="likelihood"'):
        squares.odds()


@pytest.mark.long
def test_the_number_of_groups_is_chosen_by_its_own_scores():
    options = {"groups": [1, 2, 3, 4], "estimator": gf.Likelihood(shocks="normal"), **KEYS}
    data = make_panel(600, periods=8, seen=0.5)
    by_bic = gf.select_groups(FORMULA, data, holdout=0, search="fast", **options)
    assert by_bic.best == 3
    assert by_bic.table.bic[3] == pytest.approx(by_bic.fit.bic, abs=0.01)
    # One group forecasts from a unit's own shocks, as the posterior does.
    rotating = observed(units=600)
    choice = gf.select_groups("y ~ edu", rotating, **{**options, "groups": [1]})
    expected = gf.validate(quick_fit(rotating, "y ~ edu", 1), line=5.1).metrics["rmse"]
    assert choice.table.rmse[1] == pytest.approx(expected, rel=0.01)


@pytest.mark.long
def test_the_poverty_workflow_comes_close_to_the_truth(tmp_path, quick_report):
    whole = survey(units=600)
    options = {"estimator": gf.Likelihood("parallel", "normal"), "search": "fast", **KEYS}
    seen = whole[whole.seen]
    result = gf.report("y ~ edu | area", seen, groups=2, line=5.2, out=tmp_path, draws=2, **options)
    assert np.isfinite(result.fit.loglik) and "slices of a continuum" in result.path.read_text()
    ever = result.dynamics["posterior"].intervals(8, n_jobs=1).loc[("ever_poor", "all")]
    assert ever.lower < (whole.y < 5.2).groupby(whole.hh).any().mean() < ever.upper
    fit = gf.gfe("y ~ edu | area", whole, groups=2, **options)
    assert gf.backtest(fit, line=5.2, cuts=1).table.posterior["tv_periods_poor"] < 0.07


def test_the_command_line(fit, tmp_path, capsys):
    DATA.to_csv(tmp_path / "a.csv", index=False)
    call = [
        "fit",
        str(tmp_path / "a.csv"),
        FORMULA,
        "--id",
        "hh",
        "--time",
        "year",
        "--groups",
        "3",
    ]
    call += ["--search", "fast", "--shocks", "normal", "--odds", "edu"]
    assert main(call) == 1 and "--estimator likelihood" in capsys.readouterr().err
    assert main([*call, "--estimator", "likelihood"]) == 0
    assert capsys.readouterr().out.startswith(str(fit.summary()))
