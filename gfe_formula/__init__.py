"""Grouped fixed effects from a formula, and long-run poverty dynamics from rotating panels.

The names exported here, and `gfe_formula.r`, are the public interface. Every other module is
private and may change.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gfe_formula._public import *  # noqa: F403

    __version__: str

__all__ = [
    "Backtest",
    "Benchmark",
    "Bootstrap",
    "Comparison",
    "Description",
    "Diagnostics",
    "Dynamics",
    "Fit",
    "GFEError",
    "GFEWarning",
    "GroupCheck",
    "Latex",
    "Likelihood",
    "Model",
    "PaperSearch",
    "RelativeLine",
    "Report",
    "Retention",
    "Search",
    "Selection",
    "Sensitivity",
    "Summary",
    "SurveyDesign",
    "SyntheticPanel",
    "Table",
    "TransitionMatrix",
    "Validation",
    "Vulnerability",
    "backtest",
    "check_groups",
    "compare_methods",
    "etable",
    "from_wide",
    "gfe",
    "poverty_dynamics",
    "profile_groups",
    "read_data",
    "read_waves",
    "report",
    "restrict",
    "select_groups",
    "simulate_panel",
    "summary_statistics",
    "synthetic_panel",
    "validate",
]


def __getattr__(name: str) -> Any:
    """Loading takes seconds, during which the command line must be able to handle Ctrl-C."""
    from importlib import import_module, metadata

    if name == "__version__":
        return metadata.version("gfe-formula")
    if name not in __all__:
        raise AttributeError(f"module 'gfe_formula' has no attribute {name!r}")
    with import_module("gfe_formula.compat.collector").paused():
        return getattr(import_module("gfe_formula._public"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
