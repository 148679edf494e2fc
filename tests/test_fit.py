import dataclasses
import pickle
import subprocess
import sys
import warnings

import maketables
import numpy as np
import pandas as pd
import polars
import pyarrow
import pyfixest
import pytest
from panels import HEADLINE, KEYS, fit_quietly, make_panel

import gfe_formula
from gfe_formula import Bootstrap, Fit, GFEError, GFEWarning, Model, etable, gfe

DATA = make_panel()
FORMULA = "y ~ x + C(edu) | province"
FIT = fit_quietly(FORMULA, DATA)


def test_a_model_without_data_is_reusable():
    model = gfe(FORMULA, groups=3, **KEYS, search="fast")
    assert isinstance(model, Model)
    assert model.fit(make_panel(seed=5)).objective != FIT.objective
    assert pickle.loads(pickle.dumps(model)).fit(DATA).objective == FIT.objective


def test_results_carry_the_users_labels():
    data = DATA.assign(hh=DATA.hh.map("{:05d}".format), province="p" + DATA.province.astype(str))
    fit = fit_quietly(FORMULA, data)
    assert fit.membership().index.tolist() == sorted(data.hh.unique())
    assert fit.fixef()["province"].index.tolist() == [f"p{k}" for k in range(6)]
    expected = pd.crosstab(data.hh.map(fit.membership()), data.year)
    np.testing.assert_array_equal(fit.cell_counts(), expected)
    assert fit.paths().columns.tolist() == list(range(2010, 2016))


def test_zero_padded_and_very_long_ids_stay_apart():
    for ids in (["007", "7"], [2**60, 2**60 + 1]):
        data = pd.DataFrame({"hh": ids * 3, "year": [1, 1, 2, 2, 3, 3], "y": [0, 5, 1, 7, 0, 9]})
        assert fit_quietly("y ~ 1", data, 2).membership().to_dict() == {ids[0]: 2, ids[1]: 1}


def test_fits_and_residuals_sum_to_the_outcome_on_every_input_row():
    data = DATA.assign(y=DATA.y.mask(DATA.index % 9 == 0)).set_axis([f"r{k}" for k in DATA.index])
    fit = fit_quietly("y ~ 1", data)
    pd.testing.assert_series_equal(fit.predict() + fit.resid(), data.y, check_names=False)
    assert fit.predict().var() > fit.resid().var()
    assert fit.coef().empty
    assert "Objective" in str(fit.summary())


def test_dropped_rows_are_counted_by_reason():
    data = DATA.astype({"hh": float, "year": float, "province": float, "village": float})
    for row, (column, value) in enumerate(
        [(name, np.nan) for name in ("hh", "year", "y", "x", "province", "village", "w")]
        + [("y", np.inf), ("w", 0.0)]
    ):
        data.loc[row, column] = value
    fit = fit_quietly(FORMULA, data, weights="w", vcov={"CRV1": "village"})
    missing = [f"missing {name}" for name in ("hh", "year", "y", "x", "province", "village", "w")]
    assert fit.diagnostics.dropped == dict.fromkeys([*missing, "infinite y", "zero weight"], 1)
    assert fit.nobs == len(data) - 9
    assert "1 with missing village" in " ".join(str(fit.summary()).split())
    with pytest.raises(GFEError, match="'village' is missing for 1"):
        fit_quietly(FORMULA, data).with_vcov({"CRV1": "village"})


def test_a_fit_and_the_callers_data_never_touch_each_other():
    data = DATA.copy()
    fit = fit_quietly(FORMULA, data)
    pd.testing.assert_frame_equal(data, DATA)
    data.loc[:, ["y", "village"]] = 0
    paths, coef = fit.paths(), fit.coef()
    paths.iloc[:], coef.iloc[:] = 0.0, 0.0
    fit.diagnostics.dropped["edited"] = 1
    assert fit.paths().equals(FIT.paths())
    assert fit.diagnostics.dropped == {}
    vcov = {"CRV1": "village"}
    assert fit.with_vcov(vcov).tidy().equals(FIT.with_vcov(vcov).tidy())
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.objective = 0


@pytest.mark.parametrize(
    "convert",
    [
        polars.from_pandas,
        pyarrow.Table.from_pandas,
        lambda data: data.set_index(["hh", "year"]),
        lambda data: data.set_index("hh", drop=False),
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype(object),
    ],
)
def test_other_tables_give_the_same_fit(convert):
    assert fit_quietly(FORMULA, convert(DATA)).tidy().equals(FIT.tidy())


def test_a_path_gives_the_same_fit_and_stata_labels_reach_the_table(tmp_path):
    DATA.to_stata(tmp_path / "a.dta", write_index=False, variable_labels={"x": "Land (ha)"})
    fit = fit_quietly(FORMULA, tmp_path / "a.dta")
    assert fit.tidy().equals(FIT.tidy())
    assert "Land (ha)" in etable(fit)


def test_a_given_grouping_is_kept_and_a_start_is_never_worsened():
    labels = DATA.groupby("hh").edu.first().map({0: "b", 1: "a", 2: "c"})
    given = fit_quietly("y ~ x", DATA, start=labels, search=None)
    assert pd.crosstab(labels, given.membership()).gt(0).sum().tolist() == [1, 1, 1]
    lazy = gfe_formula.Search(n_starts=1, rounds=0, effort=1)
    again = fit_quietly(FORMULA, DATA, start=FIT.membership(), search=lazy)
    assert again.objective <= FIT.objective + 1e-9


def test_predictions_are_nan_for_what_the_fit_has_not_seen():
    new = DATA.head(4).copy()
    new.loc[0, "hh"], new.loc[1, "year"], new.loc[2, "province"] = -1, 2030, 77
    with pytest.warns(GFEWarning, match="hh = -1; year = 2030; province = 77"):
        assert FIT.predict(new).isna().tolist() == [True, True, True, False]
    with pytest.raises(GFEError, match="lack the column 'x'"):
        FIT.predict(new.drop(columns="x"))


@pytest.mark.parametrize("vcov", ["auto", "cluster", "fixed_t", Bootstrap(draws=5)])
def test_a_pickled_fit_opens_whole(vcov):
    fit = fit_quietly(FORMULA, DATA, weights="w", group_slopes=["x"], vcov=vcov)
    opened = pickle.loads(pickle.dumps(fit))
    for name in ("tidy", "paths", "paths_se", "membership", "predict", "glance"):
        assert getattr(opened, name)().equals(getattr(fit, name)())
    assert str(opened.summary()) == str(fit.summary())


def test_stored_fits_keep_their_class_and_refuse_what_they_cannot_trust():
    assert b"gfe_formula.fit" in pickle.dumps(FIT)  # pickles name this module, so it cannot move
    state = FIT.__getstate__()
    with pytest.raises(GFEError, match="Upgrade"):
        Fit.__new__(Fit).__setstate__({**state, "format": 99})
    with pytest.raises(GFEError, match="no longer matches"):
        Fit.__new__(Fit).__setstate__({**state, "data": DATA.assign(y=DATA.y**2)})


def test_the_headline_call_gives_no_warning_and_prints_nothing(enaho, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error", GFEWarning)
        fit = gfe(HEADLINE, enaho, groups=4, **KEYS)
        summary = fit.summary()
    assert capsys.readouterr() == ("", "")
    assert (fit.nobs, len(fit.membership())) == (47_348, 13_431)
    assert "Upper-mid" in str(summary)
    assert "<table" in summary._repr_html_()


def test_progress_shows_on_request(capsys):
    fit_quietly(FORMULA, DATA, progress=True)
    assert "Searching" in capsys.readouterr().err


def test_plot_matches_groups_across_fits():
    flipped = fit_quietly("I(-y) ~ x + C(edu) | province", DATA)
    ax = FIT.plot(flipped).axes[0]
    by_colour = {}
    for line in ax.lines:
        by_colour.setdefault(line.get_color(), []).append(line.get_ydata())
    for (first, second), path in zip(by_colour.values(), FIT.paths().to_numpy(), strict=True):
        np.testing.assert_allclose([first, -second], [path, path], atol=0.05)
    assert len(ax.collections) == 3
    assert not FIT.plot(level=None).axes[0].collections


def test_tables_set_our_fits_beside_pyfixests():
    pooled = pyfixest.feols("y ~ x + C(edu) | province + year", DATA)
    ours = fit_quietly("y ~ x + factor(edu) | province", DATA, group_slopes=["x"])
    text = etable([pooled, FIT, ours])
    assert text.count("edu = 1") == 1
    assert f"{FIT.coef()['x']:.3f}" in text
    assert "[" not in text
    latex = maketables.ETable([pooled, FIT]).make(type="tex")
    for value in (f"{FIT.coef()['x']:.3f}", f"{FIT.se()['x']:.3f}", "province", str(FIT.nobs)):
        assert value in latex


def test_importing_and_refusing_do_not_load_the_slow_libraries():
    code = (
        "import sys, gfe_formula as g\n"
        "try: g.gfe('y ~ x', g.simulate_panel(9), groups=2, id='hh', time='year')\n"
        "except g.GFEError: print({'pyfixest', 'matplotlib', 'rpy2'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"


def test_fitting_leaves_the_users_logging_alone():
    code = (
        "import logging, gfe_formula as g\n"
        "g.gfe('ihs_exp ~ age', g.simulate_panel(99), groups=1, id='hh', time='year')\n"
        "print(logging.root.level, logging.root.handlers)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "30 []"


def test_every_public_name_has_an_example():
    assert [
        n for n in gfe_formula.__all__ if "Examples" not in getattr(gfe_formula, n).__doc__
    ] == []
