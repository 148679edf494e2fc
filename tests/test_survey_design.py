"""One design behind every estimate and error, against R's survey package and plain counts."""

import io
import pickle
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from surveys import KEYS, observed, quick_fit

import gfe_formula as g
from gfe_formula import GFEError, GFEWarning, SurveyDesign
from gfe_formula.poverty.intervals import observed as linearising
from gfe_formula.poverty.measures.registry import MEASURES

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
DESIGN = SurveyDesign(weights="w", cluster="psu", strata="stratum")
NORMAL = g.Likelihood(shocks="normal")


def _data():
    """Fifteen strata of two sampling units, numbered afresh. Both have shocks and slopes."""
    data, rng = observed(units=600, years=range(2010, 2015), waves=(3, 5)), np.random.default_rng(2)
    whole = data.hh // 20
    data = data.assign(stratum=whole // 2, psu=whole % 2, rural=(whole % 3 > 0) & (data.hh % 5 > 0))
    slope = rng.normal(0, 0.3, 15)[data.stratum] + rng.normal(0, 0.1, 30)[whole]
    data["y"] += (
        rng.normal(0, 0.3, 15)[data.stratum] + rng.normal(0, 0.2, 30)[whole] + slope * data.x
    )
    signs = linalg.hadamard(16)[:, 1:][:, data.stratum] * (2 * data.psu.to_numpy() - 1)
    kept = np.arange(30)[:, None] != whole.to_numpy()
    replicates = {"brr": 1 + signs, "fay": 1 + 0.7 * signs, "jk1": kept * 30 / 29}
    replicates["sdr"] = 1 + (signs - np.roll(signs, 1, axis=0)) / 2**1.5
    replicates["bootstrap"] = rng.poisson(1.0, (20, 30, 5))[:, whole, data.year - 2010]
    columns = {f"{k}{r}": m * data.w for k, v in replicates.items() for r, m in enumerate(v)}
    return pd.concat([data, pd.DataFrame(columns)], axis=1)


DATA = _data()
DESIGN_IN_R = "svydesign(~psu, strata = ~stratum, weights = ~w, data = d, nest = TRUE)"
REPLICATES = {
    "brr": 'type = "BRR"',
    "fay": 'type = "Fay", rho = 0.3',
    "jk1": 'type = "JK1", scale = 29 / 30',
    "sdr": 'type = "successive-difference"',
    "bootstrap": 'type = "bootstrap", scale = 1 / 20',
}
# For a design s: the errors of a rate, its change, entry, a rural rate and a slope, then two df.
FIGURES = """
figures <- function(s, years) {
  rates <- svyby(~poor, ~year, subset(s, year %in% years), svymean, covmat = TRUE)
  entry <- svymean(~poor, subset(s, year == years[2] & before %in% 0))
  rural <- subset(s, year == years[2] & rural == 1)
  slope <- SE(svyglm(y ~ x + factor(year), s))[2]
  part <- SE(svyglm(y ~ x + factor(year), subset(s, rural == 1)))[2]
  change <- SE(svycontrast(rates, c(-1, 1)))
  errors <- c(SE(rates)[2], change, SE(entry), SE(svymean(~poor, rural)), slope, part)
  cat(format(c(errors, degf(s), degf(rural)), digits = 12), "\\n")
}"""


def in_r(data, folder, designs, years):
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(survey)"]):
        pytest.skip("R's survey package is not installed")
    poor = (data.y < data.line).astype(int)
    before = poor.groupby(data.hh).shift().where(data.groupby("hh").year.diff() == 1)
    data.assign(poor=poor, before=before, rural=data.rural * 1).to_csv(folder / "d.csv")
    calls = "\n".join(f"figures({each}, c{years})" for each in designs)
    (folder / "a.R").write_text(f'library(survey)\nd <- read.csv("d.csv")\n{FIGURES}\n{calls}')
    printed = subprocess.check_output(["Rscript", "a.R"], cwd=folder, text=True)
    return np.loadtxt(io.StringIO(printed), ndmin=2)


def ours(data, design, years):
    whole, part = (
        quick_fit(data, "y ~ x", 1, design=each)
        for each in (design, replace(design, domain="rural == 1"))
    )
    options = {"observed": True, "changes": True, "measures": ["rate", "entry"], "n_jobs": 1}
    table, rural = (
        g.poverty_dynamics(fit, line="line", method="plugin").intervals(**options)
        for fit in (whole, part)
    )
    last = years[1]
    keys = [("rate", last), ("rate", f"{last} - {years[0]}"), ("entry", last)]
    row = rural.loc[("rate", last)]
    errors = [*(table.se[key] for key in keys), row.se, whole.se().item(), part.se().item()]
    quantiles = [
        np.ptp(whole.confint().to_numpy()) / 2 / errors[4],
        (row.upper - row.estimate) / row.se,
    ]
    return np.array(errors), quantiles


def replicated(kind, **options):
    rho = 0.3 if kind == "fay" else None
    return SurveyDesign(weights="w", replicates=f"{kind}*", kind=kind, rho=rho, **options)


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    call = 'svrepdesign(data = d, weights = ~w, repweights = "^{}[0-9]", {}, mse = {})'
    designs = {kind: call.format(kind, text, "TRUE") for kind, text in REPLICATES.items()}
    designs.update(strata=DESIGN_IN_R, centred=call.format("fay", REPLICATES["fay"], "FALSE"))
    found = in_r(DATA, tmp_path_factory.mktemp("r"), designs.values(), (2012, 2013))
    return dict(zip(designs, found, strict=True))


def test_strata_and_domains_give_the_errors_of_the_survey_package(theirs):
    (errors, quantiles), expected = ours(DATA, DESIGN, (2012, 2013)), theirs["strata"]
    assert_allclose(errors[:4], expected[:4], rtol=1e-4)
    assert_allclose(errors[4:], expected[4:6], rtol=0.003)  # ours also count the parameters
    assert_allclose(quantiles, stats.t.ppf(0.975, expected[6:]))


@pytest.mark.parametrize("kind", [*REPLICATES, "centred"])
def test_replicates_give_the_errors_of_the_survey_package(theirs, kind):
    design = replicated("fay", mse=False) if kind == "centred" else replicated(kind)
    errors, quantiles = ours(DATA, design, (2012, 2013))
    assert_allclose(errors, theirs[kind][:6], rtol=1e-6)
    assert quantiles[0] == pytest.approx(stats.t.ppf(0.975, theirs[kind][6]))


def test_enaho_with_its_own_design_and_with_replicates(enaho, tmp_path):
    names = {"ihs_exp": "y", "ihs_line": "line", "hh_size": "x", "weight": "w"}
    data = enaho[[*names, "hh", "year", "psu", "stratum", "rural"]].rename(columns=names)
    signs = np.random.default_rng(0).choice([-1, 1], (8, data.psu.nunique()))
    for r, each in enumerate(signs[:, pd.factorize(data.psu)[0]]):
        data[f"fay{r}"] = data.w * (1 + 0.7 * each)
    fay = (
        f'svrepdesign(data = d, weights = ~w, repweights = "^fay", {REPLICATES["fay"]}, mse = TRUE)'
    )
    by_strata, by_replicates = in_r(data, tmp_path, [DESIGN_IN_R, fay], (2019, 2020))
    assert_allclose(ours(data, DESIGN, (2019, 2020))[0], by_strata[:6], rtol=0.01)
    assert_allclose(ours(data, replicated("fay"), (2019, 2020))[0], by_replicates[:6], rtol=1e-6)


@pytest.mark.parametrize("estimator", ["least_squares", NORMAL])
def test_every_kind_of_slope_error_takes_credit_for_strata(estimator):
    fit = quick_fit(DATA, "y ~ x", 1, design=DESIGN, estimator=estimator)
    assert fit.se().item() < 0.6 * fit.with_vcov("auto", cluster="stratum^psu").se().item()
    assert "by psu within stratum (30 clusters)" in str(fit.summary())
    assert_allclose(fit.with_vcov("cluster").se(), fit.se())
    assert_allclose(fit.with_vcov(g.Bootstrap(60)).se(), fit.se(), rtol=0.25)
    # Balanced half-samples give a linear estimate's stratified variance exactly.
    halves = quick_fit(DATA, "y ~ x", 1, design=replicated("fay"), estimator=estimator)
    assert_allclose(halves.se(), fit.se(), rtol=0.02)
    assert_allclose(halves.paths_se(), fit.paths_se(), rtol=0.02)


@pytest.mark.parametrize("kind", REPLICATES)
def test_draws_from_replicates_have_the_replicates_variance(kind):
    fit = quick_fit(DATA, "y ~ x", 1, design=replicated(kind))
    assert_allclose(fit.with_vcov(g.Bootstrap(100)).se(), fit.se(), rtol=0.2)


def test_completed_intervals_make_up_for_replicates_that_vary_too_little():
    """At their full size these would be negative, so the draws stray less."""
    near = DATA.assign(**{f"fay{r}": DATA.w + (DATA[f"fay{r}"] - DATA.w) / 7 for r in range(16)})
    design = SurveyDesign(weights="w", replicates="fay*", kind="fay", rho=0.97)
    fit = quick_fit(near[near.groupby("hh").y.transform("size") == 5], "y ~ 1", 1, design=design)
    whole = g.poverty_dynamics(fit, line="line", method="plugin")
    drawn, exact = (
        whole.intervals(16, measures="rate", observed=each, n_jobs=1).se for each in (False, True)
    )
    assert drawn.mean() == pytest.approx(exact.mean(), rel=0.1)


def test_a_replicate_that_changes_between_waves_moves_a_units_effect():
    data, design = DATA[DATA.hh < 200], replicated("bootstrap")
    slopes = [quick_fit(data, "y ~ x | hh", 1, weights=f"bootstrap{r}").coef() for r in range(20)]
    fit = quick_fit(data, "y ~ x | hh", 1, design=design)
    assert_allclose(fit.se(), np.sqrt(np.mean((slopes - fit.coef().to_numpy()) ** 2)), rtol=1e-6)


@pytest.mark.parametrize("design", [DESIGN, replicated("jk1")])
def test_the_default_still_allows_for_estimated_groups(design):
    fit = quick_fit(DATA, "y ~ edu", 3, design=design)
    assert fit.se().item() > 1.5 * fit.with_vcov("cluster").se().item()


@pytest.fixture(scope="module")
def dynamics():
    fit = quick_fit(DATA, "y ~ x + rural", 1, design=DESIGN)
    return g.poverty_dynamics(fit, line="line", scale="log", draws=5)


def test_completed_intervals_follow_the_design_or_its_replicates(dynamics):
    """The strata differ much, so ignoring them nearly doubles an error."""

    def error(each, **options):
        return each.intervals(16, measures="share_of_time", n_jobs=1, **options).se.item()

    fit = quick_fit(DATA, "y ~ x + rural", 1)
    halves = error(g.poverty_dynamics(fit, line="line", draws=5, design=replicated("fay")))
    counted = dynamics.intervals(measures="rate", observed=True).se.mean()
    assert_allclose([error(dynamics), halves], counted, rtol=0.35)
    assert error(dynamics, cluster="stratum^psu") > 1.25 * halves


@pytest.mark.parametrize("most", [10**8, 3_000])
def test_every_observed_measure_has_the_error_of_its_replicates(monkeypatch, most):
    """Replicates that hardly move the weights linearise any smooth figure."""
    monkeypatch.setattr(linearising, "_MOST_VALUES", most)
    data = DATA.assign(
        **{f"near{r}": DATA.w + 1e-3 * (DATA[f"brr{r}"] - DATA.w) for r in range(16)}
    )
    near = SurveyDesign(weights="w", replicates="near*", kind="fay", rho=0.999)
    names = [name for name, each in MEASURES.items() if each.span != "future"]
    options = {"observed": True, "changes": True, "by": "rural", "lines": [1], "measures": names}
    found, expected = (
        g.poverty_dynamics(
            quick_fit(data, "y ~ 1", 1, design=each), line="line", scale="log", method="plugin"
        )
        .during(2010, 2013)
        .intervals(**options, n_jobs=1)
        for each in (DESIGN, near)
    )
    assert found.se.notna().all()
    assert_allclose(found.se, expected.se, rtol=2e-3, atol=1e-6)


def test_merging_many_clusters_keeps_the_variance(monkeypatch):
    fit = quick_fit(DATA, "y ~ 1", 1, design=SurveyDesign(weights="w", strata="stratum"))
    dynamics = g.poverty_dynamics(fit, line="line", method="plugin")
    exact = dynamics.intervals(measures="rate", observed=True).se
    monkeypatch.setattr(linearising, "_MOST_VALUES", 20 * 300)
    merged = dynamics.intervals(measures="rate", observed=True).se
    assert_allclose(merged, exact, rtol=0.12)
    assert not np.allclose(merged, exact)


def test_observed_histories_count_those_seen_throughout_and_say_so(dynamics):
    wide = DATA.pivot(index="hh", columns="year")
    stayers = wide.y[[2011, 2012, 2013]].dropna()
    gaps = (1 - np.exp(stayers - wide.line.loc[stayers.index, stayers.columns])).clip(lower=0)
    weights, part = (
        wide.w.loc[stayers.index, stayers.columns].mean(axis=1),
        dynamics.during(2011, 2013),
    )
    with pytest.warns(GFEWarning, match=f"the {len(stayers)} of 600 units .* from 2011 to 2013"):
        chronic = part.chronic(2, observed=True)
    assert chronic == pytest.approx(np.average((gaps > 0).sum(axis=1) >= 2, weights=weights))
    found = part.foster(1, observed=True)
    assert found["total"] == pytest.approx(np.average(gaps.mean(axis=1), weights=weights))
    assert found.attrs == {"units": len(stayers)}
    rows = DATA[DATA.year == 2012]
    assert part.mean_welfare(None, observed=True)[2012] == pytest.approx(
        np.average(rows.y, weights=rows.w)
    )
    with pytest.raises(GFEError, match="nobody has observed"):
        part.vulnerability(observed=True)


def test_panel_weights_serve_observed_transitions_and_histories_only():
    data = DATA.assign(long=np.where(DATA.hh % 2, 5.0, 1.0) + DATA.year % 2, size=1 + DATA.hh % 3)
    fit = quick_fit(data, "y ~ 1", 1, design=replace(DESIGN, panel_weights="long"))
    found, plain, long = (
        g.poverty_dynamics(each, line="line", weights=weights, method="plugin").during(2011, 2012)
        for each, weights in (
            (fit, "w * size"),
            (quick_fit(data, "y ~ 1", 1), "w * size"),
            (quick_fit(data, "y ~ 1", 1), "long * size"),
        )
    )
    moves = long.transitions(observed=True)
    assert_allclose(found.transitions(observed=True), moves)
    assert found.chronic(2, observed=True) == pytest.approx(moves.poor_poor.item())
    assert_allclose(found.rates(observed=True), plain.rates(observed=True))
    assert_allclose(found.transitions(), plain.transitions())


def test_changes_are_rows_whose_errors_allow_for_the_overlap(dynamics):
    table = dynamics.intervals(6, measures=["rate", "chronic"], changes=True, n_jobs=1)
    rates = table.loc["rate"]
    steps = [f"{year} - {year - 1}" for year in range(2011, 2015)]
    assert rates.index.tolist() == [*range(2010, 2015), *steps, "2014 - 2010"]
    assert_allclose(rates.estimate[steps], dynamics.rates().diff()[1:])
    assert rates.se["2013 - 2012"] < 0.8 * np.hypot(rates.se[2012], rates.se[2013])
    assert (rates.lower[steps] < 0).any() and len(table.loc["chronic"]) == 1
    with pytest.raises(GFEError, match="given by period"):
        dynamics.intervals(measures="chronic", changes=True)


def test_a_domain_keeps_the_whole_sample_for_a_relative_line_and_its_error():
    line, rural = g.RelativeLine(0.8), replace(DESIGN, domain="rural")
    whole, part = (quick_fit(DATA, "y ~ x", 1, design=each) for each in (DESIGN, rural))
    assert part.nobs == DATA.rural.sum() and not part.diagnostics.dropped
    options = {"line": line, "scale": "log", "method": "plugin"}
    drawn = {"draws": 9, "measures": "rate", "observed": True, "n_jobs": 1}
    by = g.poverty_dynamics(whole, **options).intervals(by="rural", **drawn).xs(True, level="rural")
    assert_allclose(g.poverty_dynamics(whole, design=rural, **options).intervals(**drawn), by)
    assert_allclose(g.poverty_dynamics(part, **options).intervals(**drawn).estimate, by.estimate)


def test_everything_that_follows_a_fit_inherits_its_design():
    design, rows = replace(DESIGN, domain="rural == 1"), DATA[DATA.rural]
    fit = pickle.loads(pickle.dumps(quick_fit(DATA, "y ~ x", 2, design=design)))
    plain = quick_fit(rows, "y ~ x", 2, weights="w")
    assert fit.design == design
    for read in (
        lambda each, **more: g.validate(each, line="line", **more).metrics,
        lambda each, **more: g.profile_groups(each, **more).iloc[:, 1:],
        lambda each, **more: g.poverty_dynamics(each, line="line", draws=2, **more).rates(),
        lambda each, **more: g.backtest(each, line="line", cuts=1, **more).table.truth,
    ):
        assert_allclose(read(fit), read(plain, weights="w"), atol=1e-6)
    for read in (
        lambda *data, **more: g.select_groups("y ~ x", *data, groups=[1, 2], **KEYS, **more).table,
        lambda *data, **more: g.summary_statistics(*data, "y", **KEYS, **more),
        lambda *data, **more: (
            g.synthetic_panel("y ~ edu", *data, line="line", **KEYS, **more).actual
        ),
    ):
        assert_allclose(read(DATA, design=design), read(rows, weights="w"))


def test_profiles_keep_to_a_domain_that_the_fit_did_not_have():
    fit, first = quick_fit(DATA, "y ~ x", 2), DATA[DATA.rural].groupby("hh").first()
    first = first[first.year == DATA.groupby("hh").year.min()[first.index]]
    found = g.profile_groups(fit, design=replace(DESIGN, domain="rural == 1"))
    by_group = first.assign(x=first.x * first.w).groupby(fit.membership())[["x", "w"]].sum()
    assert_allclose(found["x"].iloc[:2], by_group.x / by_group.w)


def test_check_groups_follows_the_clusters_however_they_were_named():
    data = DATA.assign(y=DATA.y + (DATA.hh % 2) * (-1) ** DATA.year)
    errors = [
        g.check_groups(quick_fit(data, "y ~ x", 2, **options)).table.se.item()
        for options in ({"cluster": "stratum"}, {"vcov": {"CRV1": "stratum"}}, {})
    ]
    assert errors[0] == errors[1] != errors[2]


def test_several_columns_give_their_combinations(dynamics):
    fit = quick_fit(DATA.assign(both=DATA.edu * 2 + DATA.rural), "y ~ x + rural", 1, design=DESIGN)
    joined = g.poverty_dynamics(fit, line="line", scale="log", draws=5)
    for read in (
        lambda each, by: each.rates(by, observed=True),
        lambda each, by: each.chronic(by=by),
        lambda each, by: each.transitions(by=by),
        lambda each, by: each.matrix(quantiles=2, by=by).shorrocks,
        lambda each, by: each.intervals(2, measures="chronic", by=by, n_jobs=1),
    ):
        assert_allclose(read(dynamics, ["edu", "rural"]), read(joined, "both"))
    table = dynamics.intervals(
        measures="rate", by=["edu", "rural"], reference=(0, False), observed=True
    )
    assert table.index.names == ["measure", "period", "edu", "rural"]
    assert table.loc["rate", 2012].index[-1] == ("2 - 0", "True - False")
    assert replace(DESIGN, strata=["stratum", "rural"]).strata == "stratum^rural"


def test_lonely_strata_are_pooled_and_nested_numbers_counted(recwarn):
    quick_fit(DATA, "y ~ x", 1, design=DESIGN).se()
    assert not recwarn
    data = DATA.assign(stratum=DATA.hh // 20)
    with pytest.warns(GFEWarning, match="30 strata have one sampling unit"):
        pooled = quick_fit(data, "y ~ x", 1, design=DESIGN).se()
    assert_allclose(pooled, quick_fit(data, "y ~ x", 1, weights="w", cluster="stratum").se())


@pytest.mark.parametrize(
    ("design", "others", "message"),
    [
        ({"replicates": "rep*", "kind": "brr"}, {}, r"'rep\*' matches no column"),
        ({"replicates": "brr*"}, {}, "needs a kind"),
        ({"replicates": "brr*", "kind": "fay"}, {}, "rho and kind"),
        ({"kind": "brr"}, {}, "the design has none"),
        ({"replicates": "blank*", "kind": "brr"}, {}, "'blank1' is blank in 1 rows"),
        ({"replicates": ["brr0", "y0"], "kind": "brr"}, {}, "'y0' is negative in"),
        ({"replicates": ["x1", "x2"], "kind": "brr"}, {}, "If they are multipliers"),
        ({"replicates": "brr*", "kind": "other", "factors": [1, 2]}, {}, "there are 16"),
        ({"domain": "edu > 9"}, {}, "domain='edu > 9' holds in no row"),
        ({"domain": "edu"}, {}, "must be true or false"),
        ({"strata": "stratun"}, {}, "Did you mean 'stratum'"),
        ({"panel_weights": "nothing"}, {}, "'nothing'"),
        ({}, {"weights": "age"}, "weights='age' contradicts the design, whose weights is 'w'"),
        ({"cluster": "psu"}, {"cluster": "area"}, "cluster='area' contradicts"),
        ({"replicates": "brr*", "kind": "brr"}, {"cluster": "area"}, "come from replicate"),
    ],
)
def test_a_bad_design_is_named(design, others, message):
    data = DATA.assign(blank0=DATA.w, blank1=DATA.w.shift(), y0=-DATA.w, x1=0.5, x2=0.6)
    with pytest.raises(GFEError, match=message):
        quick_fit(data, "y ~ x", 1, design=SurveyDesign(weights="w", **design), **others)


@pytest.mark.parametrize("weights", [None, "w"])
def test_a_later_design_loses_nothing_that_it_does_not_name(weights):
    for design in (replace(DESIGN, weight_fit=False), replicated("fay")):
        fit = quick_fit(DATA, "y ~ 1", 1, design=design)
        usual, later = (
            g.poverty_dynamics(fit, line="line", method="plugin", design=each)
            for each in (None, SurveyDesign(weights=weights, domain="rural >= 0"))
        )
        assert_allclose(later.intervals(observed=True), usual.intervals(observed=True))
