"""The parts of a message that Python and R spell differently.

A message takes these as it is built, so a user's own text in it is never rewritten.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

_R_FUNCTIONS = {
    "backtest": "gfe_backtest",
    "cell_counts": "gfe_paths",
    "chronic": "chronic_poverty",
    "during": "poverty_during",
    "intervals": "poverty_intervals",
    "restrict": "gfe_restrict",
    "validate": "gfe_validate",
    "with_line": "poverty_dynamics",
}
# Shared by all threads, because a call from R may word its messages in a worker.
_open_calls_from_r: list[object] = []


@contextmanager
def speaking_r() -> Iterator[None]:
    _open_calls_from_r.append(object())
    try:
        yield
    finally:
        _open_calls_from_r.pop()


def is_r() -> bool:
    return bool(_open_calls_from_r)


def either(python: str, r: str) -> str:
    return r if is_r() else python


def function(name: str) -> str:
    return f"{either(name, _R_FUNCTIONS[name])}()"


def nan() -> str:
    return either("NaN", "NA")


def none() -> str:
    return either("None", "NULL")


def ordered() -> str:
    return either("an ordered categorical", "an ordered factor")


def mapping(key: str, value: str) -> str:
    """One named piece of text."""
    name = key if key.isidentifier() and key[0] != "_" else f"`{key}`"
    return either(repr({key: value}), f'list({name} = "{value}")')


def parallel_paths() -> str:
    return either(
        'Likelihood(paths="parallel")', 'estimator = list("likelihood", paths = "parallel")'
    )


def benchmark() -> str:
    return either("Benchmark", "gfe_benchmark")
