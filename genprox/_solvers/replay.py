"""Takes a solver as far as the answers that it has been told."""

import math
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from genprox._problem.problem import Problem
from genprox._run.bundle_job import BundleJob
from genprox._run.job import Job, Mark
from genprox._run.progress import Row
from genprox._run.relay import Ended, Relay
from genprox._types import Array, Result

# Another processor repeats a step only roughly. An answer still serves if its point is this close.
OF_STEP, OF_POINT = 0.01, 1e-12


class Told(NamedTuple):
    point: Array
    answer: Any


@dataclass
class Journal:
    """All that a run needs to go on: its last `mark`, and what it has been `told` since.

    `deadline` is by the wall clock, so that it means the same in another process.
    """

    deadline: float
    mark: Mark = field(default_factory=Mark)
    told: list[Told] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


class Replay:
    """One job, from the journal's mark on. It has been given the first `used` answers since.

    It may be dropped at any time, since another can be made from the journal.
    """

    def __init__(self, solver: Any, problem: Problem, journal: Journal) -> None:
        self.journal, self.used, self.relay = journal, 0, Relay()
        self.question: Array | None = None
        if journal.told or journal.mark.calls:  # No time limit may cut the answers short.
            solver = replace(solver, maxtime=None)
        self.job, work = _prepare(solver, problem, journal, self.relay)
        self.relay.start(work)
        weakref.finalize(self, self.relay.close)

    def advance(self) -> Array | Result:
        """To the first point that has no answer yet, or to the result."""
        journal = self.journal
        while True:
            if self.question is None:
                message = self.relay.receive()
                if isinstance(message, Ended):
                    return self._outcome(message)
                if isinstance(message, Mark):
                    journal.mark, journal.told, self.used = message, journal.told[self.used :], 0
                else:
                    self.question = message
            elif self.used < len(journal.told) and self._serves(journal.told[self.used].point):
                self._answer(journal.told[self.used])
            else:
                del journal.told[self.used :]
                return self.question

    def stop(self) -> Result | None:
        """While it waits for an answer. Return the best so far."""
        self.relay.close()
        best: Result | None = vars(self.relay.receive().error).get("partial_result")
        return best

    def _outcome(self, ended: Ended) -> Result:
        self.relay.close()
        if ended.error is not None:
            raise ended.error
        result: Result = ended.value
        return result

    def _serves(self, point: Array) -> bool:
        """A cut holds wherever it was made, but a difference needs its own points."""
        asked: Any = self.question
        if np.array_equal(point, asked):
            return True
        if not (isinstance(self.job, BundleJob) and np.array_equal(asked, self.job.oracle.point)):
            return False
        step, size = np.linalg.norm(asked - self.job.run.method.centre.point), np.linalg.norm(asked)
        if not np.linalg.norm(point - asked) <= OF_STEP * step + OF_POINT * size:
            return False
        np.asarray(self.job.oracle.point)[:] = point
        return True

    def _answer(self, told: Told) -> None:
        self.question, self.used = None, self.used + 1
        if self.used == len(self.journal.told) and self.journal.deadline < math.inf:
            self.job.oracle.clock.allow(self.journal.deadline - time.time())
        self.relay.reply(told.answer)


def _prepare(
    solver: Any, problem: Problem, journal: Journal, relay: Relay
) -> tuple[Job, Callable[[], Result]]:
    """The thread must not refer to the replay, or that would never be collected."""

    def send_mark(kind: int) -> None:
        if (mark := job.mark()) is not None:
            relay.send(mark)

    job: Job = solver._job(problem._replace(fun=lambda x: relay.request(x.ravel())))
    job.resume(journal.mark)
    job.observers = [*job.observers, send_mark]
    progress = solver._progress(journal.mark.iterations)
    if solver.history:
        progress.rows = journal.rows = journal.rows[: journal.mark.iterations]
    return job, lambda: solver._drive(job, None, progress)
