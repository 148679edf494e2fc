"""The search against enumeration, published optima and its own invariances."""

import itertools

import numpy as np
import pandas as pd
import pytest
from panels import HEADLINE, KEYS, SIMULATED, dummies, fit_quietly, least_squares, make_panel

from gfe_formula import PaperSearch, Search
from gfe_formula.data.keys import Keys
from gfe_formula.data.sample import Specification, build_sample
from gfe_formula.estimation.search import solve
from gfe_formula.estimation.search.problem import prepare
from gfe_formula.estimation.search.walker import Walker

MODELS = {
    "no covariates": ([], [], None, None),
    "covariate": (["x"], [], None, None),
    "weights": (["x"], [], "w", None),
    "one effect": (["x"], ["province"], None, None),
    "two effects": (["x"], ["province", "sector"], "w", None),
    "unit effect": (["x"], ["hh"], None, None),
    "unit effect and movers": (["x"], ["hh", "sector"], "w", None),
    "group slopes": (["x", "z"], [], None, ["x"]),
    "group slopes and effects": (["x"], ["hh", "province"], "w", ["x"]),
}


def formula_of(terms, effects):
    return f"y ~ {' + '.join(terms) or 1}" + (f" | {' + '.join(effects)}" if effects else "")


def objective_by_dummies(data, groups, terms, effects, weights, slopes):
    columns = [data[terms], dummies(groups * 10_000 + data.year, *(data[e] for e in effects))]
    columns += [dummies(groups) * data[[name]].to_numpy() for name in slopes or ()]
    return least_squares(data.y, np.hstack(columns), data[weights] if weights else None)[1]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("units", "groups", "seed"), [(9, 2, 0), (9, 2, 1), (7, 3, 2)])
def test_optimum_equals_enumeration(model, units, groups, seed):
    terms, effects, weights, slopes = MODELS[model]
    data = make_panel(units, periods=5, seed=seed, seen=0.85, noise=1.0, levels=2)
    lowest = min(
        objective_by_dummies(data, np.array(labels)[data.hh - 100], *MODELS[model])
        for labels in itertools.product(range(groups), repeat=units)
        if list(dict.fromkeys(labels)) == list(range(groups))
    )
    options = {"weights": weights, "group_slopes": slopes, "search": "default"}
    fit = fit_quietly(formula_of(terms, effects), data, groups, **options)
    assert fit.objective == pytest.approx(lowest, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_running_sums_stay_equal_to_least_squares(model):
    terms, effects, weights, slopes = MODELS[model]
    data, rng = make_panel(60), np.random.default_rng(0)
    specification = Specification(
        formula_of(terms, effects), Keys.of("hh", "year"), weights, slopes or ()
    )
    sample = build_sample(data, specification)
    problem = prepare(sample.panel)
    walker = Walker.at(problem, rng.integers(4, size=60), rng)
    for groups in (4, 2, 4):  # the middle step empties two groups
        walker.regroup(rng.integers(groups, size=60))
        walker.descend(nearest=False)
        walker.shift_while_it_pays(1e-6)
        walker.refit()
        labels = data.hh.map(pd.Series(walker.state.group, sample.units)).to_numpy()
        expected = objective_by_dummies(data, labels, *MODELS[model])
        assert walker.objective * problem.scale == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("seed", range(3))
def test_no_single_move_lowers_the_objective(weights, seed):
    data = make_panel(120, seed=seed, noise=0.9)
    fit = fit_quietly("y ~ x + z | province", data, 4, weights=weights, seed=seed)
    net = data.y - data[["x", "z"]] @ fit.coef() - data.province.map(fit.fixef()["province"])
    w, labels = data[weights] if weights else np.ones(len(data)), data.hh.map(fit.membership())

    def objective(groups):
        cell = pd.factorize(groups * 10_000 + data.year)[0]
        return w @ net**2 - (np.bincount(cell, w * net) ** 2 / np.bincount(cell, w)).sum()

    moves = itertools.product(data.hh.unique(), range(1, 5))
    lowest = min(objective(labels.mask(data.hh == unit, group)) for unit, group in moves)
    assert lowest == pytest.approx(fit.objective, rel=1e-9)


def relabel(data, rng):
    names = {
        c: dict(zip(data[c].unique(), rng.permutation(9_999), strict=False))
        for c in ("hh", "province")
    }
    return data.assign(**{c: "n" + data[c].map(names[c]).astype(str) for c in names})


CHANGES = {
    "row order": lambda data, rng: data.sample(frac=1, random_state=rng),
    "labels": relabel,
    "covariate scale": lambda data, rng: data.assign(x=data.x * 1e-7, z=data.z * 1e6 + 1e7),
    "weight scale": lambda data, rng: data.assign(w=data.w * 1e4),
    "outcome scale": lambda data, rng: data.assign(y=data.y * 1e5 + 1e6),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("units", "search"), [(200, "fast"), (3_000, "default"), (200, "paper")])
def test_harmless_changes_change_nothing(change, units, search, few_draws):
    data = make_panel(units, noise=1.0)
    other = CHANGES[change](data, np.random.default_rng(1))
    fits = [
        fit_quietly("y ~ x + z | province", d, 5, weights="w", search=search) for d in (data, other)
    ]
    groups = [
        d.hh.map(f.membership()).sort_index() for d, f in zip((data, other), fits, strict=True)
    ]
    assert groups[0].equals(groups[1])
    np.testing.assert_allclose(fits[0].tstat(), fits[1].tstat(), rtol=1e-7)


@pytest.mark.parametrize("search", ["default", "paper", Search(n_starts=6, rounds=4, effort=5)])
def test_threads_change_nothing(search):
    data = make_panel(1_000, noise=1.0)
    one, three = (fit_quietly("y ~ x | province", data, 5, search=search, n_jobs=n) for n in (1, 3))
    assert one.membership().equals(three.membership())
    assert one.diagnostics.start_objectives == three.diagnostics.start_objectives


def test_whole_weights_equal_repeated_units():
    data = make_panel(40, noise=0.6).assign(w=lambda d: 1 + d.hh % 2)
    doubled = pd.concat([data, data[data.w == 2].assign(hh=lambda d: -d.hh)])
    weighted = fit_quietly("y ~ x", data, 2, weights="w", search="default")
    assert weighted.objective == pytest.approx(
        fit_quietly("y ~ x", doubled, 2, search="default").objective
    )


@pytest.mark.parametrize("effects", ["province", "village", "hh"])
def test_a_pilot_sample_finds_what_the_whole_panel_does(effects, monkeypatch):
    data, formula = make_panel(6_000), f"y ~ x + z | {effects}"
    whole = fit_quietly(formula, data, group_slopes=["z"])
    monkeypatch.setattr(solve, "PILOT_UNITS", 1_000)
    assert solve.Solver.of(whole._estimate.sample.panel).pilot is not None
    piloted = fit_quietly(formula, data, group_slopes=["z"])
    assert piloted.objective == pytest.approx(whole.objective, rel=2e-3)


def test_as_many_groups_as_units_and_a_constant_outcome():
    data = make_panel(5, seen=1)
    for frame in (data, data.assign(y=1.0)):
        fit = fit_quietly("y ~ 1", frame, 5)
        assert sorted(fit.membership()) == [1, 2, 3, 4, 5]
        assert fit.objective == pytest.approx(0, abs=1e-20)


def test_settings_decide_the_starts():
    data = make_panel()
    for search in (Search(n_starts=7, rounds=0, effort=2), PaperSearch(n_starts=7, itermax=1)):
        assert len(fit_quietly("y ~ x", data, search=search).diagnostics.start_objectives) == 7


@pytest.mark.parametrize("groups", range(1, 11))
@pytest.mark.long
def test_published_optimum_and_slopes(democracy, data_file, groups):
    published = pd.read_csv(data_file("democracy_published.csv")).set_index("G").loc[groups]
    model = {"groups": groups, "id": "country", "search": "default"}
    fits = (
        fit_quietly("dem ~ lag_dem + lag_income", democracy, **model, seed=s) for s in range(10)
    )
    at_optimum = (fit for fit in fits if fit.objective < published.objective_exact + 1e-5)
    reached = list(itertools.islice(at_optimum, 9))
    assert len(reached) == 9
    np.testing.assert_allclose(reached[0].coef(), published[["theta1", "theta2"]], atol=1e-3)


@pytest.mark.parametrize(
    ("groups", "objective", "slopes"), [(2, 12.859, [0.061, -0.038]), (3, 10.400, [-0.033, -0.035])]
)
def test_published_model_with_country_effects(democracy, groups, objective, slopes):
    formula = "dem ~ lag_dem + lag_income | country"
    fit = fit_quietly(formula, democracy, groups, id="country", search="default")
    np.testing.assert_allclose([fit.objective, *fit.coef()], [objective, *slopes], atol=1e-3)


def test_published_model_with_group_slopes(democracy):
    options = {"id": "country", "search": "default", "group_slopes": ["lag_dem", "lag_income"]}
    assert fit_quietly("dem ~ lag_dem + lag_income", democracy, 4, **options).objective <= 13.5396


@pytest.mark.parametrize(
    ("name", "formula", "best"),
    [
        ("enaho_panel", HEADLINE, 4589.97),
        ("sim_parallel", SIMULATED, 5453.52),
        ("sim_crossing", SIMULATED, 4285.55),
    ],
)
@pytest.mark.long
def test_best_known_objectives(data_file, name, formula, best):
    data = pd.read_csv(data_file(f"{name}.csv.gz"))
    for seed in range(5):
        fit = fit_quietly(formula, data, 4, **KEYS, search="default", seed=seed)
        assert fit.objective <= 1.0005 * best
