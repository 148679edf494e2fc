"""Warnings about a fit, and errors about its input."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
from panels import KEYS, fit_quietly, make_panel, with_cells

from gfe_formula import GFEError, GFEWarning, PaperSearch, Search, gfe, select_groups

DATA = make_panel(200)


def fit(formula, data=DATA, groups=3, **options):
    return gfe(formula, data, **{"groups": groups, **KEYS, "search": "fast", **options})


def test_thin_and_empty_cells():
    data = DATA[(DATA.truth != 0) | (DATA.year > 2011) | ((DATA.year == 2011) & (DATA.hh < 108))]
    with pytest.warns(GFEWarning) as caught:
        result = fit("y ~ x", data, start=data.groupby("hh").truth.first(), search=None)
    [message] = [str(each.message) for each in caught]
    assert "2 of 18 group-period cells (group 1 in 2010; group 1 in 2011)" in message
    assert "NaN in the 1 with none" in message
    assert caught[0].filename == __file__
    assert result.diagnostics.empty_cells == ((1, 2010),)
    assert result.diagnostics.thin_cells == ((1, 2011),)
    assert result.paths().isna().sum().tolist() == [1, 0, 0, 0, 0, 0]


def said(formula, data, groups=3, **options):
    return fit_quietly(formula, data, groups, **options).diagnostics.warnings


def test_a_tiny_group_is_named_once():
    data = make_panel(60, seen=1)
    data = data.assign(y=data.y + 7 * (data.hh == 104), state="s" + data.hh.astype(str))
    [message] = said("y ~ x + z | province", data, 4, id="state")
    assert message.startswith("Group 1 is one unit (state 's104').")


def test_a_thin_period_is_not_blamed_on_the_groups():
    data = DATA.drop(DATA.index[DATA.year == 2015][4:])
    for groups in (1, 3):
        [message] = said("y ~ x", data, groups)
        assert "(2015 has 4)" in message and "groups" not in message


@pytest.mark.parametrize("code", [-99.0, 1e6])
def test_an_outlier_that_decides_the_grouping_is_named(code):
    data = DATA.assign(y=DATA.y.mask(DATA.index == 17, code))
    message = said("y ~ 1", data)[0]
    assert f"is {code:g} for hh {data.hh[17]} in {data.year[17]}, while" in message
    assert not said("y ~ 1", data, 1)


def test_slopes_that_unit_effects_contradict_warn_with_those_slopes():
    level = np.random.default_rng(0).normal(size=300)[DATA.hh]
    data = DATA.assign(y=DATA.y + 3 * level, z=DATA.z + level)
    found = fit_quietly("y ~ x + z | sector", data, weights="w", cluster="village")
    within = pyfixest.feols("y ~ x + z | hh + sector + cell", with_cells(data, found), weights="w")
    [message] = [each for each in found.diagnostics.warnings if "unit effects" in each]
    assert f"z {found.coef()['z']:.3g} against {within.coef()['z']:.3g}" in message
    chosen = select_groups("y ~ x + z", data, groups=[3], holdout=0, search="fast", **KEYS).fit
    assert "unit effects" in str(chosen.diagnostics.warnings)
    assert not said("y ~ x + z", data, 1)  # a pooled regression is what was asked for
    assert not any("unit effects" in each for each in said("y ~ l(y) + z", data))


def test_a_binary_outcome_is_not_sent_to_the_likelihood():
    found = fit_quietly("I(y > 0) ~ x", DATA, 2, vcov="cluster")
    assert "only two values" in found.diagnostics.warnings[0]
    assert "likelihood" not in str(found.summary())


@pytest.mark.parametrize(
    "place",
    [
        "data.formula.design.Design.matrix",
        "estimation.registry.regress",
        "estimation.registry.Sandwich",
    ],
)
def test_too_little_memory_is_an_error_with_a_cure(place, monkeypatch):
    monkeypatch.setattr(f"gfe_formula.{place}", lambda *_: np.empty(2**58))
    with pytest.raises(GFEError, match=r"more memory than is free.*absorb") as caught:
        fit("y ~ x", groups=1).se()
    assert isinstance(caught.value, MemoryError)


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
def test_redundant_covariates_are_dropped_by_name_at_any_scale(
    values, effects, message, scale, few_draws
):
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
