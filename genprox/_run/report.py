"""Turns a finished run of the core into the user's result."""

import math
from typing import NamedTuple

import numpy as np

from genprox._core.oracle import Oracle
from genprox._core.stopping import Certificate as Proof
from genprox._problem.feasible_set import FeasibleSet
from genprox._run.result import MESSAGES, Certificate, Status, make_result
from genprox._types import Result

DIFFERENCE_GAP = 1e-5  # How far a certificate built from finite differences may be off.


class Setting(NamedTuple):
    """The problem as a method and its judge see it. `components` is 0 unless it is a Sum."""

    shape: tuple[int, ...]
    oracle: Oracle
    region: FeasibleSet | None
    components: int


def report(proof: Proof, status: Status, setting: Setting, nit: int, tol: float) -> Result:
    shape, oracle, region, components = setting
    x, subgradient = proof.point_and_subgradient()
    message = MESSAGES[status]
    if oracle.differences is not None:
        allowed = max(tol, DIFFERENCE_GAP) * (1 + abs(proof.value))
        blurred = status == Status.CONVERGED and oracle.differences.uncertainty(x) > allowed
        if blurred or status in (Status.WRONG_SUBGRADIENT, Status.NO_PROGRESS):
            status = Status.NO_PROGRESS
            message = "Finite differences are too inaccurate to confirm this point. Supply jac."
    if oracle.failures and status == Status.NO_PROGRESS:
        message += (
            f" The oracle was not finite at {oracle.failures} trial points, so x may lie on the "
            "edge of the function's domain. If so, state that edge as bounds or constraints."
        )
    result = make_result(
        x=x.reshape(shape),
        fun=proof.value,
        success=status == Status.CONVERGED,
        status=status,
        message=message,
        nit=nit,
        nfev=oracle.calls,
        certificate=Certificate(subgradient.reshape(shape), proof.error, proof.radius),
    )
    if region is not None:
        multipliers = np.array(proof.multipliers if sum(region.sizes) else [])
        result.update(multipliers=region.split(multipliers), maxcv=region.violation(x))
    if oracle.layout is not None:
        rows = np.array(proof.primals)
        primals = {
            k: rows[group, start : start + math.prod(size)].reshape(size)
            for k, (group, start, size) in oracle.layout.items()
        }
        result["primal"] = [primals.get(k) for k in range(components)] if components else primals[0]
    return result
