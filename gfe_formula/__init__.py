"""Grouped fixed effects from a formula, and long-run poverty dynamics from rotating panels.

The names exported here, and `gfe_formula.r`, are the public interface. Every other module is
private and may change.
"""

from importlib.metadata import version

from gfe_formula.analysis.descriptives import Description, profile_groups, summary_statistics
from gfe_formula.analysis.report import Report, report
from gfe_formula.data.files import read_data
from gfe_formula.data.restrict import restrict
from gfe_formula.data.simulate import simulate_panel
from gfe_formula.errors import GFEError, GFEWarning
from gfe_formula.estimation.search.settings import PaperSearch, Search
from gfe_formula.fit import Fit
from gfe_formula.fitting.diagnostics import Diagnostics
from gfe_formula.fitting.options import Bootstrap
from gfe_formula.model import Model, gfe
from gfe_formula.poverty.checks.backtesting import Backtest, backtest
from gfe_formula.poverty.checks.comparison import Comparison, compare_methods
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.measures.dynamics import Dynamics, poverty_dynamics
from gfe_formula.poverty.synthetic.panel import SyntheticPanel, synthetic_panel
from gfe_formula.reporting.etable.build import etable
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Latex, Table
from gfe_formula.selection.choice import Selection, select_groups

__version__ = version("gfe-formula")

__all__ = [
    "Backtest",
    "Bootstrap",
    "Comparison",
    "Description",
    "Diagnostics",
    "Dynamics",
    "Fit",
    "GFEError",
    "GFEWarning",
    "Latex",
    "Model",
    "PaperSearch",
    "Report",
    "Search",
    "Selection",
    "Summary",
    "SyntheticPanel",
    "Table",
    "Validation",
    "backtest",
    "compare_methods",
    "etable",
    "gfe",
    "poverty_dynamics",
    "profile_groups",
    "read_data",
    "report",
    "restrict",
    "select_groups",
    "simulate_panel",
    "summary_statistics",
    "synthetic_panel",
    "validate",
]
