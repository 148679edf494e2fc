"""The reported numbers against pyfixest and against dummy regressions."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
from panels import HEADLINE, dummies, fit_quietly, make_panel, with_cells

pytestmark = [
    pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning"),
    pytest.mark.usefixtures("few_draws"),
]
DATA = make_panel(200)
EFFECTS = ["", "province", "province + sector", "hh", "hh + province", "province^year"]


def feols(terms, effects, used, **options):
    return pyfixest.feols(
        f"{terms} | {effects + ' + ' if effects else ''}cell",
        used,
        fixef_rm="none",
        demeaner=pyfixest.MapDemeaner(fixef_tol=1e-12, fixef_maxiter=100_000),
        **options,
    )


def assert_equal_fits(fit, reference):
    np.testing.assert_allclose(fit.tidy(), reference.tidy(), rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(fit.resid().dropna(), reference.resid(), atol=1e-7)
    assert fit.tidy().columns.tolist() == reference.tidy().columns.tolist()
    assert fit.coef().index.tolist() == reference.coef().index.tolist()
    assert fit.glance()["r2"].item() == pytest.approx(reference._r2)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effects", EFFECTS)
def test_equals_pyfixest(effects, weights):
    fit = fit_quietly(f"y ~ x + z | {effects or 0}", DATA, weights=weights, vcov="cluster")
    used = with_cells(DATA, fit)
    for vcov in ("iid", "hetero", {"CRV1": "w"}):
        reference = feols("y ~ x + z", effects, used, weights=weights, vcov=vcov)
        assert_equal_fits(fit.with_vcov(vcov), reference)
    squares = reference.resid() ** 2 * (used[weights] if weights else 1)
    assert fit.objective == pytest.approx(squares.sum(), rel=1e-9)

    # Where only some effects nest in the cluster, pyfixest's count of them varies between
    # processes, so that case is compared without the count and checked by hand below.
    nested = "hh" in effects
    reference = feols(
        "y ~ x + z",
        effects,
        used,
        weights=weights,
        vcov={"CRV1": "hh"},
        ssc=pyfixest.ssc(k_adj=not nested),
    )
    free = 2 + used.cell.nunique() + (used.province.nunique() - 1) * ("province" in effects)
    factor = (len(used) - 1) / (len(used) - free) if nested else 1.0
    np.testing.assert_allclose(fit.vcov(), reference._vcov * factor, rtol=1e-7)


@pytest.mark.parametrize("weights", [None, "w"])
def test_two_way_clustering_equals_pyfixest(weights):
    vcov = {"CRV1": "village + sector"}
    fit = fit_quietly("y ~ x + z | province", DATA, weights=weights, vcov=vcov)
    reference = feols("y ~ x + z", "province", with_cells(DATA, fit), weights=weights, vcov=vcov)
    assert_equal_fits(fit, reference)


def test_enaho_equals_pyfixest(enaho):
    fit = fit_quietly(HEADLINE, enaho, 4, weights="weight", vcov="cluster")
    terms, options = HEADLINE.split("|")[0], {"weights": "weight", "vcov": {"CRV1": "hh"}}
    assert_equal_fits(fit, feols(terms, "province", with_cells(enaho, fit), **options))
    assert fit_quietly(HEADLINE, enaho, 1).objective == pytest.approx(12367.393, abs=1e-3)


def test_group_slopes_equal_pyfixest_with_interactions():
    fit = fit_quietly("y ~ x + z | province", DATA, group_slopes="x", vcov="cluster")
    used = with_cells(DATA, fit)
    used = used.assign(**{f"x{g}": used.x * (used.g == g) for g in (1, 2, 3)})
    reference = feols("y ~ x1 + x2 + x3 + z", "province", used, vcov={"CRV1": "hh"})
    assert fit.coef().index.tolist() == ["x:group[1]", "x:group[2]", "x:group[3]", "z"]
    np.testing.assert_allclose(fit.tidy(), reference.tidy(), rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(fit.predict(DATA), fit.predict())


def test_a_group_of_one_household_is_kept():
    data = DATA.assign(y=DATA.y + 50 * (DATA.hh == 100))
    fit = fit_quietly("y ~ x | province", data, 4)
    assert (fit.membership() == 1).sum() == 1
    assert fit.nobs == len(data)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effects", EFFECTS)
def test_parts_add_up_and_effects_have_mean_zero(effects, weights):
    fit = fit_quietly(f"y ~ x + z | {effects or 0}", DATA, weights=weights)
    used = with_cells(DATA, fit)
    total = used[["x", "z"]] @ fit.coef() + fit.paths().to_numpy()[used.g - 1, used.year - 2010]
    for name, effect in fit.fixef().items():
        by_row = effect.reindex(used.set_index(name.split("^")).index).to_numpy()
        assert np.average(by_row, weights=used[weights] if weights else None) == pytest.approx(
            0, abs=1e-9
        )
        total += by_row
    np.testing.assert_allclose(total, fit.predict(), atol=1e-8)
    assert fit.paths().mean(axis=1).is_monotonic_decreasing


@pytest.mark.parametrize("vcov", ["iid", "hetero", "cluster"])
@pytest.mark.parametrize("effects", [[], ["province"], ["province", "sector"], ["hh"]])
def test_path_errors_equal_a_constrained_dummy_regression(effects, vcov):
    fit = fit_quietly(f"y ~ x | {' + '.join(effects) or 0}", DATA, weights="w", vcov=vcov)
    used = with_cells(DATA, fit)
    x = np.column_stack([used.x, dummies(used.cell, *(used[name] for name in effects))])
    w, cells = used.w.to_numpy(), used.cell.nunique()
    # Least squares with a vanishing penalty on the effects picks the same normalisation.
    penalty = np.diag(np.where(np.arange(x.shape[1]) > cells, 1e-7 * (w @ x), 0.0))
    influence = np.linalg.solve(x.T * w @ x + penalty, x.T * w)
    np.testing.assert_allclose(
        (influence @ used.y)[1 : cells + 1], fit.paths().to_numpy().ravel(), atol=1e-5
    )
    scores = pd.DataFrame(
        influence.T * (w**-0.5 if vcov == "iid" else fit.resid().to_numpy())[:, None]
    )
    se = np.sqrt(((scores.groupby(used.hh).sum() if vcov == "cluster" else scores) ** 2).sum())
    expected = se[1 : cells + 1] * fit.se()["x"] / se[0]
    np.testing.assert_allclose(fit.paths_se().to_numpy().ravel(), expected, rtol=1e-4)


def test_bic_is_the_papers():
    fit = fit_quietly("y ~ x + z | province", DATA)
    n, count = len(DATA), 3 * 6 + 200 + 2 + 6
    assert fit.bic == pytest.approx(fit.objective / n * (1 + count * np.log(n) / (n - count)))
    assert np.isnan(fit_quietly("y ~ x", make_panel(30, periods=2, seen=0.2)).bic)
