"""Generalized proximal point and bundle methods for nonsmooth, possibly nonconvex minimization."""

from importlib.util import find_spec as _find_spec

if _find_spec("genprox._core.stopping") is None:
    raise ImportError(
        f"genprox was imported from its source folder, {__path__[0]}, which holds no compiled "
        "core. Install it with `pip install .`, then start Python in another folder or with "
        "`python -P`, so that the source does not shadow the installed package."
    )

from genprox import em, objectives, plot, regularizers
from genprox._methods import ConvexBundle, NonconvexBundle, ProximalPoint, VariableMetricBundle
from genprox._minimize import minimize
from genprox._multipliers import MultiplierMethod
from genprox._result import Certificate, Status
from genprox._state import State
from genprox._subgradient_check import Check, check_subgradient
from genprox._sum import Sum

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "Check",
    "ConvexBundle",
    "MultiplierMethod",
    "NonconvexBundle",
    "ProximalPoint",
    "State",
    "Status",
    "Sum",
    "VariableMetricBundle",
    "check_subgradient",
    "em",
    "minimize",
    "objectives",
    "plot",
    "regularizers",
]
