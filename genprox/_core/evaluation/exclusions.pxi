"""Answers that give a feasibility cut in place of a value."""

import numpy as np

from libc.math cimport INFINITY


class Exclusion:
    """What the gateway knows of `genprox.Infeasible`: a `violation` and a `subgradient`."""


class Excluded(Exception):
    """A run that has no centre yet, or no room for feasibility cuts, has met this Evaluation."""


cdef int read_exclusion(object answer, tuple shape, Evaluation record) except -1:
    normal = flat_subgradient(answer.subgradient, shape, "subgradient of Infeasible")
    if not np.isfinite(normal).all():
        raise ValueError("the subgradient of Infeasible is not finite")
    record.exclusions = record.exclusions or []
    record.exclusions.append((answer.violation, normal))
    record.value = INFINITY
    return 0
