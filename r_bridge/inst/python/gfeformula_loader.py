"""Finds gfe-formula for the R package, and reports a failure as text instead of a traceback."""

import sys
from typing import Any


def load() -> tuple[str, str, Any]:
    """What went wrong (or nothing), the package's version, and the function that R calls."""
    vars(sys)["_gfeformula_host"] = True  # so that gfe_formula.r does not start a second R
    version = ""
    try:
        import gfe_formula

        version = gfe_formula.__version__
        from tqdm import tqdm

        from gfe_formula.r._transport import call
    except Exception as error:
        return str(error), version, None
    tqdm.monitor_interval = 0  # its thread would write to R's console, which only R's own may do
    return "", version, call
