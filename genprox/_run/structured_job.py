"""The job of the default method on a problem with known structure.

The core works on the merit, which includes a penalty. Users see their own objective, and after a
limit the best feasible point.
"""

from typing import Any

import numpy as np

from genprox._core.base import StepKind
from genprox._core.evaluation import Reading
from genprox._core.termination import Certificate
from genprox._problem.structure import COMPOSITE, Scheme
from genprox._run.bundle_job import BundleJob
from genprox._run.causes import find_cause
from genprox._run.job import Iterate
from genprox._run.progress import Row
from genprox._run.result import Outcome, Status
from genprox._run.verdict import UNCONFIRMED
from genprox._types import Array

VERDICTS = (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED)
FAILURES = (*UNCONFIRMED, Status.INFEASIBLE)
UNEXPLAINED = (Status.CONVERGED, Status.TARGET_REACHED, Status.NO_PROGRESS)
NOISY_CONSTRAINT = (
    "A constraint's values carry more noise than the violation that tol allows, so x is only known "
    "to meet it to within that noise. Compute it more accurately, or raise tol."
)
CANCELLED = (
    "The vector shows no noise, but either it jumps at x, or its terms are so much larger than f "
    "that float64 cannot confirm x. Centre or rescale the variables, or raise tol."
)
INACCURATE = (
    "The derivatives do not match the values near x. Either finite differences are too inaccurate "
    "here, so supply jac, or one that you supplied is wrong."
)


class StructuredJob(BundleJob):
    """`reported` is the reading of the last conclusion, if there has been any reading."""

    reported: Reading | None = None
    cause: tuple[Status, str] | None = None

    def solve(self) -> Status:
        status, layout = super().solve(), self.setting.layout
        if status in UNCONFIRMED and layout and layout.parts and layout.parts.modelled:
            reading, terms = self._centre(), layout.terms
            x = np.array(reading.point)
            sizes = abs(reading.jacobian.matrix) @ np.abs(x)
            sizes = np.delete(sizes, slice(terms.first_constraint, terms.separate))
            self.cause = find_cause(layout.parts, x, sizes, self.region)
        return status

    def iterate(self) -> Iterate:
        reading, fields = self._centre(), {}
        x = np.array(reading.point)
        if self.setting.layout and self.setting.layout.constraints:
            fields = self._fields(x, reading, self.run.conclude(Status.CALLBACK)[2])
        return Iterate(x, reading.objective, fields)

    def row(self, kind: StepKind) -> Row:
        return Row(self._centre().objective, *super().row(kind)[1:])

    def conclude(self, status: Status) -> Outcome:
        outcome, layout = super().conclude(status), self.setting.layout
        assert layout is not None
        if self.search is not None:  # There is no reading yet.
            return outcome
        if layout.constraints and layout.constraints.omission and outcome.status in FAILURES:
            message = layout.constraints.omission
            return outcome._replace(status=Status.WRONG_SUBGRADIENT, message=message)
        merit, reading = self.oracle.merit, self.reported
        if outcome.status in UNEXPLAINED and merit and reading and merit.is_excused(reading):
            return outcome._replace(status=Status.NOISY, message=NOISY_CONSTRAINT)
        if self.cause is not None:
            return outcome._replace(status=self.cause[0], message=self.cause[1])
        is_clean = layout.scheme is Scheme.PROX_LINEAR and not self.run.method.centre.noise
        if outcome.status is Status.NOISY and is_clean:
            return outcome._replace(status=Status.NO_PROGRESS, message=CANCELLED)
        if outcome.status is not Status.WRONG_SUBGRADIENT:
            return outcome
        if layout.is_differenced():
            return outcome._replace(status=Status.NO_PROGRESS, message=INACCURATE)
        return outcome._replace(message=outcome.message + " Or a Jacobian is wrong.")

    def candidates(self) -> list[Any]:
        """The readings hold the vectors of modelled composites, so no call need compare points."""
        layout = self.setting.layout
        return super().candidates() if layout is None or layout.has_black_boxes() else []

    def vectors_at(self, x: Array, may_call: bool) -> dict[int, Array] | None:
        layout, reading = self.setting.layout, self.reported
        if reading is None or layout is None or layout.has_black_boxes():
            return super().vectors_at(x, may_call)
        rows = {k: layout.rows[COMPOSITE, k] for k in layout.summed + layout.pooled}
        return {k: np.array(reading.storage[span]) for k, span in rows.items()}

    def _centre(self) -> Reading:
        return self.run.method.centre.reading

    def _conclusion(self, status: Status) -> tuple[Array, float, Certificate]:
        x, value, proof = self.run.conclude(status)
        self.reported = self._centre() if status in VERDICTS else self.oracle.best.reading
        if self.reported is None:
            return x, value, proof
        return np.array(self.reported.point), self.reported.objective, proof

    def _constraint_fields(self, x: Array, proof: Certificate) -> dict[str, Any]:
        return self._fields(x, self.reported, proof)

    def _fields(self, x: Array, reading: Reading | None, proof: Certificate) -> dict[str, Any]:
        fields, layout = super()._constraint_fields(x, proof), self.setting.layout
        if layout is None or layout.constraints is None:
            return fields
        nonlinear = np.array(proof.nonlinear_multipliers)
        worst = layout.constraints.first_violation.max(initial=0)
        if reading is not None and self.oracle.merit is not None:
            worst = self.oracle.merit.largest_violation(reading)
        return {
            "multipliers": layout.constraints.split(nonlinear, fields.get("multipliers", [])),
            "maxcv": float(max(worst, fields.get("maxcv", 0))),
        }
