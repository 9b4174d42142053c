"""What surrounds a compiled run: resuming it, watching it, saving it and reporting on it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from genprox._core.base import Stop
from genprox._core.stopping import Certificate as Proof
from genprox._core.stopping import Run
from genprox._problem import regularizers
from genprox._problem.oracles import UNLIMITED
from genprox._run.callback import Observer, callback_observer, progress_observer
from genprox._run.progress import Progress
from genprox._run.report import Setting, report
from genprox._run.result import Status
from genprox._storage.snapshot import Checkpoints, capture, restore
from genprox._storage.state import State
from genprox._types import Array, Function, Result

if TYPE_CHECKING:
    from genprox._solvers.bundle_solver import BundleSolver

MID_ITERATION = (Status.MAX_CALLS, Status.MAX_TIME)
CUT_SHORT = (*MID_ITERATION, Status.MAX_ITERATIONS, Status.CALLBACK)


class Session:
    def __init__(
        self,
        solver: "BundleSolver",
        setting: Setting,
        run: Run,
        observers: list[Observer],
        callback: Function | None,
    ) -> None:
        self.solver, self.setting, self.run = solver, setting, run
        self.origin: State | None = None
        self.progress: Progress | None = None
        self.checkpoints: Checkpoints | None = None
        self.earlier_calls = self.earlier_evaluations = self.earlier_iterations = 0
        if solver.warm_start is not None:
            given = solver.warm_start
            self._resume(given if isinstance(given, State) else State.load(given))
        if solver.maxiter is not None:
            run.monitor.limit = self.earlier_iterations + int(min(solver.maxiter, UNLIMITED))
        if solver.checkpoint is not None:
            path = Path(solver.checkpoint).absolute()
            self.checkpoints = Checkpoints(path, run, self._description(), self.earlier_calls)
            observers.append(self.checkpoints.observer())
        if solver.history or solver.disp:
            self.progress = Progress(solver.history, solver.disp)
            observers.append(progress_observer(self.progress))
        if callback is not None:
            observers.append(callback_observer(callback, setting.shape, self.earlier_iterations))

    def solve(self, start: Array) -> Result:
        result = None
        try:
            status = Status(self.run.solve(start.reshape(-1)))
            proof = self.run.conclude(status)
            if self.origin is not None:
                status = self._check_origin(self.origin, status, proof)
            result = self._report(proof, status)
            # After a limit, the file of the last whole iteration is the better place to resume.
            saver = self.checkpoints
            if saver and result["state"] and not (saver.is_current and status in MID_ITERATION):
                saver.save()
        except BaseException as error:
            if self.setting.oracle.best_value < math.inf:
                result = self._report(self.run.conclude(Status.INTERRUPTED), Status.INTERRUPTED)
            vars(error)["partial_result"] = result
            raise
        finally:
            self.run.release()
            if self.progress is not None:
                self.progress.finish(result)
        return result

    def _report(self, proof: Proof, status: Status) -> Result:
        iterations = self.run.monitor.iterations - self.earlier_iterations
        result = report(proof, status, self.setting, iterations, self.solver.tol)
        result["state"] = None
        if self.run.method.bundle.dual.size:
            result["state"] = State(
                lambda: capture(self.run, self._description(), self.earlier_calls)
            )
        return result

    def _description(self) -> dict[str, Any]:
        """What a saved state and the run that resumes it must agree on."""
        (shape, oracle, region, components), bundle = self.setting, self.run.method.bundle
        regularizer = regularizers.get(self.solver.regularizer)
        return {
            "shape": list(shape),
            "method": type(self.run.method).__name__,
            "regularizer": "none" if bundle.kernel is None else regularizer._label(),
            "use of an automatic relaxation": self.solver.relaxation == "auto",
            "metric": "dense" if self.solver._is_dense(oracle.n) else "limited",
            "number of components": components,
            "number of groups": oracle.components,
            "bundle_size": bundle.cut_capacity,
            "use of finite differences": oracle.differences is not None,
            "fingerprint of the bounds and constraints": region and region.fingerprint(),
        }

    def _resume(self, state: State) -> None:
        restore(self.run, self._description(), state)
        self.origin, self.earlier_calls = state, state.nfev
        self.earlier_evaluations = self.setting.oracle.evaluations
        self.earlier_iterations = self.run.monitor.iterations

    def _check_origin(self, origin: State, status: Status, proof: Proof) -> Status:
        """Spend a call on checking that f is the saved one, if the verdict rests on old cuts."""
        if status in CUT_SHORT or (not status and proof.oldest > self.earlier_evaluations):
            return status
        try:
            value = self.setting.oracle.value_at(origin.x.ravel())
        except Stop as stop:
            return Status(stop.args[0])
        if not abs(value - origin.fun) <= max(self.solver.tol, 1e-12) * (1 + abs(origin.fun)):
            raise ValueError(
                f"warm_start does not match this function: it saved the value {origin.fun!r} at "
                f"its x, where fun now gives {value!r}. Start from x0=state.x instead."
            )
        return status
