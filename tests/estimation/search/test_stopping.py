"""Easy searches end early and lose nothing; hard ones keep their budget."""

import numpy as np
import pandas as pd
import pytest
from panels import fit_quietly, make_panel

from gfe_formula import GFEError, Search
from gfe_formula.estimation.search import rounds
from gfe_formula.estimation.search.stopping import is_futile
from gfe_formula.estimation.search.walker import Walker

WHOLE_BUDGET = Search(stop_early=False)


@pytest.fixture
def tasks(monkeypatch):
    """The tasks that the searches of a test run."""
    done, run = [], rounds._run
    monkeypatch.setattr(rounds, "_run", lambda p, task: done.append(task) or run(p, task))
    return done


def clusters(groups, seed, units=3_000, noise=0.4):
    """A balanced panel with groups of unequal sizes, and its objective at the true groups."""
    rng = np.random.default_rng(seed)
    shares = np.linspace(1, 5, groups)
    truth = rng.choice(groups, units, p=shares / shares.sum())
    y = rng.normal(size=(groups, 8))[truth] + noise * rng.normal(size=(units, 8))
    hh, year = np.divmod(np.arange(y.size), 8)
    data = pd.DataFrame({"hh": hh, "year": year, "y": y.ravel(), "x": rng.normal(size=y.size)})
    return data, ((data.y - data.groupby([truth[hh], year]).y.transform("mean")) ** 2).sum()


@pytest.mark.parametrize(
    ("starts", "lowest", "short", "expected"),
    [
        ([1, 1.00001, 1.00002, 2], [1], False, True),
        ([1, 1], [1], False, False),
        ([1, 1, 1, 2, 2], [1], False, False),
        ([1, 1.001, 1.001, 2], [1], False, False),
        ([1, 1.001, 1.001, 2], [1, 1, 0.99993], False, True),
        ([1, 1.001, 1.001, 2], [1, 1, 0.99993], True, False),
        ([1, 1.001, 1.001, 2], [1, 0.999, 0.999], False, False),
        ([1, 2, 2, 2], [1, 1, 1], False, False),
        ([1, 2, 2, 2], [1, 1, 1], True, True),
        ([1, 2, 2, 2], [1, 1, 1, 1], False, True),
    ],
)
def test_the_rule(starts, lowest, short, expected):
    assert is_futile(starts, lowest, short) is expected


@pytest.mark.parametrize("groups", [3, 10, 25])
@pytest.mark.parametrize("seed", range(4))
def test_short_tasks_find_every_cluster(groups, seed, tasks):
    data, at_truth = clusters(groups, seed)
    fit = fit_quietly("y ~ 1", data, groups, search="default", seed=seed)
    assert fit.objective <= at_truth * (1 + 1e-9)
    assert all(task.short for task in tasks) and len(tasks) <= 20


def test_starts_that_agree_end_the_search_at_the_whole_budgets_result(tasks):
    data, _ = clusters(3, seed=0)
    early = fit_quietly("y ~ x", data, 3, search="default")
    assert len(tasks) == 4 and not any(task.short for task in tasks)
    whole = fit_quietly("y ~ x", data, 3, search=WHOLE_BUDGET)
    assert len(tasks) == 4 + 20
    assert early.membership().equals(whole.membership())


def test_levels_are_still_shifted_after_an_early_stop(tasks, monkeypatch):
    shifted, shift = [], Walker.shift_levels
    monkeypatch.setattr(Walker, "shift_levels", lambda w, reach: shifted.append(shift(w, reach)))
    data, _ = clusters(3, seed=0)
    fit_quietly("y ~ x | area", data.assign(area=data.hh % 5), 3, search="default")
    assert len(tasks) == 4 and not any(task.shifts for task in tasks) and shifted


@pytest.mark.parametrize("seed", range(3))
def test_no_single_move_helps_after_an_early_stop(seed):
    data, _ = clusters(4, seed, units=20_000, noise=3.0)
    fit = fit_quietly("y ~ 1", data, 4, search="default")
    groups, y = fit.membership().to_numpy() - 1, data.y.to_numpy().reshape(-1, 8)
    sizes = np.bincount(groups)
    squares = ((y[:, None] - pd.DataFrame(y).groupby(groups).mean().to_numpy()) ** 2).sum(axis=2)
    leaving = squares[np.arange(len(y)), groups] * (sizes / (sizes - 1))[groups]
    joining = np.where(np.arange(4) == groups[:, None], np.inf, squares * sizes / (sizes + 1))
    assert (joining.min(axis=1) >= leaving - 1e-7).all()


def test_a_small_panel_keeps_its_budget(tasks):
    fit_quietly("y ~ 1", clusters(3, seed=0, units=200)[0], 3, search="default")
    assert len(tasks) == 20 and not any(task.short for task in tasks)


@pytest.mark.parametrize("outcome", ["I(y > 0)", "I(y * (y > -1))", "exp(2 * y)"])
def test_heaps_and_heavy_tails_keep_the_budget(outcome, tasks):
    fit_quietly(f"{outcome} ~ 1", clusters(3, seed=0, units=600)[0], 3, search="default")
    assert len(tasks) == 20 and not any(task.short for task in tasks)


def test_a_rotating_panel_never_gets_short_tasks(tasks):
    fit_quietly("y ~ 1", make_panel(1_000, seen=0.6), 3, search="default")
    assert not any(task.short for task in tasks)


def test_fewer_distinct_units_than_groups(tasks):
    hh, year = np.divmod(np.arange(600 * 30), 30)
    data = pd.DataFrame({"hh": hh, "year": year, "y": np.sqrt(year) + hh % 2})
    fit = fit_quietly("y ~ 1", data, 4, search="default")
    assert fit.objective == pytest.approx(0, abs=1e-18) and fit.membership().nunique() == 4
    assert tasks[0].short


def test_short_tasks_depend_on_neither_threads_nor_units_of_measurement():
    data, _ = clusters(6, seed=2, noise=1.5)
    one = fit_quietly("y ~ 1", data, 6, search="default", n_jobs=1)
    other = fit_quietly("y ~ 1", data.assign(y=1e4 * data.y + 7), 6, search="default", n_jobs=3)
    assert one.membership().equals(other.membership())


def test_the_switch_is_checked():
    with pytest.raises(GFEError, match="stop_early must be True or False"):
        Search(stop_early="no")
