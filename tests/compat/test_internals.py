"""Each test here fails first, and says where to look, when an upgrade moves what we rely on."""

import multiprocessing
import os
import subprocess
import sys
from contextlib import contextmanager
from importlib.metadata import version

import numpy as np
import pandas as pd
import pyfixest
import pytest
from panels import fit_quietly, make_panel

from gfe_formula.compat import formulaic, numba
from gfe_formula.compat.pyfixest import demean, internals, is_a

DATA = make_panel(40, periods=3, seen=1)


@contextmanager
def relying_on(name):
    try:
        yield
    except Exception as error:
        pytest.fail(
            f"{name} {version(name)} has changed what gfe_formula/compat/{name}.py relies on, and "
            f"that file needs to follow: {error!r}"
        )


def test_formulaic_term_algebra():
    with relying_on("formulaic"):
        assert formulaic.expand("a * b") == [["a"], ["b"], ["a", "b"]]
        assert formulaic.most_terms("(a + b + c)^2") == 7
        blocks = formulaic.dummy_blocks(["a", "b:x"], {"a": True, "b": True, "x": False})
        assert blocks == [[{"a": True}], [{"b": False, "x": False}]]


def test_formulaic_transforms_remember():
    with relying_on("formulaic"):
        centre, spline, state = formulaic.FUNCTIONS["center"], formulaic.FUNCTIONS["bs"], {}
        assert formulaic.remembers(centre)
        assert not formulaic.remembers(np.log)
        formulaic.run_remembering(centre, state, np.array([1.0, 3.0]))
        assert formulaic.run_remembering(centre, state, np.array([7.0])).tolist() == [5]
        assert formulaic.run_remembering(spline, {}, np.arange(9.0), df=4).shape == (9, 4)


def test_formulaic_contrasts():
    with relying_on("formulaic"):
        treatment, total = formulaic.FUNCTIONS["contr"].treatment, formulaic.FUNCTIONS["Sum"]
        assert formulaic.read_contrasts(treatment) == (None, None)
        assert formulaic.read_contrasts(treatment("b")) == ("b", None)
        contrasts = formulaic.read_contrasts(total)[1]
        [(name, label, scores)] = formulaic.contrast_columns(contrasts, ["a", "b"], "v")
        assert (name, label, scores.tolist()) == ("v[S.a]", "a", [1, -1])


def test_pyfixest_private_names():
    with relying_on("pyfixest"):
        both = pyfixest.feols("y ~ x | year", DATA, vcov={"CRV1": "hh"}, fsplit="edu")
        whole, part = map(internals, both.to_list()[:2])
        assert is_a(both, "FixestMulti")
        assert is_a(both.to_list()[0], "Feols")
        assert (whole.outcome, whole.effects, whole.method) == ("y", ("year",), "feols")
        assert (whole.vcov_kind, whole.clusters, whole.df, whole.nobs) == ("CRV1", ("hh",), 39, 120)
        assert (whole.split_column, whole.split_value, part.split_value) == ("edu", None, 0)
        assert 0 < whole.r2 < 1
        assert isinstance(whole.data, pd.DataFrame)
        assert internals(pyfixest.quantreg("y ~ x", DATA, quantile=0.3)).quantile == 0.3


def test_pyfixest_demeans_with_weights():
    with relying_on("pyfixest"):
        codes = np.array([[0], [0], [1]], dtype=np.uint64)
        residuals, converged = demean(np.array([1.0, 5.0, 2.0]), codes, np.array([3.0, 1.0, 1.0]))
        assert (residuals.tolist(), converged) == ([-1, 3, 0], True)


def slopes_and_errors():
    return fit_quietly("y ~ x + z | province", DATA, n_jobs=2).tidy()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_worker_fits_after_its_parent_has():
    expected = slopes_and_errors()
    pyfixest.feols("y ~ x + z | province + year", DATA)  # starts pyfixest's own threads
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    worker = context.Process(target=lambda: results.put(slopes_and_errors()), daemon=True)
    worker.start()
    try:
        with relying_on("pyfixest"):
            assert results.get(timeout=60).equals(expected)
    finally:
        worker.kill()


@numba.inlined
def _add(costs, cells, paths, own, is_first):
    numba.add_costs(costs, cells, paths, 4, 0, own, 0.5, 2.0, 1.0, is_first)


def _calling(costs, cells, paths, own, is_first):
    numba.keep_small()
    _add(costs, cells, paths, own, is_first)


def test_numba_options_and_the_vector_instruction():
    cells, paths = np.random.default_rng(0).uniform(1.1, 2, (2, 2, 4))
    cells[1, 3] = 1.0  # the row's own weight
    with relying_on("numba"):
        compiled = numba.kernel(_calling)
    for own, is_first in [(-1, False), (2, False), (3, True)]:
        costs = np.ones((2, 4))
        with relying_on("numba"):
            compiled(costs[0], cells, paths, own, is_first)
        numba.plain_add_costs(costs[1], cells, paths, 4, 0, own, 0.5, 2.0, 1.0, is_first)
        share = cells[1] / (cells[1] + 1)
        if own >= 0:
            share[own] = cells[1, 2] / (cells[1, 2] - 1) if own == 2 else 0.0
        expected = (not is_first) + 2 * share * (0.5 - paths[1]) ** 2
        np.testing.assert_allclose(costs, [expected, expected])


WITHOUT_JIT = """
import warnings
from panels import make_panel
from gfe_formula import GFEWarning, Search, gfe, poverty_dynamics

warnings.simplefilter("error", RuntimeWarning)
warnings.simplefilter("ignore", GFEWarning)
data = make_panel(16, periods=3, seen=0.9, levels=2)
options = {"groups": 2, "id": "hh", "time": "year", "search": Search(1, 0, 1), "n_jobs": 1}
for effects, slopes in (("hh", "x"), ("province", None)):
    fit = gfe(f"y ~ x | {effects}", data, group_slopes=slopes, **options)
    print(fit.objective)
print(poverty_dynamics(fit, line=-1.0, draws=2).rates().mean())
"""


@pytest.mark.long
def test_the_kernels_give_the_same_results_as_plain_python():
    def run(switch):
        paths = os.pathsep.join(sys.path)
        environment = {**os.environ, "NUMBA_DISABLE_JIT": switch, "PYTHONPATH": paths}
        printed = subprocess.check_output([sys.executable, "-c", WITHOUT_JIT], env=environment)
        return [float(line) for line in printed.split()]

    np.testing.assert_allclose(run("1"), run("0"), rtol=1e-4)
