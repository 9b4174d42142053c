"""Resumes a saved state, and makes sure that it belongs to the function at hand."""

import math

import numpy as np

from genprox._core.evaluation import Reading
from genprox._core.termination import Run
from genprox._core.tuning import tuning
from genprox._problem.oracles import Setting
from genprox._run.result import Status
from genprox._storage.contents import damaged
from genprox._storage.runs import restore
from genprox._storage.state import State
from genprox._types import Array


class WarmStart:
    """An exact state costs a call only if the verdict rests on its cuts, or differences on its
    values. Any other does at once."""

    def __init__(self, state: State, run: Run, setting: Setting, tol: float) -> None:
        restore(run, state._contents)
        self.oracle, self.sign, self.tol = setting.oracle, setting.sign, max(tol, 1e-12)
        self.centre, self.value = state._point(), state._value()
        self.unit = min(state._contents.numbers["start/variation"], 1)
        self.vector = state._contents.arrays.get("terms/vector", np.zeros(0))
        self.best, self.best_value = np.array(self.oracle.best.point), self.oracle.best.value
        self.evaluations, self.is_exact = self.oracle.evaluations, run.can_resume_exactly()
        # An inexact oracle's value is only known to within its gap, which the exact part holds.
        self.is_inexact = bool(setting.inexact)
        is_known = self.is_exact or not self.is_inexact
        self.gap = run.method.bundle.centre.gap if is_known else math.inf
        self.gap += tuning.deviations * run.method.bundle.centre.noise
        self.layout = setting.layout if self.oracle.merit is not None else None
        if not self.is_exact:
            self.oracle.best.reset(self.best, math.inf)
            region = setting.region
            if region and not (region.contains(self.centre) and region.contains(self.best)):
                raise damaged("point")

    def prepare(self, run: Run) -> None:
        if self.is_exact:
            if self.layout is not None and self.layout.models:
                vector = self.layout.with_new_values(self.centre, self.vector)
                self._compare_vector(vector, run.method.bundle.centre.reading)
            return
        if self.oracle.merit is not None:
            self._compare_reading()
        else:
            if not np.array_equal(self.best, self.centre):
                self._compare(self._value_at(self.best), self.best_value)
            self._compare(self.oracle(self.centre)[0], self.value)
        run.restart()

    def check_verdict(self, run: Run, status: Status) -> None:
        rests_on_new_cuts = not status and run.conclude(status)[2].oldest > self.evaluations
        if self.is_exact and not rests_on_new_cuts:
            if self.oracle.merit is None:
                self._compare(self._value_at(self.centre), self.value)
            else:
                self._compare_reading()

    def _value_at(self, x: Array) -> float:
        """Finite differences are spared, and an inexact oracle's gap is needed."""
        return self.oracle(x)[0] if self.is_inexact else self.oracle.value_at(x)

    def _compare_reading(self) -> None:
        """The residuals and the constraints must be the same too."""
        is_finite = self.oracle(self.centre)[1] is not None
        reading = self.oracle.latest.reading
        self._compare(reading.objective if is_finite else math.nan, self.value)
        self._compare_vector(np.array(reading.storage)[:-1], reading)

    def _compare_vector(self, vector: Array, reading: Reading) -> None:
        if vector.size and self.layout is not None:
            terms = abs(reading.jacobian.matrix) @ np.abs(self.centre) + np.abs(vector).max()
            terms = np.minimum(terms, 1)
            excess = np.abs(vector - self.vector) - self.tol * (terms + np.abs(self.vector))
            noise = tuning.deviations * self.layout.noise()
            worst = (excess - noise).argmax()
            unit = float(terms[worst] + noise[worst] / self.tol)
            self._compare(float(vector[worst]), float(self.vector[worst]), unit)

    def _compare(self, value: float, saved: float, unit: float | None = None) -> None:
        unit = self.unit if unit is None else unit
        gap = self.gap + (self.oracle.latest.gap if self.is_inexact else 0)
        if not abs(value - saved) <= self.tol * (unit + abs(saved)) + gap:
            value, saved = self.sign * value, self.sign * saved
            raise ValueError(
                f"warm_start does not match this function: it saved the value {saved!r} at a "
                f"point where fun now gives {value!r}. Use state.for_new_function() instead."
            )
