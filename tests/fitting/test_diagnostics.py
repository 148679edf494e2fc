"""Warnings about a fit, and errors about its input."""

import numpy as np
import pandas as pd
import pytest
from panels import KEYS, fit_quietly, make_panel

from gfe_formula import GFEError, GFEWarning, PaperSearch, Search, gfe

DATA = make_panel(200)


def fit(formula, data=DATA, groups=3, **options):
    return gfe(formula, data, **{"groups": groups, **KEYS, "search": "fast", **options})


def test_thin_and_empty_cells():
    data = DATA[(DATA.truth != 0) | (DATA.year > 2011) | ((DATA.year == 2011) & (DATA.hh < 108))]
    with pytest.warns(GFEWarning) as caught:
        result = fit("y ~ x", data, start=data.groupby("hh").truth.first(), search=None)
    assert [str(w.message).split(",")[0] for w in caught] == [
        "1 of 18 group-period cells are empty",
        "1 of 18 group-period cells are thin (under 5 rows)",
    ]
    assert caught[0].filename == __file__
    assert result.diagnostics.empty_cells == ((1, 2010),)
    assert result.diagnostics.thin_cells == ((1, 2011),)
    assert result.paths().isna().sum().tolist() == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("values", "effects", "message"),
    [
        (np.sin(DATA.province), "province", "absorbed"),
        (np.sin(DATA.province) + np.cos(DATA.sector), "province + sector", "absorbed"),
        (DATA.year, "province", "absorbed"),
        (DATA.age, "hh", "absorbed"),
        (0.1, "0", "absorbed"),
        (DATA.x - 0.3 * DATA.z, "province", "collinear"),
    ],
)
def test_redundant_covariates_are_dropped_by_name_at_any_scale(values, effects, message, scale):
    with pytest.warns(GFEWarning, match=f"Dropped 'extra': {message}"):
        data = DATA.assign(extra=values * scale)
        result = fit(f"y ~ x + z + extra | {effects}", data, vcov="cluster")
    assert result.diagnostics.dropped_terms == ("extra",)
    without = fit_quietly(f"y ~ x + z | {effects}", DATA, start=result.membership(), search=None)
    np.testing.assert_allclose(result.tidy(), without.tidy(), rtol=1e-7, atol=1e-12)
    assert (result.with_vcov("auto").se() / result.se()).between(0.999, 2).all()


def test_a_valid_covariate_is_kept_at_any_scale_and_origin():
    plain = fit("y ~ x + age | province")
    for x in (DATA.x * 1e-12, DATA.x + 1e8):
        np.testing.assert_allclose(
            fit("y ~ x + age | province", DATA.assign(x=x)).tstat(), plain.tstat(), rtol=1e-5
        )


def test_a_disconnected_design_warns_and_ignores_labels():
    data = DATA.assign(zone=DATA.truth * 10 + DATA.hh % 3)
    given = {"start": data.groupby("hh").truth.first(), "search": None}
    with pytest.warns(GFEWarning, match="disconnected"):
        first = fit("y ~ x | zone", data, **given)
    second = fit_quietly("y ~ x | zone", data.assign(zone=-data.zone), **given)
    pd.testing.assert_frame_equal(first.paths(), second.paths())


@pytest.mark.parametrize("effects", ["hh", "year", "province^year"])
def test_designs_that_split_by_nature_do_not_warn(effects):
    assert not any(
        "disconnected" in w for w in fit_quietly(f"y ~ x | {effects}", DATA).diagnostics.warnings
    )


def test_starts_that_disagree_warn():
    with pytest.warns(GFEWarning, match="starts disagree"):
        fit("y ~ x", make_panel(60, noise=1.0), 8, search=PaperSearch(itermax=1, neighmax=1))


def test_one_cluster_gives_no_standard_errors():
    with pytest.warns(GFEWarning, match="Standard errors are NaN"):
        assert fit("y ~ x", DATA.assign(all=1), vcov={"CRV1": "all"}).se().isna().all()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"id": "HH"}, "Did you mean 'hh'"),
        (DATA, {"weights": "ww"}, "Did you mean 'w'"),
        (DATA, {"time": "hh"}, "both 'hh'"),
        (DATA, {"id": DATA.hh}, "must name a column"),
        (DATA.assign(y="poor"), {}, "outcome must be numeric.*'poor'"),
        (pd.concat([DATA, DATA.head(4)]), {}, r"4 \(hh, year\) pairs.*hh=100 in 20"),
        (DATA.assign(w=-DATA.w), {"weights": "w"}, "negative"),
        (DATA, {"groups": 201}, "more than the 200 units"),
        (DATA, {"groups": 2.5}, "whole number"),
        (DATA, {"groups": True}, "whole number"),
        (DATA.assign(x=np.nan), {}, "No usable rows.*missing x"),
        (DATA.head(0), {}, "No usable rows"),
        (DATA.assign(year=np.nan), {}, "No usable rows"),
        (DATA, {"time": "x"}, "survey wave"),
        (DATA, {"search": "thorogh"}, "Did you mean 'thorough'"),
        (DATA, {"search": None}, "needs start"),
        (DATA, {"start": pd.Series({100: 1})}, "no group for 199"),
        (DATA, {"start": DATA.groupby("hh").village.first()}, "Make the two agree"),
        (DATA, {"vcov": "robust"}, "'hetero'"),
        (DATA, {"vcov": {"CRV3": "hh"}}, "CRV1"),
        (DATA, {"vcov": {"CRV1": "vilage"}}, "Did you mean 'village'"),
        (DATA, {"group_slopes": ["z"]}, "not a term"),
        (DATA, {"seed": -1}, "seed"),
        (DATA, {"n_jobs": 0}, "n_jobs"),
        ([1, 2], {}, "list"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(GFEError, match=message):
        fit("y ~ x", data, **options)


def test_bad_settings():
    with pytest.raises(GFEError, match="n_starts"):
        Search(n_starts=0)


WIDE = make_panel(units=3_000, periods=8).assign(**{f"v{k}": 1.0 for k in range(40)})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ " + " + ".join(["x"] * 3_000), {}, "length"),
        ("y ~ " + "I(" * 31 + "x" + ")" * 31, {}, "nested"),
        ("y ~ " + " * ".join(f"v{k}" for k in range(40)), {}, "terms"),
        ("y ~ (" + " + ".join(f"v{k}" for k in range(40)) + ")^9", {}, "terms"),
        ("y ~ (x + z)^999999999", {}, "terms"),
        ("y ~ C(hh)", {}, r"design columns.*C\(hh\)"),
        ("y ~ C(village) * C(year)", {}, "design columns"),
        ("y ~ " + ":".join(f"C(v{k})" for k in range(40)), {}, "design columns"),
        ("y ~ poly(x, 100000000)", {}, "polynomial"),
        ("y ~ x", {"groups": 2_600}, "groups times periods"),
        ("y ~ x", {"groups": 2_400, "group_slopes": ["x"]}, "design columns"),
        ("y ~ x", {"time": "z"}, "number of periods"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_limits(formula, options, message):
    with pytest.raises(GFEError, match=f"The limit on .*{message}"):
        fit(formula, WIDE, **options)


def test_a_formula_just_within_the_limits_fits():
    rng = np.random.default_rng(0)
    data = pd.concat(
        [DATA, pd.DataFrame(rng.normal(size=(len(DATA), 499))).add_prefix("v")], axis=1
    )
    formula = "y ~ C(edu) + " + " + ".join(f"v{k}" for k in range(499))
    assert len(fit(formula, data, 1).coef()) == 501
