"""The public names. They are imported on first use, from the modules that are named here."""

from .bayes.posterior import Posterior as Posterior
from .bayes.sampling import sample as sample
from .data.loading import load_data as load_data
from .diagnostics.by_band import estimate_by_band as estimate_by_band
from .diagnostics.confidence_sets import ConfidenceSets as ConfidenceSets
from .diagnostics.confidence_sets import confidence_sets as confidence_sets
from .diagnostics.fit import Fit as Fit
from .diagnostics.likelihood_ratio import LRTest as LRTest
from .diagnostics.likelihood_ratio import lr_test as lr_test
from .diagnostics.monte_carlo import monte_carlo as monte_carlo
from .model.definition import Names as Names
from .moments.moments import Moments as Moments
from .objectives.base import Objective as Objective
from .objectives.fourier import Fourier as Fourier
from .objectives.gmm import GMM as GMM
from .objectives.kalman import Kalman as Kalman
from .objectives.matching import MomentMatching as MomentMatching
from .objectives.whittle import Whittle as Whittle
from .parameters.declarations import Parameter as Parameter
from .parameters.declarations import Simplex as Simplex
from .parameters.priors import Prior as Prior
from .reduced_form.arma import ARMA as ARMA
from .reduced_form.var import VAR as VAR
from .report.charts import Chart as Chart
from .report.panels import Panel as Panel
from .report.panels import Series as Series
from .report.report import Report as Report
from .report.tables import Table as Table
from .runtime.errors import DataError as DataError
from .runtime.errors import ModelError as ModelError
from .runtime.errors import RbcjaxError as RbcjaxError
from .runtime.errors import RbcjaxWarning as RbcjaxWarning
from .runtime.errors import SolutionError as SolutionError
from .runtime.notes import Note as Note
from .runtime.status import Status as Status
from .solvers.linear_quadratic.model import LinearQuadratic as LinearQuadratic
from .solvers.perturbation.model import Model as Model
from .solvers.perturbation.solution import Solution as Solution
from .solvers.perturbation.solution import solve as solve
from .solvers.policy_iteration.solution import GlobalSolution as GlobalSolution
from .solvers.policy_iteration.solution import solve_global as solve_global
from .statespace.system import StateSpace as StateSpace
from .workflows.estimation import estimate as estimate
from .workflows.grid import Grid as Grid
from .workflows.grid import grid as grid
from .workflows.jobs import run as run
from .workflows.models import load_model as load_model
from .workflows.options import EstimateOptions as EstimateOptions
from .workflows.options import GridOptions as GridOptions
from .workflows.options import LikelihoodOptions as LikelihoodOptions
from .workflows.options import MomentsOptions as MomentsOptions
from .workflows.options import SampleOptions as SampleOptions
from .workflows.options import SolveOptions as SolveOptions

__version__: str
__all__: list[str]
