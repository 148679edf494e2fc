"""Load the search's main kernel, and tell a waiting user if it first has to be compiled."""

from __future__ import annotations

import sys
import threading

import numpy as np

from gfe_formula import spelling
from gfe_formula.compat import collector
from gfe_formula.compat.numba import on_compiling
from gfe_formula.estimation.search.problem import Problem
from gfe_formula.estimation.search.walker import Walker
from gfe_formula.parallel.workers import is_watched

_NOTICE = "Compiling the search, which takes some seconds. Later fits reuse the result."


def load_kernel(problem: Problem) -> None:
    """Before any task starts, because only the main thread may write to R's console."""
    if threading.current_thread() is threading.main_thread():
        with on_compiling(_announce), collector.paused():
            Walker(problem, 1, np.random.default_rng(0)).regroup(np.zeros(0))


def _announce() -> None:
    if is_watched() or spelling.is_r():
        print(_NOTICE, file=sys.stderr, flush=True)
