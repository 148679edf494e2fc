"""gfe_formula.r against a real R."""

import doctest
import importlib.util
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import gfe_formula as g

if not shutil.which("R") or not importlib.util.find_spec("rpy2"):
    pytest.skip('needs R and rpy2: install R, then pip install ".[r]"', allow_module_level=True)

from gfe_formula import r  # first, so that it is the one to start R

# isort: split
from rpy2 import robjects

ROOT = Path(__file__).parents[2]
KEYS = {"id": "hh", "time": "year"}
R = robjects.r


@pytest.fixture(scope="module")
def panel():
    return g.simulate_panel(1_500)


@pytest.fixture(scope="module")
def fit(panel):
    return g.gfe("ihs_exp ~ age + C(edu) | department", panel, groups=2, **KEYS)


@pytest.fixture(scope="module")
def package():
    """The R package's functions, which gfe_formula.r has loaded from their source."""
    return r._session.run


def test_missing_values_of_every_type_survive_both_ways():
    original = R("""data.frame(
      whole = c(1L, NA, -3L), real = c(0.1, NA, Inf), flag = c(TRUE, NA, FALSE),
      text = c("NA", NA, "Jun\\u00edn"), day = as.Date(c("1969-12-31", NA, "2020-02-29")),
      rank = factor(c("z", NA, "a"), c("z", "unused", "a"), ordered = TRUE),
      moment = as.POSIXct(c("2020-01-01 10:30", NA, "1960-01-01 00:00"), tz = "America/Lima")
    )""")
    frame = r.from_r(original)
    assert frame.isna().to_numpy().tolist() == [[False] * 7, [True] * 7, [False] * 7]
    assert frame["text"].dropna().tolist() == ["NA", "Junín"]
    assert frame["rank"].cat.categories.tolist() == ["z", "unused", "a"]
    assert frame["day"][0] == pd.Timestamp("1969-12-31")
    assert frame["moment"][0].hour == 10
    assert R["identical"](r.to_r(frame), original)[0]


def test_pandas_types_reach_r():
    frame = pd.DataFrame(
        {
            "long": pd.array([2**53 + 1, None], dtype="Int64"),
            "large": [2**40, 1],
            "flag": np.array([True, None], dtype=object),
            "quarter": pd.PeriodIndex(["2019Q3", None], freq="Q"),
            "byte": np.array([200, 1], dtype=np.uint8),
        },
        pd.Index(["007", "7"], name="id"),
    )
    back = r.from_r(r.to_r(frame))
    assert back.iloc[0].tolist() == ["007", 2**53 + 1, 2**40, True, "2019Q3", 200]
    assert back.iloc[1].isna().tolist() == [False, True, False, True, True, False]


def test_the_callers_converter_changes_nothing():
    from rpy2.robjects import pandas2ri

    original = R("data.frame(n = c(1L, NA))")
    with (robjects.default_converter + pandas2ri.converter).context():
        again = r.to_r(r.from_r(original))
    assert R["identical"](again, original)[0]


def test_an_r_data_frame_gives_the_same_fit(panel, fit):
    cut = 40  # noqa: F841 (the formula reads it)
    assert_series_equal(r.gfe(fit.formula, r.to_r(panel), groups=2, **KEYS).coef(), fit.coef())
    assert r.gfe("ihs_exp ~ I(age > cut)", r.to_r(panel), groups=1, **KEYS).nobs == len(panel)


def test_an_r_formula_has_rs_meaning(panel):
    formula = R("local({ k <- 2; ihs_exp ~ I(edu >= k) + splines::ns(age, 2) })")
    data = panel.set_axis(panel.index + 100)
    with pytest.warns(g.GFEWarning, match="fill rules .* do not reach"):
        fit = r.gfe(formula, data, groups=1, **KEYS)
    with_years = R("function(f, d) coef(lm(update(f, . ~ . + factor(year)), d))[2:4]")
    expected = with_years(formula, r.to_r(panel))
    assert fit.coef().to_dict() == pytest.approx(dict(expected.items()), abs=1e-10)
    assert fit.resid().index.equals(data.index)
    with pytest.raises(g.GFEError, match='Did you mean "age"'):
        r.gfe(robjects.Formula("ihs_exp ~ Age"), panel, groups=1, **KEYS)


def test_a_fit_becomes_the_r_packages_object(panel, package):
    formula = robjects.Formula("ihs_exp ~ age + factor(edu) | department")
    ours = r.to_r(r.gfe(formula, panel, groups=2, **KEYS))
    theirs = package("gfe", formula, r.to_r(panel), 2, "hh", "year")
    differences = R("""function(a, b) {
      a$state$seconds <- b$state$seconds
      b$formula <- deparse1(b$formula)
      as.character(all.equal(unclass(a), unclass(b), tolerance = 1e-12))
    }""")
    assert list(differences(ours, theirs)) == ["TRUE"]


def test_a_saved_fit_opens_in_both_languages(fit, package, tmp_path):
    r.save_rds(fit, tmp_path / "fit.rds")
    assert_frame_equal(r.read_rds(tmp_path / "fit.rds").tidy(), fit.tidy())
    in_r = R["readRDS"](str(tmp_path / "fit.rds"))
    predicted = r.from_r(package("predict.gfe", in_r, in_r.rx2("data")))
    np.testing.assert_allclose(predicted, fit.predict(), atol=1e-12)


def test_the_oldest_format_opens():
    path = ROOT / "r_bridge/tests/testthat/fixtures/fit-format-1.rds"
    with pytest.warns(g.GFEWarning, match="fixed columns"):
        opened = r.read_rds(path)
    expected = dict(R["readRDS"](str(path)).rx2("coefficients").items())
    assert opened.coef().to_dict() == pytest.approx(expected, abs=1e-9)


def test_dynamics_give_the_same_measures_in_r(fit, package):
    dynamics = g.poverty_dynamics(
        fit,
        line="ihs_line",
        weights="weight",
        fill={"age": "trend", "edu": lambda frame: 2},
        food_line=dict.fromkeys(range(2007, 2020), 5.0),
        scale="asinh",
        draws=20,
        seed=3,
    )
    in_r = r.to_r(dynamics)
    assert package("chronic_poverty", in_r)[0] == pytest.approx(dynamics.chronic(), abs=1e-9)
    for name, expected in {"status": dynamics.status(), "fgt": dynamics.fgt().to_frame()}.items():
        assert_frame_equal(r.from_r(package(f"poverty_{name}", in_r)).set_index("year"), expected)
    assert r.from_r(in_r).chronic() == pytest.approx(dynamics.chronic(), abs=1e-9)


def test_benchmarks_other_lines_and_default_fill_rules_go_to_r_and_back(package):
    data = g.simulate_panel(1_000).query("2012 <= year <= 2015")
    data = data.assign(
        works=1.0 * (((data["hh"] + data["year"]) % 3 > 0) & (data["ihs_exp"] > 5.8))
    )
    fit = g.gfe("ihs_exp ~ edu + works", data, groups=1, **KEYS)
    usual = {"line": "ihs_line", "weights": "weight", "draws": 5}
    by_area = g.poverty_dynamics(fit, **usual).rates("urban", observed=True) + 0.02
    official = g.poverty_dynamics(fit, benchmark=g.Benchmark(by_area, by="female"), **usual)
    for dynamics in (
        official,
        official.with_line("ihs_food_line"),
        g.poverty_dynamics(fit, benchmark=None, measurement_error=0.1, **usual),
        g.poverty_dynamics(fit, fill={"works": "carry"}, **usual),
    ):
        found = r.from_r(package("periods_poor", r.to_r(dynamics)))
        np.testing.assert_allclose(found["share"], dynamics.periods_poor(), atol=1e-9)
    assert_frame_equal(
        r.from_r(r.to_r(official.retention()))["table"].set_index("year"),
        official.retention().table,
    )
    from_r = r.from_r(package("gfe_benchmark", R("c('2012' = 0.3)"), R("~urban")))
    assert (from_r.rates, from_r.by) == ({"2012": 0.3}, ("urban",))


def test_a_design_goes_to_r_and_back(panel, package):
    factors = (1, 0.5, 0.25)
    copies = {f"copy{k}": panel["weight"] * (0.5 + (panel["hh"] % 3 == k)) for k in range(3)}
    design = g.SurveyDesign(
        weights="weight", replicates=list(copies), kind="other", factors=factors, mse=False
    )
    assert r.from_r(r.to_r(design)) == design
    data, urban = panel.assign(**copies), g.SurveyDesign(weights="weight", domain="urban == 1")
    fit = g.gfe("ihs_exp ~ edu", data, groups=1, design=design, **KEYS)
    assert r.from_r(r.to_r(fit)).design == design
    dynamics = g.poverty_dynamics(fit, line="ihs_line", draws=2, design=urban)
    assert package("chronic_poverty", r.to_r(dynamics))[0] == pytest.approx(dynamics.chronic())
    in_r = package("survey_design", R("~weight"))
    assert r.from_r(in_r) == g.SurveyDesign(weights="weight")
    few = panel[["hh", "year", "ihs_exp", "edu", "weight"]]
    for rows in (few, r.to_r(few)):
        dotted = r.gfe(robjects.Formula("ihs_exp ~ ."), rows, groups=1, design=in_r, **KEYS)
        assert (dotted.design.weights, list(dotted.coef().index)) == ("weight", ["edu"])


def test_a_design_of_the_survey_package_comes_with_its_data(panel):
    robjects.globalenv["rows"] = r.to_r(panel)
    R("whole <- survey::svydesign(~province, weights = ~weight, data = rows)")
    design = g.SurveyDesign(weights="weight", cluster="province", domain="province > 3")
    expected = g.gfe("ihs_exp ~ edu", panel, groups=1, design=design, **KEYS)
    fit = r.gfe("ihs_exp ~ edu", R("subset(whole, province > 3)"), groups=1, **KEYS)
    assert_frame_equal(fit.tidy(), expected.tidy())
    R("whole <- subset(whole, province > 3)")
    with pytest.warns(g.GFEWarning, match="other rows are lost"):
        fit = r.gfe(robjects.Formula("ihs_exp ~ edu"), R("whole"), groups=1, **KEYS)
    assert_frame_equal(fit.tidy(), expected.tidy())
    with pytest.raises(g.GFEError, match="both data and a design"):
        r.from_r(R("whole"))


def test_results_become_lists_of_data_frames(fit):
    check = g.validate(fit, line="ihs_line")
    in_r = r.to_r(check)
    assert list(in_r.rclass) == ["gfe_validation", "gfe_result"]
    back = r.from_r(in_r)
    assert back["metrics"] == pytest.approx(check.metrics.to_dict())
    assert_frame_equal(back["rates"].set_index("year"), check.rates)
    assert r.from_r(r.to_r(fit.coef()))["Coefficient"].tolist() == fit.coef().index.tolist()


def test_a_fit_by_the_likelihood_goes_to_r_and_back(panel):
    how = g.Likelihood(shocks="normal", odds="urban")
    fit = g.gfe("ihs_exp ~ edu | department", panel, groups=2, estimator=how, **KEYS)
    again = r.from_r(r.to_r(fit))
    np.testing.assert_allclose(again.odds(), fit.odds())
    np.testing.assert_allclose(again.probabilities(), fit.probabilities(), atol=1e-9)


def test_what_r_cannot_hold_is_refused(panel, tmp_path):
    context = {"twice": lambda x: 2 * x}
    fit = g.gfe("ihs_exp ~ twice(age)", panel, groups=1, context=context, **KEYS)
    with pytest.raises(g.GFEError, match="Python object 'twice'"):
        r.save_rds(fit, tmp_path / "fit.rds")
    coded = panel.assign(edu=(panel["edu"] > 1).astype("category"))
    with pytest.raises(g.GFEError, match="column types"):
        r.to_r(g.gfe("ihs_exp ~ I(edu == TRUE)", coded, groups=1, **KEYS))
    with pytest.raises(g.GFEError, match="got object"):
        r.to_r(object())
    with pytest.raises(g.GFEError, match="no file"):
        r.read_rds(tmp_path / "fit.rds")


def test_the_examples_run():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", g.GFEWarning)
        result = doctest.testmod(r._objects)
    assert result.attempted > 0 and result.failed == 0


def test_starting_r_leaves_the_library_path_of_child_processes_alone(monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", "/nowhere")
    code = "import os, gfe_formula.r, rpy2.robjects; print(os.environ['LD_LIBRARY_PATH'])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "/nowhere\n"
