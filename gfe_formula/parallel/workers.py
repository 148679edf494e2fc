"""Independent tasks over one shared input, in threads or on the user's joblib backend."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache, partial
from multiprocessing.pool import ThreadPool
from typing import Any, TypeAlias, TypeVar

import joblib
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from gfe_formula.errors import GFEError, whole_number
from gfe_formula.parallel import accelerate

Result = TypeVar("Result")
_Pool: TypeAlias = ThreadPool | joblib.Parallel | None

_QUIET_SECONDS = 2.0


def check_jobs(n_jobs: Any) -> int:
    """joblib's convention: a number of workers, or -1 for all cores, -2 for all but one."""
    if (count := whole_number("n_jobs", n_jobs, least=-1024)) == 0:
        raise GFEError("n_jobs cannot be 0. Use -1 for all cores, or a positive number.")
    return count


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A context in which BLAS neither competes with our threads nor varies its rounding."""
    with _libraries().limit(limits=1, user_api="blas"), accelerate.single_threaded():
        yield


def _run(function: Callable[..., Result], shared: Any, item: Any, caller: int) -> Result:
    # Apple's limit is per thread and the others are per process, so a worker sets its own.
    with accelerate.single_threaded() if os.getpid() == caller else one_blas_thread():
        return function(shared.redeem() if hasattr(shared, "redeem") else shared, item)


class Workers:
    """Maps `function(shared, item)` over items, giving results in the items' order."""

    def __init__(self, shared: Any, pool: _Pool, bar: tqdm | None) -> None:
        self._shared, self._pool, self._bar = shared, pool, bar

    def map(self, function: Callable[[Any, Any], Result], items: Iterable[Any]) -> list[Result]:
        results: Iterable[Result]
        if self._pool is None:
            results = (function(self._shared, item) for item in items)
        elif isinstance(self._pool, ThreadPool):
            run = partial(_run, function, self._shared, caller=os.getpid())
            results = self._pool.imap(run, list(items))
        else:
            task = joblib.delayed(_run)
            results = self._pool(task(function, self._shared, item, os.getpid()) for item in items)
        done = []
        for result in results:
            done.append(result)
            if self._bar is not None:
                self._bar.update()
        return done


@contextmanager
def workers(
    shared: Any, n_jobs: int, progress: bool | None = False, total: int = 0, what: str = ""
) -> Iterator[Workers]:
    """Open a pool. With `n_jobs=1` tasks run in the caller, as work inside a task should.

    The default is threads: the kernels release the GIL, and no process outlives the caller.
    """
    with one_blas_thread(), _bar(progress, total, what) as bar, ExitStack() as stack:
        if n_jobs == 1:
            yield Workers(shared, None, bar)
            return
        backend, _ = joblib.parallel.get_active_backend(prefer="threads")
        if isinstance(backend, joblib.parallel.ThreadingBackend):
            # joblib looks for results every 10 ms, which is as long as a short task takes.
            count = backend.effective_n_jobs(n_jobs)
            yield Workers(
                shared, stack.enter_context(ThreadPool(count)) if count > 1 else None, bar
            )
            return
        if (client := getattr(backend, "client", None)) is not None:
            from gfe_formula.parallel.dask import held_by_workers

            shared = stack.enter_context(held_by_workers(client, shared))
        streams = "generator" if backend.supports_return_generator else "list"
        pool = joblib.Parallel(n_jobs, prefer="threads", batch_size=1, return_as=streams)
        yield Workers(shared, stack.enter_context(pool), bar)


def is_watched() -> bool:
    """Whether this is a notebook or a terminal."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _bar(progress: bool | None, total: int, what: str) -> Any:
    if not (is_watched() if progress is None else progress):
        return nullcontext()
    return tqdm(total=total, desc=what, leave=False, delay=0 if progress else _QUIET_SECONDS)
