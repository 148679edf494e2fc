"""Everything that `gfe_formula` exports, imported when the first name is asked for."""

from gfe_formula.analysis.descriptives import Description, profile_groups, summary_statistics
from gfe_formula.analysis.report import Report, report
from gfe_formula.data.files import read_data
from gfe_formula.data.reshape.waves import read_waves
from gfe_formula.data.reshape.wide import from_wide
from gfe_formula.data.restrict import restrict
from gfe_formula.data.simulate import simulate_panel
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, GFEWarning
from gfe_formula.estimation.search.settings import PaperSearch, Search
from gfe_formula.fit import Fit
from gfe_formula.fitting.diagnostics import Diagnostics
from gfe_formula.fitting.options import Bootstrap, Likelihood
from gfe_formula.model import Model, gfe
from gfe_formula.poverty.checks.backtesting import Backtest, backtest
from gfe_formula.poverty.checks.comparison import Comparison, compare_methods
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.dynamics import poverty_dynamics
from gfe_formula.poverty.filling.relative import RelativeLine
from gfe_formula.poverty.results.dynamics import Dynamics
from gfe_formula.poverty.results.matrix import TransitionMatrix
from gfe_formula.poverty.results.retention import Retention
from gfe_formula.poverty.results.sensitivity import Sensitivity
from gfe_formula.poverty.results.vulnerability import Vulnerability
from gfe_formula.poverty.synthetic.panel import SyntheticPanel, synthetic_panel
from gfe_formula.poverty.tying.benchmark import Benchmark
from gfe_formula.reporting.etable.build import etable
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Latex, Table
from gfe_formula.selection.choice import Selection, select_groups
from gfe_formula.selection.group_check import GroupCheck, check_groups
