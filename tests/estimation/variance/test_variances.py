import numpy as np
import pandas as pd
import pyfixest
import pytest
from numpy.testing import assert_allclose
from panels import fit_quietly, make_panel, with_cells
from scipy import stats

from gfe_formula import Bootstrap, GFEError, GFEWarning, gfe

DATA = make_panel(300, noise=0.5)
FIT = fit_quietly("y ~ x + z + C(edu) | province", DATA, vcov="cluster")
pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")


@pytest.mark.parametrize("groups", range(2, 11))
def test_published_standard_errors(democracy, data_file, groups, few_draws):
    published = pd.read_csv(data_file("democracy_published.csv")).set_index("G").loc[groups]
    fit = fit_quietly(
        "dem ~ lag_dem + lag_income", democracy, groups, id="country", search="default"
    )

    def compare(vcov, column, **tolerance):
        other = fit.with_vcov(vcov)
        errors = [*other.se(), other.delta("lag_income / (1 - lag_dem)")["Std. Error"].item()]
        expected = published[[f"se{term}_{column}" for term in (1, 2, "cum")]]
        assert_allclose(errors, expected, **tolerance)

    compare("cluster", "largeT", atol=1e-3)
    compare("fixed_t", "fixedT", atol=1e-3)
    if groups <= 4:
        compare("bootstrap", "boot", rtol=0.25)


def test_fixed_t_with_one_group_is_the_plain_sandwich():
    fit = fit_quietly("y ~ x + z | province", DATA, 1, weights="w")
    other = fit.with_vcov("fixed_t")
    n, units, count = len(DATA), 300, 2 + 6 + 5
    factor = np.sqrt((n - 1) / (n - count) * units / (units - 1))
    assert_allclose(other.se() * factor, fit.se())
    assert_allclose(other.paths_se() * factor, fit.paths_se())


@pytest.mark.parametrize("effects", ["province", "hh", "hh + sector"])
def test_fixed_t_adds_nothing_where_groups_are_certain(effects):
    data = make_panel(300, noise=0.01, seen=1)
    fit = fit_quietly(f"y ~ x + z | {effects}", data, group_slopes=["z"], vcov="cluster")
    ratio = fit.with_vcov("fixed_t").se() / fit.se()
    assert_allclose(ratio, ratio.iloc[0], rtol=0.02)
    assert_allclose(fit.with_vcov("fixed_t").paths_se() / fit.paths_se(), ratio.iloc[0], rtol=0.05)


def test_fixed_t_treats_an_absorbed_effect_as_its_dummies():
    absorbed = fit_quietly("y ~ x | province", DATA, vcov="fixed_t")
    given = {"start": absorbed.membership(), "search": None, "vcov": "fixed_t"}
    explicit = fit_quietly("y ~ x + C(province)", DATA, **given)
    assert absorbed.se()["x"] == pytest.approx(explicit.se()["x"])
    assert absorbed.se()["x"] > absorbed.with_vcov("cluster").se()["x"]


def test_fixed_t_refuses_a_curvature_that_is_not_positive():
    with pytest.raises(GFEError, match=r"not positive definite.*bootstrap"):
        fit_quietly(
            "y ~ x", make_panel(40, groups=1, periods=2, seed=10, seen=1), 6, vcov="fixed_t"
        )


def test_bootstrap_agrees_with_the_sandwich_where_groups_are_certain():
    fit = fit_quietly("y ~ x + z", make_panel(300, noise=0.05, seen=1), group_slopes=["x"])
    drawn = fit.with_vcov(Bootstrap(draws=100))
    assert_allclose(drawn.se(), fit.se(), rtol=0.25)
    assert (drawn.paths_se() / fit.paths_se()).stack().between(0.7, 1.3).all()


def test_bootstrap_draws_whole_clusters_whatever_the_threads():
    data = DATA.assign(y=DATA.y + DATA.z * np.sin(DATA.village % 10), district=DATA.village % 10)
    vcov = Bootstrap(draws=30, cluster="district")
    one, two = (fit_quietly("y ~ z | hh", data, 1, vcov=vcov, n_jobs=n) for n in (1, 2))
    assert one.vcov().equals(two.vcov())
    assert one.se()["z"] > 2 * one.with_vcov(Bootstrap(draws=30, cluster="hh")).se()["z"]
    assert one.se()["z"] == pytest.approx(one.with_vcov({"CRV1": "district"}).se()["z"], rel=0.35)


def test_bootstrap_counts_draws_that_lose_a_category():
    data = DATA.assign(rare=DATA.hh == 100)
    with pytest.warns(GFEWarning, match="of 20 bootstrap draws"):
        gfe("y ~ x + rare", data, groups=1, id="hh", time="year", vcov=Bootstrap(draws=20)).se()


def test_wald_equals_pyfixest():
    reference = pyfixest.feols(
        "y ~ x + z + C(edu) | province + cell", with_cells(DATA, FIT), vcov={"CRV1": "hh"}
    )
    restrictions, values = np.array([[1, 2.5, 0, 0], [0, 0, 1, -1]]), np.array([0.02, 0])
    with pytest.warns(UserWarning):
        expected = reference.wald_test(restrictions, values)["statistic"] / 2
    test = FIT.wald(["x + 2.5 * z = 0.02", "C(edu)[T.1] = `C(edu)[T.2]`"])
    assert test["statistic"] == pytest.approx(expected, rel=1e-5)
    assert test["pvalue"] == pytest.approx(stats.f.sf(expected, 2, 299), rel=1e-4)
    assert FIT.wald("z")["pvalue"] == pytest.approx(FIT.pvalue()["z"])
    assert FIT.wald()["df1"] == 4


def test_delta_method_equals_the_analytic_gradient():
    x, z = FIT.coef()[["x", "z"]]
    gradient = np.array([z / (1 - x) ** 2, 1 / (1 - x), 0, 0])
    table = FIT.delta({"text": "z / (1 - x)", "function": lambda b: b["z"] / (1 - b["x"])})
    assert_allclose(table["Estimate"], z / (1 - x))
    assert_allclose(table["Std. Error"], np.sqrt(gradient @ FIT.vcov() @ gradient))


@pytest.mark.parametrize("hypotheses", ["nope = 0", ["x = 0", "2 * x = 0"], "log(z)", 3, []])
def test_bad_hypotheses(hypotheses):
    with pytest.raises(GFEError):
        FIT.wald(hypotheses)


def test_summary_names_the_variance():
    assert "clustered by hh (300 clusters)" in str(FIT.summary())
    assert "fixed-T" in str(FIT.with_vcov("fixed_t").summary())


def test_fixed_t_finds_its_boundaries_by_the_weights():
    """Shuffling a year that has next to no weight moves no unit towards a boundary."""
    data = make_panel(300, noise=0.7, seen=1, periods=5)
    last = data.year == 2014
    data["w"] = np.where(last, 1e-9, 1.0)
    shuffled = data.copy()
    shuffled.loc[last, ["y", "x"]] = data.loc[last, ["y", "x"]].to_numpy()[::-1]
    fit = fit_quietly("y ~ x", data, weights="w", vcov="fixed_t")
    given = {"start": fit.membership(), "search": None, "vcov": "fixed_t"}
    assert_allclose(fit_quietly("y ~ x", shuffled, weights="w", **given).se(), fit.se(), rtol=1e-5)
    assert fit.se()["x"] > 1.1 * fit.with_vcov("cluster").se()["x"]


@pytest.mark.parametrize(
    ("vcov", "df"),
    [
        (Bootstrap(draws=8), 7),
        (Bootstrap(draws=20, cluster="edu"), 2),
        ("fixed_t", 299),
        ({"CRV1": "village + year"}, 5),
    ],
)
def test_degrees_of_freedom_reach_tests_and_intervals(vcov, df):
    fit = fit_quietly("y ~ I(z * sector) + age", DATA, 1, vcov=vcov)
    assert_allclose(fit.pvalue(), 2 * stats.t.sf(abs(fit.coef() / fit.se()), df))
    assert_allclose(fit.confint().iloc[:, 1] - fit.coef(), stats.t.ppf(0.975, df) * fit.se())


def test_a_bootstrap_is_the_sample_covariance_of_its_draws():
    fit = fit_quietly("y ~ x + z", DATA, 1, vcov=Bootstrap(draws=5))
    x, z = fit._estimate.variance.replicates.T
    assert_allclose(fit.vcov(), np.cov(x, z))
    assert fit.delta("x / z")["Std. Error"].item() == pytest.approx(np.std(x / z, ddof=1))


@pytest.mark.parametrize("vcov", ["hetero", "iid", "cluster"])
def test_a_cell_with_one_row_has_no_error(vcov):
    data = DATA[(DATA.year > 2010) | (DATA.index == (DATA.year == 2010).idxmax())]
    errors = fit_quietly("y ~ x", data, 1, vcov=vcov).paths_se()
    assert errors.isna().iloc[0].tolist() == [True] + [False] * 5
