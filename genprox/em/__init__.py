"""Kullback-proximal EM (Example 1 of the report), and models to use it with."""

from genprox._pickles import publish as _publish
from genprox.em._fit import fit
from genprox.em._gaussian_mixture import GaussianMixture
from genprox.em._laplace import CensoredLaplace
from genprox.em._model import Collapse, Model
from genprox.em._poisson_inverse import PoissonInverseProblem
from genprox.em._poisson_mixture import PoissonMixture

__all__ = [
    "CensoredLaplace",
    "Collapse",
    "GaussianMixture",
    "Model",
    "PoissonInverseProblem",
    "PoissonMixture",
    "fit",
]

_publish(globals())
