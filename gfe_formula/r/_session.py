"""The embedded R, running the R package's own source so that both bridges read alike."""

from __future__ import annotations

import os
import shutil
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError, warn
from gfe_formula.r import _transport
from gfe_formula.r._serial import Vector, dumps, loads

_HERE = Path(__file__).parent
_LIBRARY_PATH = "LD_LIBRARY_PATH"
# A wheel carries a copy of the R source; a checkout has the original.
_SOURCES = (_HERE / "R", _HERE.parents[1] / "r_bridge" / "R")
_LOAD = """function(files, call) {
  package <- new.env(parent = baseenv())
  for (file in files) sys.source(file, package)
  package$session$call <- call
  package
}"""
_RUN = """function(package, name, ...) {
  warnings <- character()
  keep <- function(w) {
    warnings <<- c(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
  error <- character()
  value <- tryCatch(
    withCallingHandlers(get(name, package)(...), warning = keep),
    error = function(e) error <<- conditionMessage(e)
  )
  list(value, warnings, error)
}"""


@cache
def start() -> Any:
    """rpy2's low-level interface with R running, or an ImportError that says what is missing."""
    extra = 'run pip install ".[r]" in your checkout of gfe-formula'
    if not (os.environ.get("R_HOME") or shutil.which("R") or os.name == "nt"):
        raise ImportError(
            "gfe_formula.r needs R, which is not on the PATH. Install R 4.2 or later (r-base-dev "
            f"on Debian) or set R_HOME, then {extra}."
        )
    libraries = os.environ.get(_LIBRARY_PATH)
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and str(error.name).startswith("rpy2"):
            raise ImportError(f"gfe_formula.r needs rpy2. To install it, {extra}.") from None
        raise ImportError(
            f"gfe_formula.r needs R, but rpy2 could not start it ({error}). Check that R_HOME, "
            f"if set, is R's folder, and {extra} for an rpy2 that suits your R."
        ) from None
    finally:
        # rpy2 exports R's library path. It does nothing for this process, but makes a child
        # Python, such as a Dask worker, load the system's libpython instead of its own.
        os.environ.pop(_LIBRARY_PATH, None)
        os.environ.update({} if libraries is None else {_LIBRARY_PATH: libraries})
    return rinterface


def _raw(content: bytes | bytearray) -> Any:
    return start().ByteSexpVector.from_memoryview(memoryview(content))


@cache
def _package() -> tuple[Any, Any, Any]:
    r = start()
    folder = next(path for path in _SOURCES if path.is_dir())
    files = r.StrSexpVector(sorted(map(str, folder.glob("*.R"))))
    call = r.rternalize(lambda request: _raw(_transport.call(np.asarray(request).tobytes())))
    # The callback is returned too, because R holds no reference that Python would count.
    return r.evalr(_RUN), r.evalr(_LOAD)(files, call), call


def run(name: str, *arguments: Any) -> Any:
    """Call a function of the R package or of base R, with its errors and warnings as ours."""
    function, package, _ = _package()
    value, warnings, error = function(package, name, *arguments)
    for message in warnings:
        warn(message)
    if len(error):
        raise GFEError(error[0])
    return value


def send(vector: Vector) -> Any:
    return run("unserialize", _raw(dumps(vector)))


def packed(value: Any, packer: str = "pack") -> bytes:
    return np.asarray(run(packer, value)).tobytes()


def receive(value: Any) -> Vector:
    return loads(packed(value))
