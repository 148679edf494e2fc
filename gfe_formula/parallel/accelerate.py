"""Apple's BLAS, which NumPy and SciPy use on recent macOS and threadpoolctl cannot limit."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_FRAMEWORK = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1


@cache
def _library() -> Any:
    """None where there is no switch, which came with macOS 15."""
    if sys.platform != "darwin":
        return None
    try:
        library = ctypes.CDLL(_FRAMEWORK)
    except OSError:
        return None
    return library if hasattr(library, "BLASSetThreading") else None


@contextmanager
def single_threaded() -> Iterator[None]:
    """Holds for the calling thread only, so each worker must enter it too."""
    if (library := _library()) is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)
