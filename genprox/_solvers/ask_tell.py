"""A run that its user drives."""

import copy
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from genprox._core.evaluation import Masked, flat_subgradient, read_value, real_array
from genprox._problem.adapter import Objective
from genprox._problem.answers import Cuts, Infeasible
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.constraints import listed
from genprox._problem.names import in_form
from genprox._problem.oracles import is_differenced
from genprox._problem.problem import NoStart, Problem, pose, read_start
from genprox._run.driver import unstarted
from genprox._run.job import Mark
from genprox._run.progress import Row
from genprox._solvers.replay import Journal, Replay, Told
from genprox._storage.state import State
from genprox._types import Array, Jacobian, Point, Result

FORMAT = 1  # Of the pickle.
UNFINISHED = "The run is not done. This is the best point so far."


class AskTell:
    """A run that is :doc:`driven from outside <ask-and-tell>`. A solver object's `start` gives one.

    It takes the steps that `minimize` would take. It pickles at any time, and can then go on in
    another process.

    Examples
    --------
    >>> run = genprox.VariableMetricBundle().start([5, 5])
    >>> while not run.done:
    ...     x = run.ask()
    ...     run.tell((np.abs(x - [1, 2]).sum(), np.sign(x - [1, 2])))
    >>> print(run.result.x.round(6))
    [1. 2.]
    """

    def __init__(
        self, solver: Any, x0: Point, jac: Jacobian, bounds: Any, constraints: Any
    ) -> None:
        if isinstance(jac, str) and jac in AUTODIFF:
            raise ValueError(f'jac="{jac}" needs the function itself: tell the gradient instead')
        if isinstance(getattr(solver, "warm_start", None), str | PathLike):
            solver = replace(solver, warm_start=State.load(solver.warm_start))
        # The arguments are read again whenever the run is rebuilt, so they must not change.
        start, names = read_start(x0)
        bounds = copy.deepcopy(list(bounds) if isinstance(bounds, Iterator) else bounds)
        constraints = [
            copy.deepcopy(item) if isinstance(item, LinearConstraint) else copy.copy(item)
            for item in listed(constraints)
        ]
        self._solver = replace(solver, workers=1)
        self._arguments = {"x0": in_form(start, start.shape, names), "jac": jac}
        self._arguments |= {"bounds": bounds, "constraints": constraints}
        self._problem = _pose(self._arguments)
        self._journal = Journal(
            math.inf if solver.maxtime is None else time.time() + solver.maxtime
        )
        self._replay: Replay | None = None
        self._point: Array | None = None
        self._result: Result | None = None
        self._is_asked = False
        self._advance()

    @property
    def done(self) -> bool:
        """Whether the run has ended, for any of the reasons that `minimize` has."""
        if self._point is None and self._result is None:
            self._advance()
        return self._result is not None

    @property
    def result(self) -> Result | None:
        """What `minimize` would return. Before the run is done it is the best point so far, with
        the status INTERRUPTED, or None if no value has been finite."""
        if self.done:
            return self._result
        self._advance()
        replay, self._replay = self._replay, None
        if replay is None:
            return self._result
        if (best := replay.stop()) is not None:
            best.update(message=UNFINISHED, nfev=best.nfev - 1)
        return best

    def ask(self) -> Any:
        """The next point, in the form of x0. It is the same until its answer has been told."""
        if self.done:
            raise RuntimeError("the run is done, and asks for nothing more: read its result")
        assert self._point is not None
        self._is_asked = True
        return in_form(self._point.copy(), self._problem.start.shape, self._problem.names)

    def tell(self, answer: Any) -> None:
        """Give what `fun` would return at the point that was asked for.

        If the answer is refused, the run is as it was, and still waits for one.
        """
        if self.done:
            raise RuntimeError("the run is done, and takes no more answers: read its result")
        if self._point is None or not self._is_asked:
            raise RuntimeError("tell needs a point to answer for: call ask first")
        told = Told(self._point, _plain(answer, self._problem))
        self._journal.told.append(told)
        self._point, self._is_asked = None, False
        try:
            self._advance()
        except Exception:
            if self._journal.told and self._journal.told[-1] is told:
                self._point, self._is_asked = self._journal.told.pop().point, True
            raise

    def _advance(self) -> None:
        """After an exception or Ctrl-C, the next call goes on from the journal."""
        replay, self._replay = self._replay, None
        try:
            if replay is None or not replay.relay.is_alive():
                replay = Replay(self._solver, self._problem, self._journal)
            reached = replay.advance()
        except NoStart as late:
            reached = unstarted(self._problem.start.shape, self._problem.names, *late.args)
        except BaseException:
            if replay is not None:
                replay.relay.close(waits=False)
            raise
        if isinstance(reached, Result):
            self._result, self._point, self._journal = reached, None, Journal(math.inf)
        else:
            self._replay, self._point = replay, self._point if self._is_asked else reached

    def __repr__(self) -> str:
        return f"<genprox.AskTell, {'running' if self._result is None else 'done'}>"

    def __getstate__(self) -> dict[str, Any]:
        """Only public classes and plain data, which every later release can read."""
        journal = self._journal
        return {
            "format": FORMAT,
            "solver": self._solver,
            "arguments": self._arguments,
            "deadline": journal.deadline,
            "mark": journal.mark._asdict(),
            "told": [tuple(told) for told in journal.told],
            "rows": [tuple(row) for row in journal.rows],
            "point": self._point,
            "is_asked": self._is_asked,
            "result": self._result,
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if saved["format"] != FORMAT:
            raise ValueError(
                f"the pickled run has format version {saved['format']}, and this genprox reads "
                f"versions up to {FORMAT}. Upgrade genprox."
            )
        solver, mark = saved["solver"], Mark(**saved["mark"])
        told = [Told(*pair) for pair in saved["told"]]
        if mark.state is not None and not mark.state._contents.is_exact:
            # A release with other iterates cannot repeat the steps, and resumes the state.
            solver, told = replace(solver, warm_start=mark.state), []
            mark = mark._replace(state=None, restarts=0)
        self._solver, self._arguments, self._replay = solver, saved["arguments"], None
        self._problem = _pose(self._arguments)
        self._journal = Journal(saved["deadline"], mark, told, [Row(*row) for row in saved["rows"]])
        self._point, self._is_asked = saved["point"], saved["is_asked"]
        self._result = saved["result"]


def _pose(arguments: dict[str, Any]) -> Problem:
    """A replay puts its own function in."""
    return pose(np.sum, args=(), **arguments)


def _plain(answer: Any, problem: Problem) -> Any:
    """A private copy for the flat vector, that holds nothing of another library's."""
    if problem.names is not None:
        answer = Objective(problem.fun, problem.names).read(answer)
    if isinstance(answer, Cuts | Infeasible):
        return copy.deepcopy(answer)
    is_paired = isinstance(answer, tuple | list) and len(answer) > 1
    needs_pair = not (callable(problem.jac) or is_differenced(problem))
    if is_paired != needs_pair:
        wanted = "(value, subgradient), Cuts or Infeasible" if needs_pair else "a value"
        raise TypeError(f"with jac={problem.jac!r}, tell takes {wanted}, not {answer!r:.80}")
    try:
        value = read_value(answer[0] if is_paired else answer)
        if not (is_paired and math.isfinite(value)):
            return (value, None) if is_paired else value
        primals = [None if item is None else real_array(item, "primal") for item in answer[2:]]
        return value, flat_subgradient(answer[1], problem.start.shape), *primals
    except Masked:
        return (math.nan, None) if is_paired else math.nan
