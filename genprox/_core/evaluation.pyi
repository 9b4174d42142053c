from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from genprox._core.base import Arena, Clock, NotFinite
from genprox._core.terms import Terms
from genprox._types import Array

class Grade(IntEnum):
    LEARNED = ...
    FORWARD = ...
    ACCURATE = ...

class Masked(NotFinite): ...

def is_masked(given: Any) -> bool: ...
def refuse_masked(given: Any, name: str) -> None: ...
def real_array(given: object, name: str) -> Array: ...
def first_not_finite(vector: Array) -> int | None: ...
def read_value(value: object, name: str = ...) -> float: ...
def flat_subgradient(subgradient: object, shape: tuple[int, ...], name: str = ...) -> Array: ...

class SparseSubgradient:
    shape: tuple[int, ...]
    positions: NDArray[np.intp]
    values: Array
    def __init__(self, given: object) -> None: ...

class SeveralCuts:
    subgradients: Array
    def _highest(self) -> tuple[Any, ...]: ...

class Exclusion:
    violation: float
    subgradient: Any

class Excluded(Exception): ...

class Bracket:
    answer: list[Any]
    def __init__(self, answer: list[Any], low: float, is_cut_off: bool) -> None: ...

class Accuracy:
    gap: float
    limit: float
    cutoffs: Sequence[float]
    def __init__(self, is_convex: bool) -> None: ...

class Reading:
    jacobian: Any
    point: memoryview
    storage: memoryview
    objective: float

class Evaluation:
    point: memoryview
    value: float
    gap: float
    noise: float
    blur: float
    reading: Reading
    values: memoryview
    exclusions: list[tuple[float, Array]] | None
    def exchange_cuts(self, store: Any, width: int) -> None: ...

class Incumbent:
    point: memoryview
    value: float
    highest: float
    target: float
    has_reached_target: bool
    reading: Reading | None
    def reset(self, point: Array, value: float) -> None: ...

class Merit:
    terms: Terms
    def __init__(
        self,
        terms: Terms,
        source: Any,
        norm: Array | None,
        tol: float,
        n: int,
        is_differenced: bool,
    ) -> None: ...
    def is_excused(self, reading: Reading) -> bool: ...
    def largest_violation(self, reading: Reading) -> float: ...

class Oracle:
    arena: Arena
    clock: Clock
    best: Incumbent
    latest: Evaluation
    point: memoryview
    has_exclusions: bool
    n: int
    groups: int
    calls: int
    max_calls: int
    failures: int
    evaluations: int
    width: int
    layout: dict[int, tuple[int, int, tuple[int, ...]]] | None
    differences: Any
    merit: Merit | None
    accuracy: Accuracy | None
    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None,
        args: tuple[Any, ...],
        x0: Array,
        max_calls: int,
        clock: Clock,
        groups: int = 1,
    ) -> None: ...
    def __call__(self, y: Array) -> tuple[float, Array | None]: ...
    def new_record(self) -> Evaluation: ...
    def take_up(self, calls: int) -> None: ...
    def calls_left(self) -> int: ...
    def note_value(self, y: Array, value: float) -> None: ...
    def count_call(self) -> int: ...
    def make_room(self, component: int, shape: tuple[int, ...]) -> None: ...
    def release(self) -> None: ...
    def value_at(self, y: Array, is_feasible: bool = True) -> float: ...

class SumOracle(Oracle):
    start_differences: Callable[[], Any]
    def __init__(
        self,
        fun: Callable[[Array], list[Any]],
        x0: Array,
        max_calls: int,
        clock: Clock,
        members: Sequence[int],
        groups: int,
        is_sum: bool = True,
    ) -> None: ...
    def admit(self, accuracy: Accuracy) -> None: ...
    def members_of(self, group: int) -> list[int]: ...
