"""Nothing that a user edits after a call changes its result, now or after reopening."""

import functools
import gzip
import pickle
import sys
import types
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from surveys import KEYS, observed, quick_fit

import gfe_formula as g

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
DATA = observed(units=200)
FORMAT_1 = Path(__file__).parent / "released" / "format-1"


def tables(result):
    """Every table that a result gives without an argument."""
    for name in dir(result):
        if name.startswith("_") or name in ("plot", "intervals", "with_line", "with_vcov"):
            continue
        if name == "odds" and np.isnan(result.loglik):
            continue
        value = getattr(result, name)
        if callable(value) and name not in ("delta", "compare"):
            value = value()
        parts = value.items() if isinstance(value, dict) else [("", value)]
        for key, part in parts:
            if isinstance(part, pd.DataFrame | pd.Series):
                yield f"{type(result).__name__}.{name}{key}", part


def test_editing_any_table_changes_no_result():
    choice = g.select_groups("y ~ edu | area", DATA, groups=[1, 2], **KEYS, search="fast")
    fit, line = choice.fit.with_vcov("iid"), {"line": "line"}
    check = g.validate(fit, **line, method="plugin")
    likelihood = quick_fit(DATA, estimator=g.Likelihood("parallel", "normal"))
    results = [
        likelihood,
        g.check_groups(likelihood),
        choice,
        fit,
        check,
        g.poverty_dynamics(fit, **line, scale="log", draws=2),
        g.backtest(fit, **line, window=2, periods=[2012, 2013, 2014], cuts=1),
        g.synthetic_panel("y ~ edu", DATA, **line, **KEYS),
        g.compare_methods({"a": check}),
    ]

    def everything():
        pairs = (pair for each in results for pair in tables(each))
        shown = [(name, table.to_csv()) for name, table in pairs]
        return shown, [str(each.summary()) for each in results]

    before = everything()
    assert len(before[0]) > 45
    for _, table in [pair for each in results for pair in tables(each)]:
        table.iloc[:] = table.iloc[::-1].to_numpy()
        for axis in table.axes:
            axis.names = [f"edited {k}" for k in range(axis.nlevels)]
    assert everything() == before


def test_editing_arguments_changes_no_dynamics():
    fit = quick_fit(DATA, "y ~ edu + x")
    food, by_year, shift = dict.fromkeys(range(2010, 2016), 4.7), {"value": 0.0}, [0.0]

    def make():
        fill = {"x": lambda frame: by_year["value"]}
        options = {"food_line": food, "fill": fill, "scale": lambda y: np.exp(y) + shift[0]}
        return g.poverty_dynamics(fit, line=5.1, method="plugin", **options)

    def read(dynamics):
        tables = dynamics.status(), dynamics.fgt(), dynamics.intervals(2)
        return [each.to_csv() for each in tables]

    expected, unread = read(make()), make()
    food.update(dict.fromkeys(food, 5.0))
    by_year["value"], shift[0] = 50.0, 100.0
    assert read(unread) == expected
    assert all(a != b for a, b in zip(read(make()), expected, strict=True))


CUTOFF = 0


def above(values, cutoff):
    return values > cutoff


def above_the_global(values):
    return above(values, CUTOFF)


def test_editing_what_a_formula_names_changes_no_fit(monkeypatch):
    levels, limit, bound = [2], 30, np.array(0.0)
    names = {
        "levels": levels,
        "rich": above_the_global,
        "old": lambda age: age > limit,
        "each": np.vectorize(lambda edu: edu > CUTOFF + 1),
        "high": functools.partial(above, cutoff=bound),
    }
    formula = "y ~ I(area %in% levels) + rich(edu) + old(age) + high(x) + each(edu)"
    model = g.gfe(formula, groups=2, **KEYS, search="fast", vcov="iid", context=names)
    fit = model.fit(DATA)
    levels.append(1)
    limit, bound[...] = 45, 1.0
    monkeypatch.setitem(globals(), "CUTOFF", 1)
    for each in (fit, model.fit(DATA), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(each.predict(DATA), fit.predict())


def test_a_module_that_changed_is_noticed():
    settings = types.ModuleType("settings")
    settings.cutoff = 0
    fit = quick_fit(DATA, "y ~ rich(edu)", context={"rich": lambda edu: edu > settings.cutoff})
    dynamics = g.poverty_dynamics(fit, line=5.1, method="plugin")
    settings.cutoff = 1
    for work in (
        lambda: fit.predict(DATA),
        lambda: g.validate(fit, line=5.1),
        lambda: g.poverty_dynamics(fit, line=5.1),
        lambda: g.backtest(fit, line=5.1),
        lambda: dynamics.intervals(2),
    ):
        with pytest.raises(g.GFEError, match="no longer gives the values"):
            work()


def test_a_class_that_changed_is_noticed():
    class Settings:
        cutoff = 0

    fit = quick_fit(DATA, "y ~ I(edu > settings.cutoff)", context={"settings": Settings()})
    Settings.cutoff = 1
    with pytest.raises(g.GFEError, match="no longer gives the values"):
        fit.predict(DATA)


def reopen(state):
    fit = g.Fit.__new__(g.Fit)
    fit.__setstate__(state)
    return fit


@pytest.mark.parametrize("change", [lambda x: x / 1000, lambda x: -x, lambda x: x + 1])
def test_a_reopened_fit_never_pairs_new_slopes_with_old_errors(change):
    state = quick_fit(
        DATA, "y ~ real(edu)", vcov="iid", context={"real": np.positive}
    ).__getstate__()
    assert reopen(state).nobs == len(DATA)
    with pytest.raises(g.GFEError, match="no longer matches"):
        reopen({**state, "scope": cloudpickle.dumps({"real": change})})


@pytest.mark.parametrize("factor", [1e3, 1e-3])
@pytest.mark.parametrize("name", ["default", "two-way", "fixed-t"])
def test_format_1_is_checked_by_its_variance(name, factor, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(g.Fit, "__setstate__", lambda self, state: vars(self).update(state))
        state = vars(pickle.loads(gzip.decompress((FORMAT_1 / f"{name}.pickle.gz").read_bytes())))
    data = state["data"].assign(age=state["data"].age * factor, edu=state["data"].edu * factor)
    with pytest.raises(g.GFEError, match="no longer matches"):
        reopen({**state, "data": data})


@pytest.mark.parametrize("change", [lambda x: x / 1000, lambda x: x * 1000, lambda x: -x])
def test_a_format_1_bootstrap_is_checked_by_its_draws(change):
    data = DATA.assign(y=DATA.y + DATA.x)
    fit = quick_fit(data, "y ~ real(x)", vcov=g.Bootstrap(8), context={"real": lambda x: x})
    state = {**fit.__getstate__(), "format": 1, "slopes": None, "paths": None}
    with pytest.warns(g.GFEWarning, match="cannot be fully checked"):
        assert reopen(state).nobs == len(DATA)
    with pytest.raises(g.GFEError, match="no longer matches"):
        reopen({**state, "scope": cloudpickle.dumps({"real": change})})


def test_only_stored_code_ties_a_fit_to_its_python(tmp_path, monkeypatch):
    (tmp_path / "helpers.py").write_text("import numpy as np\ndef half(x): return np.divide(x, 2)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "helpers", raising=False)

    def under_another_python(half):
        fit = quick_fit(DATA, "y ~ half(edu)", vcov="iid", context={"half": half})
        return reopen({**fit.__getstate__(), "python": "3.0"})

    assert under_another_python(__import__("helpers").half).nobs == len(DATA)
    with pytest.raises(g.GFEError, match=r"stored under Python 3\.0.*build such terms as columns"):
        under_another_python(lambda x: x / 2)
