"""Figures show the results' own numbers, under labels that fit."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, quick_fit

import gfe_formula as gf
from gfe_formula.reporting.plots import in_order

PLOTS = {
    "choice": ["final", "first", "second"],
    "check": ["rates", "transitions", "calibration"],
    "dynamics": ["groups", "rates", "welfare", "status", "transitions", "periods_poor"],
    "synthetic": [None],
}


@pytest.fixture(scope="module")
def both(data):
    def results(formula):
        choice = gf.select_groups(formula, data, groups=[3, 4], search="fast", n_jobs=1, **KEYS)
        return {
            "choice": choice,
            "check": gf.validate(choice.fit, line="line"),
            "dynamics": gf.poverty_dynamics(choice.fit, line="line", food_line=4.8, draws=5),
            "synthetic": gf.synthetic_panel(formula, data, line="line", **KEYS),
        }

    return results("y ~ edu"), results("y ~ edu | area")


@pytest.mark.parametrize("overlaid", [False, True])
@pytest.mark.parametrize(("name", "kind"), [(n, k) for n, kinds in PLOTS.items() for k in kinds])
def test_axes_are_labelled_and_the_legend_fits(both, name, kind, overlaid):
    options = {"kind": kind} if kind else {}
    figure = both[0][name].plot(other=both[1][name] if overlaid else None, **options)
    figure.draw_without_rendering()
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    assert all(legend.get_window_extent().width < figure.bbox.width for legend in figure.legends)
    texts = [t.get_text().strip() for legend in figure.legends for t in legend.get_texts()]
    assert ("Specification 2" in texts + [ax.get_title() for ax in figure.axes]) == overlaid


def test_lines_are_the_results_numbers(both):
    choice, check, dynamics = (both[0][name] for name in ("choice", "check", "dynamics"))
    for ax, expected in (
        (dynamics.plot("groups").axes[0], dynamics.rates("group")),
        (dynamics.plot("welfare").axes[0], dynamics.mean_welfare()),
        (check.plot().axes[0], check.rates),
        (check.plot("transitions").axes[1], check.transitions.xs("poor_nonpoor", axis=1, level=1)),
        (choice.plot(kind="second").axes[2], choice.passes[["rmse_first", "rmse_second"]]),
    ):
        assert_allclose([line.get_ydata() for line in ax.lines], expected.T)
        assert_allclose(ax.lines[0].get_xdata(), expected.index)


def test_text_periods_keep_their_order_across_results():
    merged = in_order([pd.Index(["w9", "w10"]), pd.Index(["w8", "w9", "w10", "w11"])])
    assert merged.tolist() == ["w8", "w9", "w10", "w11"]


def test_an_overlay_must_be_of_the_same_kind(both):
    with pytest.raises(gf.GFEError, match="other must be a Validation"):
        both[0]["check"].plot(other=both[0]["dynamics"])


@pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    ("id", "weights", "noun"),
    [
        ("hh", "w", "households"),
        ("hh", "w * size", "persons"),
        ("hh", "pop_weight", "persons"),
        ("hh", "w * owner", "units"),
        ("firm", None, "units"),
    ],
)
def test_axes_say_what_the_weights_count(data, id, weights, noun):
    data = data.assign(firm=data.hh, size=1 + data.hh % 4, owner=data.hh % 2, pop_weight=data.w)
    fit = quick_fit(data, groups=1, id=id)
    dynamics = gf.poverty_dynamics(fit, line=5.2, weights=weights, method="plugin")
    assert dynamics.plot("periods_poor").axes[0].get_ylabel() == f"Share of {noun}"
