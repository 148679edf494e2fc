"""The notice before the first compilation."""

import gc
import sys
from contextlib import nullcontext

import pytest
from panels import fit_quietly, make_panel

from gfe_formula.compat import collector, numba
from gfe_formula.estimation.search import kernels
from gfe_formula.spelling import speaking_r


@pytest.mark.parametrize("place", ["terminal", "R", "log file"])
def test_only_a_watched_fit_that_compiles_says_so(place, monkeypatch, capsys):
    fresh, descend = numba.helper(lambda: None), kernels.descend
    calling = numba._njit(lambda: fresh())
    fit_quietly("y ~ x", make_panel())
    monkeypatch.setattr(kernels, "descend", lambda *given: calling() or descend(*given))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for is_first in (True, False):
        with speaking_r() if place == "R" else nullcontext():
            fit_quietly("y ~ x", make_panel())
        assert capsys.readouterr().err.count("Compiling") == (is_first and place != "log file")
    assert gc.isenabled()


def test_the_collector_is_left_as_it_was():
    with collector.paused():
        with pytest.raises(KeyError), collector.paused():
            raise KeyError
        assert not gc.isenabled()
    assert gc.isenabled()
