"""Generalized proximal point and bundle methods for nonsmooth, possibly nonconvex minimization."""

from importlib.util import find_spec as _find_spec

if not getattr(_find_spec("genprox._core.termination"), "origin", None):  # A folder has none.
    raise ImportError(
        f"genprox was imported from its source folder, {__path__[0]}, which holds no compiled "
        "core. Install it with `pip install .`, then start Python in another folder or with "
        "`python -P`, so that the source does not shadow the installed package."
    )

from genprox import _pickles, em, objectives, plot, regularizers
from genprox._core import version as _version
from genprox._diagnostics.check import Check
from genprox._inference.error_bars import Uncertainty
from genprox._inference.uncertainty import uncertainty
from genprox._problem.answers import Cuts, Inexact, Infeasible
from genprox._problem.checking import check_subgradient
from genprox._problem.composite import Composite, L1Norm
from genprox._problem.losses import Huber, Norms, Quantile
from genprox._problem.sums import Sum
from genprox._run.result import Certificate, Status, _NamedResult
from genprox._solvers.ask_tell import AskTell
from genprox._solvers.maximize import maximize
from genprox._solvers.methods import (
    ConvexBundle,
    NonconvexBundle,
    ProximalPoint,
    VariableMetricBundle,
)
from genprox._solvers.minimize import minimize
from genprox._solvers.multipliers.method import MultiplierMethod
from genprox._storage.state import State

__version__ = _version.VERSION

__all__ = [
    "AskTell",
    "Certificate",
    "Check",
    "Composite",
    "ConvexBundle",
    "Cuts",
    "Huber",
    "Inexact",
    "Infeasible",
    "L1Norm",
    "MultiplierMethod",
    "NonconvexBundle",
    "Norms",
    "ProximalPoint",
    "Quantile",
    "State",
    "Status",
    "Sum",
    "Uncertainty",
    "VariableMetricBundle",
    "check_subgradient",
    "em",
    "maximize",
    "minimize",
    "objectives",
    "plot",
    "regularizers",
    "uncertainty",
]

_pickles.publish(globals(), _NamedResult)
_pickles.keep_old_paths(globals())
