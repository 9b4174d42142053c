"""Takes the points of a difference to the user's function: in turn, or all at once."""

import math
import os
import pickle
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any

from genprox._core.evaluation import Masked
from genprox._types import Array

Sample = Callable[[Iterable[Array]], Iterable[Any]]

MOST_NUMBERS = 10_000_000  # In the points of one batch.


def check_workers(given: Any) -> None:
    if callable(given) or callable(getattr(given, "map", None)):
        return
    if isinstance(given, bool) or not isinstance(given, Integral):
        raise TypeError(f"workers must be a number of processes or a map, not {given!r}")
    if int(given) < 1 and int(given) != -1:
        raise ValueError(f"workers must be at least 1, or -1 for all processors, not {given}")


class Workers:
    """The option for one run. Its own processes start with the first batch, and its end does
    not wait for `pending` answers, which an exception or a limit has made useless."""

    def __init__(self, given: Any = 1) -> None:
        self.given, self.is_serial = given, isinstance(given, Integral) and int(given) == 1
        self.pending = 0
        self.pool: ProcessPoolExecutor | None = None

    def map(self, task: Callable[[Array], Any], points: list[Array]) -> Generator[Any, None, None]:
        """Closing it cancels what has not begun."""
        answers = self._mapping(task)(task, points)
        self.pending += len(points)
        try:
            for answer in answers:
                self.pending -= 1
                yield answer.result() if _is_future(answer) else answer
        finally:
            for answer in answers if isinstance(answers, list) else []:
                if _is_future(answer):
                    answer.cancel()

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(wait=not self.pending, cancel_futures=True)
        self.given, self.is_serial, self.pool = 1, True, None

    def _mapping(self, task: Callable[[Array], Any]) -> Any:
        if not isinstance(self.given, Integral):
            return self.given if callable(self.given) else self.given.map
        if self.pool is None:
            try:
                pickle.dumps(task)
            except Exception as error:
                raise TypeError(
                    f"workers={self.given} sends the function and its args to other processes, but "
                    f"they do not pickle: {error}. Define it at the top of a module, or pass the "
                    "map of a ThreadPoolExecutor."
                ) from error
            self.pool = ProcessPoolExecutor(os.cpu_count() if self.given == -1 else int(self.given))
        return self.pool.map


def _is_future(answer: Any) -> bool:
    """Dask's map returns them."""
    return hasattr(answer, "result") and hasattr(answer, "cancel")


@dataclass(frozen=True)
class Budget:
    """`count()` comes before each answer and may raise Stop, as it must after `room()` of them."""

    count: Callable[[], Any]
    room: Callable[[], int] = lambda: sys.maxsize


@dataclass(frozen=True)
class Sampler:
    """`read(y, task(y))` for each point y. Only the task goes to the workers, and `alone` may stand
    in for it here. Answers are counted and read in order, so a run cannot tell the two apart."""

    task: Callable[[Array], Any]
    read: Callable[[Array, Any], Any]
    budget: Budget
    workers: Workers
    alone: Callable[[Array], Any] | None = None

    def __call__(self, points: Iterable[Array]) -> Iterator[Any]:
        rest = iter(points)
        for first in rest:
            self.budget.count()
            more = 0 if self.workers.is_serial else MOST_NUMBERS // first.size
            batch = [first, *islice(rest, more and min(more, self.budget.room()))]
            if len(batch) == 1:
                yield self.read(first, (self.alone or self.task)(first))
                continue
            with closing(self.workers.map(self.task, batch)) as answers:
                for y in batch:
                    if y is not first:
                        self.budget.count()
                    if (answer := next(answers, answers)) is answers:
                        raise ValueError("the map given as workers must return an answer a point")
                    yield self.read(y, answer)


@dataclass(frozen=True)
class Task:
    """A call at a flat point, which pickles if the function does. It is read where it is made,
    since the function may use one buffer for all its answers."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    shape: tuple[int, ...]
    read: Callable[[Any], Any]

    def __call__(self, y: Array) -> Any:
        try:
            return self.read(self.fun(y.reshape(self.shape).copy(), *self.args))
        except Masked:
            return self.read(math.nan)
