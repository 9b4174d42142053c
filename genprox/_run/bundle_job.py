"""The job of the methods that iterate in the compiled core."""

import math
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np

from genprox._core.base import Monitor, StepKind, Stop
from genprox._core.evaluation import Excluded
from genprox._core.termination import Certificate, Run
from genprox._core.tuning import tuning
from genprox._problem.oracles import Setting
from genprox._problem.start import start_inside
from genprox._run.job import Iterate, Job, Mark
from genprox._run.progress import STEP_NAMES, Row
from genprox._run.result import MESSAGES, ORACLE_STOPS, Outcome, Status, without_value
from genprox._run.search import Search
from genprox._run.verdict import admit_gap, explain, state_bound
from genprox._run.warm_start import WarmStart
from genprox._storage import runs
from genprox._storage.checkpoints import Checkpoints
from genprox._storage.contents import Contents
from genprox._storage.seeds import hand_down
from genprox._storage.state import State
from genprox._types import Array

STALLS = (Status.NO_PROGRESS, Status.REGULARIZER_DOMINATES, Status.INFEASIBLE)
NONE_FEASIBLE = "The oracle has called every point infeasible, and x is the last that was tried."


class BundleJob(Job):
    """`describe()` gives the problem as a saved state records it. A `seed` is another's state.

    There is a `search` for as long as the oracle has called every point infeasible. `restarts` is
    1 or 2 once the verdict has been left to a new run, for the first or second reason in `_solve`.
    """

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
        self.seed, self.restarts, self.is_resumed = seed, 0, False
        self.warm_start: WarmStart | None = None
        self.search: Search | None = None
        saved = seed if warm_start is None else warm_start._contents
        self.oracle.has_exclusions = saved is not None and runs.has_feasibility_cuts(saved)
        self.run = make_run(self.monitor)
        if warm_start is not None and runs.is_searching(warm_start._contents):
            self._restore_search(warm_start._contents)
            self.run.distrust()
        elif warm_start is not None:
            self.warm_start = WarmStart(warm_start, self.run, setting, tol)
        self.monitor.take_up(0)
        self.checkpoints = None if checkpoint is None else Checkpoints(checkpoint, self._state)
        if self.checkpoints is not None:
            self.observers = [self.checkpoints.after_iteration]

    def mark(self) -> Mark:
        contents = runs.capture(self.run, self.describe(), self.search)
        return Mark(State(lambda: contents), self.oracle.calls, self.iterations(), self.restarts)

    def resume(self, mark: Mark) -> None:
        if mark.state is not None:
            contents, self.search = mark.state._contents, None
            self.oracle.has_exclusions = runs.has_feasibility_cuts(contents)
            self.run, self.restarts = self.make_run(self.monitor), mark.restarts
            if runs.is_searching(contents):
                self._restore_search(contents)
            else:
                runs.restore(self.run, contents)
                self.is_resumed = True
        super().resume(mark)

    def solve(self) -> Status:
        try:
            status = self._solve()
        except Stop as stop:
            if stop.args[1:]:  # The problem is at fault, so its state is not worth keeping.
                raise
            status = Status(stop.args[0])
        # After a limit, the file of the last whole iteration is the better place to resume.
        saver = self.checkpoints
        if saver and self._has_state() and not (saver.is_current and status in ORACLE_STOPS):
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
        if self.search is not None and self.oracle.best.value == math.inf:
            x, message = self.search.point, f"{MESSAGES[status]} {NONE_FEASIBLE}"
            return without_value(status, message, x, state=self._state())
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
        if self.warm_start is not None and not self.is_resumed:
            self.warm_start.prepare(self.run)
        elif not self.is_resumed:
            self._begin()
        status = self._go_on()
        if self.restarts == 0 and self._may_blame_old_cuts(status):
            status = self._solve_afresh(1)
        elif self.restarts == 0 and self.warm_start is not None:
            self.warm_start.check_verdict(self.run, status)
        if self.restarts < 2 and status == Status.CONVERGED and self._has_overlooked_noise():
            status = self._solve_afresh(2)
        return status

    def _begin(self) -> None:
        if self.search is None:
            try:
                start_inside(self.run.start, self.setting.start.reshape(-1), self.region)
            except Excluded as excluded:
                self.run = self._roomy_run()
                self.search = Search(self.run, self.setting.space(), self.setting.start)
                self.search.note(*excluded.args)
        if self.search is not None:
            self.search.start_run(self.observers)
            self.search = None
        if self.seed is not None:
            hand_down(self.seed, self.run)

    def _restore_search(self, contents: Contents) -> None:
        self.search = Search(self.run, self.setting.space(), self.setting.start)
        runs.restore(self.run, contents, self.search)

    def _go_on(self) -> Status:
        """Most oracles never give a feasibility cut, so room for them is made at the first."""
        try:
            return Status(self.run.solve())
        except Excluded as excluded:
            (answer,) = excluded.args
        runs.move(self.run, roomy := self._roomy_run())
        self.run.release()
        self.run = roomy
        roomy.exclude(answer)
        roomy.add_cuts(answer)
        return Status(roomy.solve())

    def _roomy_run(self) -> Run:
        self.oracle.has_exclusions = True
        return self.make_run(self.monitor)

    def _may_blame_old_cuts(self, status: Status) -> bool:
        if self.seed is not None:
            return status in STALLS
        return status != Status.CONVERGED and bool(self.run.unchecked)

    def _has_overlooked_noise(self) -> bool:
        """Differences from before it was found may have missed whole terms of f."""
        differences, stated = self.oracle.differences, self.run.tolerance.stated
        return differences is not None and differences.overlooked > tuning.negligible * stated

    def _solve_afresh(self, restarts: int) -> Status:
        """What could not be checked may be to blame, so the verdict is left to a new run."""
        fresh = self.make_run(self.monitor)
        try:
            fresh.start(self.iterate().x)
        except Excluded:  # The oracle has changed its mind about a point on the edge.
            return Status.NO_PROGRESS
        self.run, self.restarts = fresh, restarts
        return self._go_on()

    def _has_state(self) -> bool:
        return self.run.has_centre or self.search is not None

    def _state(self) -> State:
        run, describe, search = self.run, self.describe, self.search
        return State(lambda: runs.capture(run, describe(), search))

    def _primal(self, proof: Certificate, layout: dict[int, Any]) -> Any:
        rows, count = np.array(proof.primals), self.setting.components
        primals = {
            k: rows[group, start : start + math.prod(shape)].reshape(shape)
            for k, (group, start, shape) in layout.items()
        }
        return [primals.get(k) for k in range(count)] if count else primals[0]
