"""Sample restrictions and the choice of the number of groups."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, quick_fit

from gfe_formula import GFEError, GFEWarning, restrict, select_groups
from gfe_formula.selection import display


def choose(data, formula="y ~ edu | area", **options):
    return select_groups(
        formula, data, **{"groups": range(1, 8), "search": "fast", "n_jobs": 1, **KEYS, **options}
    )


@pytest.fixture(scope="module")
def choice(data):
    return choose(data)


def test_restrict_keeps_whole_units_and_counts_each_rule(data):
    data = data.assign(age=data.age.mask(data.index == 3), y=data.y.mask(data.index % 50 == 0))
    kept = restrict(data, min_waves=3, always="30 <= age <= 50", complete="y", **KEYS)
    steps = [data, data.dropna(subset="y")]
    steps.append(steps[-1].groupby("hh").filter(lambda rows: len(rows) >= 3))
    steps.append(steps[-1].groupby("hh").filter(lambda rows: rows.age.between(30, 50).all()))
    pd.testing.assert_frame_equal(kept, steps[-1])
    assert list(kept.attrs["removed"].values()) == [
        {"units": a.hh.nunique() - b.hh.nunique(), "rows": len(a) - len(b)}
        for a, b in pairwise(steps)
    ]
    assert not data.attrs


def test_restricting_twice_keeps_the_counts(data):
    once = restrict(data, min_waves=4, **KEYS)
    assert restrict(once, min_waves=4, **KEYS).attrs == once.attrs


def test_a_condition_in_another_order_is_matched_by_index(data):
    kept = restrict(data, always=lambda d: d.sort_values("x").age < 40, **KEYS)
    assert kept.index.equals(restrict(data, always="age < 40", **KEYS).index)


@pytest.mark.parametrize(
    ("always", "message"), [("age", "true or false"), ("age > 99", "every row"), (3, "text or")]
)
def test_bad_conditions_are_refused(data, always, message):
    with pytest.raises(GFEError, match=message):
        restrict(data, always=always, **KEYS)


def test_the_objective_never_rises_with_groups_or_effort(choice, data):
    assert choice.table.objective.is_monotonic_decreasing
    assert choice.first_pass.objective.is_monotonic_decreasing
    assert (choice.table.objective <= choice.first_pass.objective * (1 + 1e-12)).all()
    assert set(choice.passes.index) == set(choice.first_pass.rmse.nsmallest(6).index)
    assert choice.best == choice.table.rmse.idxmin() == choice.fit.groups
    assert choice.fit.nobs == len(data)


@pytest.mark.parametrize(("outcome", "weights"), [("y", None), ("y", "w"), ("scale(y)", None)])
def test_one_group_by_hand(data, outcome, weights):
    last = data.groupby("hh").cumcount(ascending=False) == 0
    training, test = data[~last], data[last & (data.year < 2015)]
    fit = quick_fit(training, "y ~ edu | area", groups=1, weights=weights)
    found = choose(data, f"{outcome} ~ edu | area", groups=[1], weights=weights)
    errors = (test.y - fit.predict(test)) / (1 if outcome == "y" else training.y.std())
    rmse = np.sqrt(np.average(errors**2, weights=weights and test.w))
    assert found.table.rmse[1] == pytest.approx(rmse)
    assert (found.n_test, found.n_unsupported) == (len(test), 400 - len(test))
    assert found.table.min_cell[1] == training.year.value_counts().min()
    if outcome == "y":
        assert_allclose(found.table.loc[1, ["objective", "bic"]], [fit.objective, fit.bic])


def test_held_out_outcomes_change_no_fit(choice, data):
    last = data.groupby("hh").cumcount(ascending=False) == 0
    other = choose(data.assign(y=data.y + 0.1 * last * data.x))
    pd.testing.assert_frame_equal(*(c.first_pass.drop(columns="rmse") for c in (choice, other)))


def test_workers_change_nothing(choice, data):
    pd.testing.assert_frame_equal(choose(data, n_jobs=2).table, choice.table, check_exact=True)


def test_two_specifications_side_by_side(choice, data):
    other = choose(data, "y ~ 1", groups=range(1, 6))
    table = choice.compare(other, labels=("A", "B"))
    frame = table.render("df")
    assert_allclose(
        frame["First pass", "Difference", "RMSE"], other.first_pass.rmse - choice.first_pass.rmse
    )
    assert_allclose(
        frame["Second less first", "A", "RMSE"].dropna(),
        choice.passes.rmse_second - choice.passes.rmse_first,
    )
    assert "Second pass" in table.render("tex")


def test_a_choice_at_the_edge_warns(data):
    with pytest.warns(GFEWarning, match="largest tried"):
        choose(data.assign(y=data.y + 3 * (data.hh % 5)), groups=[1, 2, 3])


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
def test_more_groups_are_not_advised_where_they_change_nothing():
    table = pd.DataFrame({"rmse": [0.5, 0.4, 0.39988]}, [1, 2, 3])
    candidates = dict.fromkeys(table.index, SimpleNamespace(filled=0))
    [note] = display.notes(candidates, display.Passes(table, table, [], "rmse", 3), 0, {})
    assert "gains only 0.03%" in note


@pytest.mark.parametrize(
    "options",
    [{"groups": []}, {"holdout": 4}, {"holdout": 0, "criterion": "rmse"}, {"search": None}],
)
def test_bad_arguments_are_refused(data, options):
    with pytest.raises(GFEError):
        choose(data, **options)


@pytest.mark.long
def test_bic_picks_ten_groups_for_democracy(democracy):
    found = select_groups(
        "dem ~ lag_dem + lag_income",
        democracy,
        groups=range(1, 16),
        id="country",
        time="year",
        holdout=0,
        n_jobs=1,
    )
    assert found.best == 10
    assert found.table.objective.is_monotonic_decreasing
    assert found.fit.objective == pytest.approx(found.table.objective[10])
