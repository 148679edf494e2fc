"""Tell a waiting user why the first fit after installing is slow."""

from __future__ import annotations

import sys
import threading

from gfe_formula import spelling
from gfe_formula.compat.numba import on_compiling
from gfe_formula.estimation.search import kernels
from gfe_formula.estimation.search.problem import Problem, new_state
from gfe_formula.parallel.workers import is_watched

_NOTICE = "Compiling the search, which takes some seconds. Later fits reuse the result."


def announce(problem: Problem) -> None:
    """Load the first kernel here, since R's console can be written to only from the main thread."""
    is_heard = is_watched() or spelling.is_r()
    if is_heard and threading.current_thread() is threading.main_thread():
        state = new_state(problem, 1)
        with on_compiling(lambda: print(_NOTICE, file=sys.stderr, flush=True)):
            kernels.regroup(problem, state, state.group)  # moves no unit
