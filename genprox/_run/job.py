"""What a method must provide to be driven."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from genprox._core.base import Monitor, StepKind
from genprox._problem.oracles import Setting
from genprox._run.progress import Row
from genprox._run.result import Outcome, Status
from genprox._storage.state import State
from genprox._types import Array


class Iterate(NamedTuple):
    """What a callback is shown: a copy of the flat point, f there, and any further fields."""

    x: Array
    value: float
    fields: dict[str, Any]


class Mark(NamedTuple):
    """Where a job stood between two iterations. `state` is None if it has none to give."""

    state: State | None = None
    calls: int = 0
    iterations: int = 0
    restarts: int = 0


class Job(ABC):
    """One run of one method.

    It calls f only through `oracle` and reports each iteration to `monitor`. Between them, these
    two enforce every limit, by raising Stop. `observers` are the job's own, and are also told of
    progress that is no iteration.
    """

    observers: Sequence[Callable[[int], None]] = ()

    def __init__(self, setting: Setting) -> None:
        self.shape, self.names, self.region = setting.start.shape, setting.names, setting.region
        self.oracle, self.monitor = setting.oracle, Monitor()
        self.parts, self.sign = setting.parts, setting.sign
        if self.parts is not None:
            self.parts.candidates = self.candidates

    @abstractmethod
    def solve(self) -> Status:
        """Iterate to the end, which may also come as Stop(status)."""

    @abstractmethod
    def iterate(self) -> Iterate: ...

    @abstractmethod
    def row(self, kind: StepKind) -> Row:
        """The last iteration, for the history and the display."""

    @abstractmethod
    def conclude(self, status: Status) -> Outcome:
        """What to hand back. This follows an exception too, once f has been finite somewhere."""

    def mark(self) -> Mark | None:
        """For an observer. It is None if the job cannot be resumed."""
        return None

    def resume(self, mark: Mark) -> None:
        """Be the job that made this mark, and had the same arguments."""
        self.oracle.take_up(mark.calls)
        self.monitor.take_up(mark.iterations)

    def iterations(self) -> int:
        return self.monitor.iterations - self.monitor.earlier

    def candidates(self) -> list[Any]:
        """The points that the run would hand back if it ended now."""
        return [self.oracle.best.point]

    def vectors_at(self, x: Array, may_call: bool) -> dict[int, Array] | None:
        """Those of the composites. A call is the last resort, and counts like any other."""
        return self.parts.vectors_at(x, may_call) if self.parts else None

    def aim_at(self, target: float) -> None:
        """End the run at the first feasible point with such a value."""
        self.oracle.best.target = target

    def release(self) -> None:
        """Let go of the user's objects."""
        self.monitor.watch(0, [])
        self.oracle.release()
        if self.parts is not None and self.oracle.merit is None:  # Or the merit has done so.
            self.parts.release()
