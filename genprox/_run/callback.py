"""Watchers of a compiled run: SciPy's two callback conventions, and the progress record."""

import inspect
from collections.abc import Callable

import numpy as np

from genprox._arguments import check_callable
from genprox._core.base import Step
from genprox._core.methods import Method
from genprox._core.stopping import Monitor
from genprox._run.progress import Progress, Row
from genprox._run.result import make_result
from genprox._types import Function, Result

Observer = Callable[[Monitor, Method, int], None]


def adapt_callback(callback: Function) -> Callable[[Result], object]:
    """Hand the whole result to `callback(intermediate_result)`, and only x to any other."""
    check_callable("callback", callback)
    try:
        parameters = set(inspect.signature(callback).parameters)
    except ValueError:  # Some built-ins have no signature.
        parameters = set()
    if parameters == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)


def callback_observer(callback: Function, shape: tuple[int, ...], earlier: int) -> Observer:
    report = adapt_callback(callback)

    def observe(monitor: Monitor, method: Method, kind: int) -> None:
        x = np.array(method.bundle.centre).reshape(shape)
        counts = {"nit": monitor.iterations - earlier, "nfev": method.oracle.calls}
        report(make_result(x=x, fun=method.bundle.value, **counts))

    return observe


def progress_observer(progress: Progress) -> Observer:
    names = {Step.DESCENT: "descent", Step.NULL_STEP: "null", Step.SETTLED: "test"}

    def observe(monitor: Monitor, method: Method, kind: int) -> None:
        bundle = method.bundle
        row = Row(
            bundle.value,
            method.oracle.calls,
            names[Step(kind)],
            bundle.weight or 1 / method.t,
            bundle.aggregate_norm(),
            method.subproblem.error,
            bundle.dual.size - bundle.constraint_rows,
        )
        progress.add(row)

    return observe
