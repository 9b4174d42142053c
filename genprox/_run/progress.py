"""The options `history` and `disp`, and a sign of life from other long work."""

import math
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from genprox._core.base import StepKind
from genprox._types import Result

LOG_SECONDS = 30
QUIET_SECONDS = 2
T = TypeVar("T")
STEP_NAMES = {
    StepKind.SERIOUS: "descent",
    StepKind.NULL_STEP: "null",
    StepKind.SETTLED: "test",
    StepKind.OUTER: "outer",
}


class Row(NamedTuple):
    """One iteration, as a row of `result.history`."""

    fun: float
    nfev: int
    step: str
    relaxation: float
    subgradient_norm: float
    error: float
    bundle_size: int


class Progress:
    """Keeps the rows, and shows them: on one live line for a person, or as a table in a log."""

    def __init__(self, history: bool, disp: bool, count: int = 0) -> None:
        self.rows: list[Row] | None = [] if history else None
        self.disp, self.count = disp, count
        self.next_count, self.next_time = 1, math.inf
        line = "genprox: iteration {n} [{elapsed}]{postfix}"
        self.bar = _live_line(sys.stdout, bar_format=line, initial=count) if disp else None

    def add(self, row: Row) -> None:
        self.count += 1
        if self.rows is not None:
            self.rows.append(row)
        if self.bar is not None:
            figures = f"f = {row.fun:.9g}, calls = {row.nfev}, |p| = {row.subgradient_norm:.1e}"
            self.bar.set_postfix_str(f"{figures}, error = {row.error:.1e}", refresh=False)
            self.bar.update()
        elif self.disp and (self.count >= self.next_count or time.monotonic() >= self.next_time):
            self._log(row)

    def finish(self, result: Result | None, is_paused: bool = False) -> None:
        if self.bar is not None:
            self.bar.close()
        if result is None:
            return
        if self.rows is not None:
            result["history"] = {
                name: np.array([row[k] for row in self.rows], dtype=kind)
                for k, (name, kind) in enumerate(Row.__annotations__.items())
            }
        if self.disp and not is_paused:
            counts = f"{result.nit} iterations and {result.nfev} calls"
            print(f"{result.message}\nf = {result.fun:.12g} after {counts}", flush=True)

    def _log(self, row: Row) -> None:
        """Rows thin out as a fast run goes on, and a slow run still gives a sign of life."""
        if self.count == 1:
            print(f"{'iter':>7}{'calls':>8}{'f':>20}{'|p|':>10}{'error':>10}{'cuts':>6}  step")
        print(
            f"{self.count:7}{row.nfev:8}{row.fun:20.12g}{row.subgradient_norm:10.1e}"
            f"{row.error:10.1e}{row.bundle_size:6}  {row.step}",
            flush=True,
        )
        self.next_count = self.count + 1 + self.count // 4
        self.next_time = time.monotonic() + LOG_SECONDS


class Meter:
    """Counts work on the standard error stream, once it has kept the user waiting."""

    def __init__(self, what: str, total: int | None = None) -> None:
        self.what, self.total, self.done = what, total, 0
        self.due = time.monotonic() + QUIET_SECONDS
        self.bar = _live_line(
            sys.stderr, desc=f"genprox: {what}", total=total, delay=QUIET_SECONDS, leave=False
        )

    def count(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.done += 1
            if self.bar is not None:
                self.bar.update()
            elif time.monotonic() >= self.due:
                share = f"{self.done} of {self.total}" if self.total else self.done
                print(f"genprox: {share} {self.what}", file=sys.stderr, flush=True)
                self.due = time.monotonic() + LOG_SECONDS
            yield item

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()


def _live_line(stream: Any, **looks: Any) -> Any:
    """A tqdm counter if a person is watching and tqdm is installed."""
    if not ("ipykernel" in sys.modules or (stream is not None and stream.isatty())):
        return None
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm(file=stream, **looks)
