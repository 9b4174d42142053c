"""The job of the methods that iterate in the compiled core."""

import math
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np

from genprox._core.base import Monitor, StepKind, Stop
from genprox._core.termination import Certificate, Run
from genprox._core.tuning import tuning
from genprox._problem.oracles import Setting
from genprox._problem.start import start_inside
from genprox._run.job import Iterate, Job
from genprox._run.progress import STEP_NAMES, Row
from genprox._run.result import ORACLE_STOPS, Outcome, Status
from genprox._run.verdict import admit_gap, explain, state_bound
from genprox._run.warm_start import WarmStart
from genprox._storage.checkpoints import Checkpoints
from genprox._storage.contents import Contents
from genprox._storage.runs import capture
from genprox._storage.seeds import hand_down
from genprox._storage.state import State
from genprox._types import Array

STALLS = (Status.NO_PROGRESS, Status.REGULARIZER_DOMINATES, Status.INFEASIBLE)


class BundleJob(Job):
    """`describe()` gives the problem as a saved state records it. A `seed` is another's state."""

    def __init__(
        self,
        setting: Setting,
        make_run: Callable[[Monitor], Run],
        describe: Callable[[], dict[str, Any]],
        tol: float,
        warm_start: State | None,
        seed: Contents | None,
        checkpoint: str | PathLike[str] | None,
    ) -> None:
        super().__init__(setting)
        self.setting, self.make_run, self.describe = setting, make_run, describe
        self.run = make_run(self.monitor)
        self.seed, self.warm_start = seed, None
        if warm_start is not None:
            self.warm_start = WarmStart(warm_start, self.run, setting, tol)
        self.checkpoints = None if checkpoint is None else Checkpoints(checkpoint, self._state)
        if self.checkpoints is not None:
            self.observers = [self.checkpoints.after_iteration]

    def solve(self) -> Status:
        try:
            status = self._solve() if self.warm_start is None else self._resume(self.warm_start)
            if status == Status.CONVERGED and self._has_overlooked_noise():
                status = self._solve_afresh()
        except Stop as stop:
            if stop.args[1:]:  # The problem is at fault, so its state is not worth keeping.
                raise
            status = Status(stop.args[0])
        # After a limit, the file of the last whole iteration is the better place to resume.
        saver = self.checkpoints
        if saver and self.run.has_centre and not (saver.is_current and status in ORACLE_STOPS):
            saver.save()
        return status

    def iterate(self) -> Iterate:
        centre = self.run.method.bundle.centre
        return Iterate(np.array(centre.point), centre.value, {})

    def candidates(self) -> list[Any]:
        return [self.oracle.best.point, self.run.method.bundle.centre.point]

    def _constraint_fields(self, x: Array, proof: Certificate) -> dict[str, Any]:
        region = self.region
        if region is None:
            return {}
        multipliers = np.array(proof.multipliers if sum(region.sizes) else [])
        return {"multipliers": region.split(multipliers), "maxcv": region.violation(x)}

    def row(self, kind: StepKind) -> Row:
        method, bundle = self.run.method, self.run.method.bundle
        return Row(
            bundle.centre.value,
            self.oracle.calls,
            STEP_NAMES[kind],
            bundle.penalty.weight or 1 / method.proximity.t,
            bundle.aggregate_norm(),
            method.step.error,
            bundle.cuts.count(),
        )

    def conclude(self, status: Status) -> Outcome:
        x, value, proof = self._conclusion(status)
        oracle, tolerance, centre = self.oracle, self.run.tolerance, self.run.method.bundle.centre
        gap, scale = self.run.proved_gap(proof, x, value), tolerance.stated_scale
        status, message = explain(status, oracle, centre, value, tolerance)
        message = admit_gap(message, gap, tolerance.tol * scale)
        message += state_bound(status, oracle, gap, scale)
        fields = self._constraint_fields(x, proof)
        if oracle.layout is not None and self.run.has_centre:
            fields["primal"] = self._primal(proof, oracle.layout)
        fields["state"] = self._state() if self.run.has_centre else None
        return Outcome(status, message, x, value, proof, gap, fields)

    def release(self) -> None:
        super().release()
        self.run.release()

    def _conclusion(self, status: Status) -> tuple[Array, float, Certificate]:
        return self.run.conclude(status)

    def _solve(self) -> Status:
        start_inside(self.run.start, self.setting.start.reshape(-1), self.region)
        if self.seed is None:
            return Status(self.run.solve())
        hand_down(self.seed, self.run)
        status = Status(self.run.solve())
        return self._solve_afresh() if status in STALLS else status

    def _resume(self, warm_start: WarmStart) -> Status:
        warm_start.prepare()
        status = Status(self.run.solve())
        if status != Status.CONVERGED and self.run.unchecked:
            return self._solve_afresh()
        warm_start.check_verdict(status)
        return status

    def _has_overlooked_noise(self) -> bool:
        """Differences from before it was found may have missed whole terms of f."""
        differences, stated = self.oracle.differences, self.run.tolerance.stated
        return differences is not None and differences.overlooked > tuning.negligible * stated

    def _solve_afresh(self) -> Status:
        """What could not be checked may be to blame, so the verdict is left to a new run."""
        fresh = self.make_run(self.monitor)
        fresh.start(self.iterate().x)
        self.run = fresh
        return Status(fresh.solve())

    def _state(self) -> State:
        run, describe = self.run, self.describe
        return State(lambda: capture(run, describe()))

    def _primal(self, proof: Certificate, layout: dict[int, Any]) -> Any:
        rows, count = np.array(proof.primals), self.setting.components
        primals = {
            k: rows[group, start : start + math.prod(shape)].reshape(shape)
            for k, (group, start, shape) in layout.items()
        }
        return [primals.get(k) for k in range(count)] if count else primals[0]
