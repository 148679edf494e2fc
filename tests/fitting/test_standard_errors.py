"""The default standard errors, clusters, and the warnings of the other kinds."""

import copy
import pickle
import warnings

import maketables
import numpy as np
import pandas as pd
import pyfixest
import pytest
from panels import HEADLINE, KEYS, fit_quietly, make_panel, with_cells
from scipy import stats

from gfe_formula import (
    Bootstrap,
    GFEError,
    GFEWarning,
    etable,
    gfe,
    poverty_dynamics,
    select_groups,
    validate,
)
from gfe_formula.estimation.variance.draws import Drawer

pytestmark = pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
COINS = [f"coin{k}" for k in range(6)]


def continuum(units=600, waves=3, seed=0, noise=0.3):
    """No true groups, so a household's level can be traded against its coins."""
    rng = np.random.default_rng(seed)
    hh, wave = np.divmod(np.arange(units * waves), waves)
    data = pd.DataFrame({"hh": hh, "year": wave + hh % 2, "psu": hh // 6, "zone": hh % 5})
    data[COINS] = rng.integers(2, size=(units, len(COINS)))[hh]
    data["x"] = rng.normal(size=len(hh))
    data["y"] = 0.5 * data.x + rng.normal(size=units)[hh] + noise * rng.normal(size=len(hh))
    return data


DATA, FORMULA = continuum(), f"y ~ x + {' + '.join(COINS)}"
DISTINCT = make_panel(200, noise=0.05, seen=1)


@pytest.fixture(scope="module")
def fit():
    return fit_quietly(FORMULA, DATA)


@pytest.fixture
def runs(monkeypatch):
    """The number of draws in each bootstrap that was run."""
    counts, run = [], Drawer.run
    monkeypatch.setattr(Drawer, "run", lambda self, n, *a: counts.append(n) or run(self, n, *a))
    return counts


def test_the_default_matches_the_spread_over_simulated_panels(fit):
    fits = [fit_quietly(FORMULA, continuum(seed=seed)) for seed in range(1, 31)]
    truth = np.sqrt(np.mean([each.coef()[COINS] ** 2 for each in fits]))
    assert np.sqrt(np.mean(fit.se()[COINS] ** 2)) == pytest.approx(truth, rel=0.25)
    paths = np.std([each.paths() for each in fits], axis=0).mean()
    assert fit.paths_se().mean(axis=None) == pytest.approx(paths, rel=0.35)
    with pytest.warns(GFEWarning, match="much too small"):
        assert fit.with_vcov("cluster").se()[COINS].mean() < truth / 2


def test_coins_are_not_significant_on_enaho(enaho):
    owner = pd.factorize(enaho.hh)[0]
    tosses = np.random.default_rng(0).integers(2, size=(owner.max() + 1, 6))[owner]
    data = enaho.assign(**dict(zip(COINS, tosses.T, strict=True)))
    fit = gfe(HEADLINE.replace("|", f"+ {' + '.join(COINS)} |"), data, groups=4, **KEYS)
    assert fit.se()[COINS].mean() == pytest.approx(0.022, rel=0.25)  # the spread over many tosses
    assert fit.wald(COINS)["pvalue"] > 0.05


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DISTINCT, {}),
        (DATA, {"groups": 1}),
        (DATA, {"start": DATA.groupby("hh").coin0.first(), "search": None, "groups": 2}),
    ],
)
def test_the_default_is_the_clustered_one_where_groups_are_not_in_doubt(data, options):
    fit = fit_quietly("y ~ x + I(x^2)", data, **options)
    clustered = fit.with_vcov("cluster")
    assert fit.tidy().equals(clustered.tidy())
    assert fit.paths_se().equals(clustered.paths_se())
    assert "too small" not in etable([fit, clustered])


def test_the_default_governs_intervals_bands_and_tests(fit):
    df = fit.wald("coin0")["df2"]
    assert 32 <= df <= 34
    np.testing.assert_allclose(fit.pvalue(), 2 * stats.t.sf(fit.tstat().abs(), df))
    assert fit.wald("coin0")["pvalue"] == pytest.approx(fit.pvalue()["coin0"])
    assert fit.delta("2 * coin0")["Std. Error"].item() == pytest.approx(2 * fit.se()["coin0"])
    band = fit.plot().axes[0].collections[0].get_paths()[0].vertices[:, 1]
    upper = fit.paths().loc[1] + stats.t.ppf(0.975, df) * fit.paths_se().loc[1]
    assert band.max() == pytest.approx(upper.max())
    assert "32 draws allow for estimated groups" in " ".join(str(fit.summary()).split())
    assert "by hh (auto)" in etable(fit)


def test_a_joint_test_on_draws_is_hotellings(fit):
    drawn = fit.with_vcov(Bootstrap(draws=20))
    slopes = drawn.coef()[COINS]
    t_squared = slopes @ np.linalg.solve(drawn.vcov().loc[COINS, COINS], slopes)
    expected = stats.f.sf(t_squared * (20 - 6) / (6 * 19), 6, 20 - 6)
    assert drawn.wald(COINS)["pvalue"] == pytest.approx(expected, rel=1e-5)
    assert fit.wald(COINS)["df2"] == fit.wald("x")["df2"] - 5


def test_more_restrictions_than_draws_or_clusters_support(fit):
    with pytest.raises(GFEError, match=r"6 bootstrap draws support .* at most 5 .* has 7"):
        fit.with_vcov(Bootstrap(draws=6)).wald()
    with pytest.warns(GFEWarning, match="little power"):
        fit.with_vcov(Bootstrap(draws=10)).wald()
    with pytest.warns(GFEWarning, match="only 5 clusters of 'zone'"):
        coarse = fit.with_vcov("auto", cluster="zone")
    with pytest.raises(GFEError, match=r"5 clusters support .* finer cluster"):
        coarse.wald()


def test_errors_do_not_depend_on_units_of_measurement_or_row_order(fit):
    data = DATA.assign(coin0=DATA.coin0 * 1e6, y=DATA.y * 1e-3).sample(frac=1, random_state=0)
    scale = pd.Series(1e-3, fit.se().index).mask(fit.se().index == "coin0", 1e-9)
    np.testing.assert_allclose(fit_quietly(FORMULA, data).se(), fit.se() * scale, rtol=1e-5)


def test_errors_are_computed_only_when_read_and_only_once(runs):
    choice = select_groups("y ~ x", DATA, groups=[2, 3], **KEYS, search="fast", holdout=0)
    for vcov in ("auto", "bootstrap", "cluster"):
        fit = fit_quietly("y ~ x", DATA, vcov=vcov)
        fit.coef(), fit.glance(), fit.paths(), fit.plot(level=None), repr(copy.deepcopy(fit))
        validate(fit, line=0.0, method="plugin").summary()
        poverty_dynamics(fit, line=0.0, method="plugin").summary()
    choice.summary()
    assert runs == []
    choice.fit.summary(), choice.fit.paths_se(), choice.fit.wald(), etable(choice.fit)
    pickle.loads(pickle.dumps(choice.fit)).summary()
    assert runs == [32]


def test_errors_do_not_depend_on_threads_or_on_pickling(fit, runs):
    opened = pickle.loads(pickle.dumps(fit_quietly(FORMULA, DATA, n_jobs=1)))
    assert runs == [32]  # stored, so that no later release can change them
    assert opened.tidy().equals(fit.tidy())
    assert opened.paths_se().equals(fit.paths_se())
    assert opened.wald().equals(fit.wald())


def test_the_draws_show_progress(capsys):
    fit = fit_quietly("y ~ x", DISTINCT, progress=True)
    capsys.readouterr()
    fit.se()
    assert "Standard errors" in capsys.readouterr().err


@pytest.fixture(scope="module")
def shocked():
    """Each sampling unit has a slope of its own."""
    return DATA.assign(y=DATA.y + DATA.x * np.random.default_rng(1).normal(size=100)[DATA.psu])


def test_cluster_reaches_the_draws_and_the_sandwich(shocked):
    by_psu = fit_quietly("y ~ x", shocked, cluster="psu")
    assert by_psu.se()["x"] > 1.4 * by_psu.with_vcov("auto", cluster="hh").se()["x"]
    reference = pyfixest.feols("y ~ x | cell", with_cells(shocked, by_psu), vcov={"CRV1": "psu"})
    assert by_psu.with_vcov("cluster").se()["x"] == pytest.approx(reference.se()["x"])
    with pytest.warns(GFEWarning, match="much too small"):
        robust = by_psu.with_vcov("hetero")
    again = pickle.loads(pickle.dumps(robust)).with_vcov(Bootstrap(draws=30))
    assert again.glance()["vcov"].item() == "bootstrap by psu"
    assert again.se()["x"] == pytest.approx(by_psu.se()["x"], rel=0.3)


def test_cluster_takes_combinations_of_columns(shocked):
    data = shocked.assign(a=shocked.psu // 10, b=(shocked.psu % 10).mask(shocked.index == 4))
    crossed = fit_quietly("y ~ x", data, cluster="a ^ b")
    plain = fit_quietly("y ~ x", data.dropna(), cluster="psu")
    assert crossed.diagnostics.dropped == {"missing b": 1}
    assert crossed.tidy().equals(plain.tidy())
    assert crossed.with_vcov({"CRV1": "a^b"}).tidy().equals(plain.with_vcov("cluster").tidy())


def test_a_unit_stays_in_the_cluster_of_its_first_wave(shocked):
    later = shocked.groupby("hh").cumcount() > 0
    data = shocked.assign(now=shocked.psu.mask(later & (shocked.hh < 50), 77))
    data = data.sample(frac=1, random_state=0)
    fit = fit_quietly("y ~ x", data, cluster="psu")
    dynamics = poverty_dynamics(fit, line=0.0, method="plugin")
    for work in (
        lambda cluster: fit.with_vcov("auto", cluster=cluster).tidy(),
        lambda cluster: fit.with_vcov(Bootstrap(4, cluster)).tidy(),
        lambda cluster: dynamics.intervals(3, cluster=cluster),
    ):
        with pytest.warns(GFEWarning, match="'now' changes within 50 of the 600 units"):
            moved = work("now")
        assert moved.equals(work(None))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "pus"}, "Did you mean 'psu'"),
        ({"cluster": "psu + zone"}, "two ways at once"),
        ({"cluster": "country"}, "at least two clusters"),
        ({"cluster": ["psu"]}, "must name a column"),
        ({"cluster": "psu", "vcov": "hetero"}, "takes none"),
        ({"cluster": "psu", "vcov": Bootstrap(cluster="zone")}, "names its own"),
    ],
)
def test_a_bad_cluster_is_refused_at_the_call(options, message):
    with pytest.raises(GFEError, match=message):
        fit_quietly("y ~ x", DATA.assign(country=1), **options)


def test_rare_categories_spoil_only_their_own_errors():
    data = DATA.assign(rare=DATA.hh.where(DATA.hh < 12, -1))
    fit = fit_quietly("y ~ x + C(rare)", data)
    with pytest.warns(GFEWarning, match=r"'C\(rare\)\[T.\d+\]'.* could not estimate it"):
        assert fit.se()["x"] == pytest.approx(fit_quietly("y ~ x", data).se()["x"], rel=0.3)
    assert "could not estimate" in " ".join(etable(fit).split())
    assert fit.wald("x")["pvalue"] == pytest.approx(fit.pvalue()["x"])
    hopeless = fit_quietly("y ~ x + C(rare)", data, vcov=Bootstrap(draws=10))
    opened = pickle.loads(pickle.dumps(hopeless))
    assert opened.coef().equals(fit.coef())
    with pytest.raises(GFEError, match="of 10 bootstrap draws could estimate every slope"):
        opened.summary()


def test_a_default_that_cannot_be_computed_is_not_the_clustered_one():
    fit = fit_quietly("y ~ x + alone", DATA.assign(alone=DATA.hh == 3))
    with pytest.warns(GFEWarning, match="'alone' is NaN"):
        assert fit.se().isna().tolist() == [False, True]
    assert np.isfinite(fit.delta("2 * x")["Std. Error"].item())
    with pytest.raises(GFEError, match="has no standard error"):
        fit.wald()


def test_a_slope_on_few_clusters_warns_with_one_group_too():
    data = DATA.assign(few=DATA.psu < 3, many=DATA.psu > 80)
    with pytest.warns(GFEWarning, match="of 'few' may be far too small"):
        fit_quietly("y ~ x + few + many", data, 1, cluster="psu").se()


@pytest.mark.parametrize("vcov", ["auto", Bootstrap(draws=10)])
def test_a_path_within_one_cluster_has_no_error(vcov):
    data = DATA.assign(y=DATA.y + 30 * (DATA.psu == 0))
    with pytest.warns(GFEWarning, match="4 of the 12 group-period cells lie in under 5 clusters"):
        errors = fit_quietly("y ~ x", data, vcov=vcov, cluster="psu").paths_se()
    assert errors.isna().sum(axis=1).tolist() == [4, 0, 0]


def test_clusters_that_vcov_named_are_not_dropped_in_silence():
    fit = fit_quietly("y ~ x", DATA, 1, vcov={"CRV1": "psu"})
    assert fit.with_vcov("auto").tidy().equals(fit.tidy())
    assert fit.with_vcov("iid").with_vcov("cluster").tidy().equals(fit.tidy())
    named = fit_quietly("y ~ x", DATA, 1, cluster="psu")
    for read in (
        lambda each: each.with_vcov(Bootstrap(draws=4)).tidy(),
        lambda each: poverty_dynamics(each, line=0.0, method="plugin").intervals(2),
    ):
        assert read(fit).equals(read(named))
    two_way = fit.with_vcov({"CRV1": "psu + year"})
    assert two_way.with_vcov("cluster").tidy().equals(two_way.tidy())
    by_year = fit_quietly("y ~ x", DATA, 1, vcov={"CRV1": "year"})
    with pytest.warns(GFEWarning, match="clustered by year, but these are drawn by hh"):
        by_year.with_vcov("auto")


def test_unclustered_errors_warn_where_a_units_rows_are_alike():
    with pytest.warns(GFEWarning, match="correlation within units makes that of 'coin0' about 3"):
        fit_quietly("y ~ x + coin0", continuum(200, waves=12), 1, vcov="iid").se()


@pytest.mark.parametrize("vcov", ["cluster", "iid", "hetero", {"CRV1": "psu + year"}])
def test_known_group_errors_warn_where_the_draws_contradict_them(vcov):
    """A long panel without true groups warns, and a short one with distinct groups does not."""
    long = fit_quietly("y ~ coin0", continuum(200, waves=25), vcov=vcov)
    with pytest.warns(GFEWarning, match=r"much too small.* 'coin0' about .* Use vcov=\"auto\""):
        long.se()
    with pytest.warns(GFEWarning, match="paths' standard errors are much too small"):
        long.paths_se()
    short = make_panel(200, periods=3, noise=0.05, seen=1).assign(psu=lambda d: d.hh // 4)
    assert "too small" not in str(fit_quietly("y ~ x", short, vcov=vcov).summary())


@pytest.mark.long
def test_fixed_t_is_judged_by_its_own_size(enaho):
    with pytest.warns(GFEWarning, match="much too small"):
        fit_quietly(HEADLINE, enaho, 8, vcov="fixed_t").se()
    assert "too small" not in str(fit_quietly("y ~ coin0", DATA, 2, vcov="fixed_t").summary())


def test_every_format_says_that_errors_are_too_small(fit, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GFEWarning)
        small = fit.with_vcov({"CRV1": "psu"})
    table = small.summary().tables[0]
    for kind in ("text", "md", "tex", "html", "typst", "csv"):
        text = " ".join(etable([fit, small], type=kind, legend=False, stats=None).split())
        assert "Column (2): The standard errors are much too small" in text
        assert "Column (1)" not in text
        assert "much too small" in table.render(kind)
    frame = etable([fit, small], type="df")
    assert frame.loc["Std. errors"].tolist() == ["by hh (auto)", "by psu (too small)"]
    assert 'with cluster="psu"' in frame.attrs["notes"][0]
    assert "too small" in maketables.ETable([small]).make(type="tex")
    etable(small, file=tmp_path / "table.csv")
    assert "much too small" in pd.read_csv(tmp_path / "table.csv").iloc[-1, 0]


def test_the_bootstraps_keep_given_groups():
    """The given groups say nothing of the outcome, so a search would leave them at once."""
    given = {"start": DATA.groupby("hh").zone.first(), "search": None}
    fit = fit_quietly("y ~ x + coin0", DATA, 5, **given)
    drawn = fit.with_vcov(Bootstrap(draws=150))
    np.testing.assert_allclose(drawn.se(), fit.se(), rtol=0.15)
    assert (drawn.paths_se() / fit.paths_se()).stack().between(0.75, 1.25).all()
    # No fitted value comes near this line, unless groups are searched for.
    dynamics = poverty_dynamics(fit, line=-3.0, method="plugin", series="fitted")
    assert dynamics.intervals(10).loc["rate", "se"].max() == 0


def test_errors_that_were_asked_for_by_name_warn_once_for_an_outcome():
    data = continuum(150)
    fits = [fit_quietly("y ~ coin0", data, groups, vcov="cluster") for groups in (3, 4)]
    with pytest.warns(GFEWarning, match="much too small") as caught:
        table = etable(fits)
    assert len(caught) == 1 and table.count("(too small)") == 2
    with pytest.warns(GFEWarning, match="much too small"):
        fit_quietly("y ~ coin0", continuum(150, seed=1), 4, vcov="cluster").se()
