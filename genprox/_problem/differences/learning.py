"""A Jacobian that learns from the values that a run comes by anyway.

Each entry of the vector has a quadratic model that keeps the nearest differenced Jacobian. Its
Hessian is the least that explains the recent values and the other Jacobians, as in Powell (2004),
but data count for less the farther they lie from the point in question.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from genprox._core.evaluation import Grade
from genprox._core.tuning import tuning
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.sparsity import Pattern, SparsePattern
from genprox._problem.differences.vector import VectorDifferences
from genprox._problem.jacobians import Matrix
from genprox._types import Array

LARGEST_ENTRY = 1e90
SAME = 1e-5  # The error that forward differences may have.


class Seen(NamedTuple):
    """`entries` are the pattern's, and are empty unless the point was differenced."""

    x: Array
    vector: Array
    entries: Array = np.zeros(0)


class JacobianModel:
    """`points` and `tangents` hold what has lately been seen, the newest last. `age` counts the
    points since the last differences. `on_omission` is told of an entry that the pattern lacks."""

    def __init__(
        self,
        differences: VectorDifferences | FiniteDifferences,
        pattern: Pattern,
        on_omission: Callable[[int, int], None],
    ) -> None:
        self.differences, self.pattern, self.age = differences, pattern, 0
        self.on_omission = on_omission
        self.points: list[Seen] = []
        self.tangents: list[Seen] = []

    @property
    def noise(self) -> Array:
        return self.differences.measured.level

    def is_stale(self) -> bool:
        """Whether it has been used for more calls than new differences take."""
        return self.age > 2 + int(self.pattern.groups.max())

    def guess(self, x: Array, vector: Array, units: Array) -> Matrix:
        if not self.tangents:
            return self.pattern.matrix(self.pattern.zeros())
        here = Seen(x.copy(), vector.copy())
        self.points, self.age = _with_newest(self.points, here, tuning.learned_points), self.age + 1
        base, *others = sorted(self.tangents, key=lambda seen: _length((seen.x - x) / units))
        entries = base.entries
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if isinstance(self.pattern, SparsePattern):
                entries = _secant(self.pattern, base, here, units)
            else:
                entries = _least_curved(base, others, self.points, units)
        is_usable = np.abs(entries).max(initial=0) < LARGEST_ENTRY
        return self.pattern.matrix(entries if is_usable else base.entries)

    def difference(self, x: Array, vector: Array, grade: Grade) -> tuple[Matrix, Grade]:
        """The grade that is reached may be higher."""
        differences, is_forward = self.differences, grade == Grade.FORWARD
        if isinstance(differences, FiniteDifferences):
            entries, grade = differences(x, vector[0])[:, None], Grade.ACCURATE
        elif is_forward and not differences.may_have_kinks and self._is_linear(x, vector):
            self.age = 0
            return self.pattern.matrix(self.tangents[-1].entries), grade
        elif is_forward and (forward := differences.forward(x, vector)) is not None:
            entries = forward
        else:
            entries, grade = differences.central(x, vector), Grade.ACCURATE
            if differences.omission is not None:
                self.on_omission(*differences.omission)
        if np.isfinite(entries).all():
            here = Seen(x.copy(), vector.copy(), entries)
            self.tangents, self.age = _with_newest(self.tangents, here, tuning.learned_tangents), 0
        return self.pattern.matrix(entries), grade

    def exchange(self, store: Any) -> None:
        self.differences.exchange(store)
        self.age = store.count("age", self.age)
        self._exchange(store.part("points"), self.points, tuning.learned_points, np.zeros(0))
        self._exchange(
            store.part("tangents"), self.tangents, tuning.learned_tangents, self.pattern.zeros()
        )

    def release(self) -> None:
        del self.differences.sample, self.on_omission

    def _is_linear(self, x: Array, vector: Array) -> bool:
        """Whether the last two Jacobians agree and explain this vector, so that another model, or
        f, has failed."""
        if len(self.tangents) < 2:
            return False
        pattern, (former, last) = self.pattern, self.tangents[-2:]
        if (
            pattern.norms(last.entries - former.entries) > SAME * pattern.norms(last.entries)
        ).any():
            return False
        effects = last.entries * pattern.by_column(x - last.x)
        misses = vector - last.vector - pattern.row_sums(effects)
        return _length(misses) <= SAME * _length(pattern.row_sums(abs(effects)))

    def _exchange(self, store: Any, history: list[Seen], most: int, blank: Array) -> None:
        count = store.count("count", len(history), most)
        if store.is_reading:
            n, m = self.pattern.n, self.pattern.m
            history[:] = [Seen(np.zeros(n), np.zeros(m), blank.copy()) for _ in range(count)]
        for k, seen in enumerate(history):
            for name, array in seen._asdict().items():
                if array.size:
                    store.array(f"{k}/{name}", array)


def _with_newest(history: list[Seen], newest: Seen, most: int) -> list[Seen]:
    return [*(seen for seen in history if not np.array_equal(seen.x, newest.x)), newest][-most:]


def _length(way: Array) -> float:
    return float(np.linalg.norm(way))


def _secant(pattern: Pattern, base: Seen, here: Seen, units: Array) -> Array:
    """Twice the update of Schubert (1970), as a parabola's slope changes by twice its chord's."""
    step = here.x - base.x
    misses = here.vector - base.vector - pattern.row_sums(base.entries * pattern.by_column(step))
    squares = pattern.row_sums(pattern.by_column((step / units) ** 2))
    shares = 2 * misses / np.where(squares > 0, squares, 1)
    return np.asarray(base.entries + pattern.by_row(shares) * pattern.by_column(step / units**2))


def _tells(seen: Seen, base: Seen, units: Array) -> bool:
    """What lies far up an exponential says nothing of its foot."""
    step = seen.x - base.x
    if seen.entries.size:
        size, usual = (_length(one.entries * units[:, None]) for one in (seen, base))
    else:
        size, usual = (
            _length(seen.vector),
            _length(abs(base.vector) + abs(step) @ abs(base.entries)),
        )
    return _length(step / units) > 0 and size <= tuning.wild * usual


def _least_curved(base: Seen, tangents: list[Seen], points: list[Seen], units: Array) -> Array:
    """At the last of the points. Each datum is aᵀHb for unit vectors a and b, so the Hessian H is a
    combination of the matrices abᵀ + baᵀ. All a lie in the span of the steps, and that makes the
    system for the weights small: each b across the span has the same few."""
    x = points[-1].x
    if not (distance := _length((x - base.x) / units)) > 0:
        return base.entries
    known = [seen for seen in points[:-1] + tangents if _tells(seen, base, units)] + points[-1:]
    span, steps = np.linalg.qr(np.transpose([(seen.x - base.x) / units for seen in known]))
    way, firsts, seconds, data, doubts, across = (x - base.x) / units @ span, [], [], [], [], []
    for seen, step in zip(known, steps.T, strict=True):
        length = _length(step)
        # The error of the differences swamps what a far shorter step shows.
        doubt = _length((seen.x - x) / units) ** 2 + (tuning.negligible * distance / length) ** 2
        if seen.entries.size:
            change = (seen.entries - base.entries) * (units / length)[:, None]
            seconds.append(np.eye(step.size))
            data.append(span.T @ change)
            across.append((step / length, 2 * doubt, change - span @ data[-1]))
        else:
            seconds.append(step[None] / length)
            miss = seen.vector - base.vector - (seen.x - base.x) @ base.entries
            data.append(2 * miss[None] / length**2)
        firsts += [step / length] * len(data[-1])
        doubts += [2 * doubt] * len(data[-1])
    a, b = np.array(firsts), np.vstack(seconds)
    gram = (a @ a.T) * (b @ b.T) + (a @ b.T) * (b @ a.T) + np.diag(doubts)
    products = a * (b @ way)[:, None] + b * (a @ way)[:, None]
    change = span @ (np.linalg.solve(gram, products).T @ np.vstack(data))
    if across:
        a, own_doubts, rests = map(np.array, zip(*across, strict=True))
        change += np.tensordot(np.linalg.solve(a @ a.T + np.diag(own_doubts), a @ way), rests, 1)
    return np.asarray(base.entries + change / units[:, None])
