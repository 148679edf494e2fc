"""R from Python, through rpy2: R's data frames and formulas in, R's objects and .rds files out.

This module needs R and the extra ``[r]``. It does not need the R package, which only whoever
opens a saved fit in R has to install.
"""

import sys

from gfe_formula.r._objects import from_r, gfe, read_rds, save_rds, to_r
from gfe_formula.r._session import start

# The R package sets this mark. It wants only the transport below, and R is already running.
if not hasattr(sys, "_gfeformula_host"):
    start()

__all__ = ["from_r", "gfe", "read_rds", "save_rds", "to_r"]
