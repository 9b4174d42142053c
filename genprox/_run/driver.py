"""Takes any job from its start to its result."""

import math
from collections.abc import Callable

from genprox._core.base import StepKind, Stop
from genprox._problem.names import Names, Shape, in_form
from genprox._problem.oracles import UNLIMITED
from genprox._run.callback import adapt_callback
from genprox._run.job import Job
from genprox._run.mirror import mirror
from genprox._run.progress import Progress, Row
from genprox._run.result import Status, make_result, report, without_value
from genprox._types import Array, Function, Result


def drive(
    job: Job, callback: Function | None, maxiter: float | None, progress: Progress | None
) -> Result:
    observers = [] if callback is None else [_callback_observer(job, callback)]
    if progress is not None:
        observers.insert(0, lambda kind: progress.add(_row(job, StepKind(kind))))
    limit = UNLIMITED if maxiter is None else int(min(maxiter, UNLIMITED))
    job.monitor.watch(limit, [*job.observers, *observers])
    result, reasons, is_paused = None, [], False
    try:
        try:
            status = job.solve()
        except Stop as stop:
            status, reasons = Status(stop.args[0]), list(stop.args[1:])
        # The run may have ended in another way before its next call.
        if job.oracle.best.has_reached_target:
            status, reasons = Status.TARGET_REACHED, []
        result = _result(job, status, *reasons)
    except BaseException as error:
        if job.oracle.best.value < math.inf:
            result = _result(job, Status.INTERRUPTED)
        vars(error)["partial_result"] = result
        is_paused = isinstance(error, GeneratorExit)
        raise
    finally:
        job.release()
        if progress is not None:
            progress.finish(result, is_paused)
    return result


def unstarted(
    shape: Shape, names: Names | None, x: Array, violation: float, sign: int = 1
) -> Result:
    message = (
        "Reached the time limit before a point was found that meets the bounds and linear "
        "constraints. Raise maxtime, or give a feasible x0."
    )
    outcome = without_value(Status.MAX_TIME, message, x, maxcv=violation, state=None)
    result = report(outcome, shape, names, 0, 0)
    if sign < 0:
        mirror(result)
    return result


def _result(job: Job, status: Status, reason: str | None = None) -> Result:
    outcome = job.conclude(status)
    if reason is not None:
        outcome = outcome._replace(status=status, message=reason)
    is_fit = job.parts is not None and bool(job.parts.composites)
    if job.parts is not None and is_fit:
        vectors = job.vectors_at(outcome.x, may_call=status is not Status.INTERRUPTED)
        outcome.fields["residuals"] = vectors and job.parts.as_residuals(vectors)
    result = report(outcome, job.shape, job.names, job.iterations(), job.oracle.calls)
    if job.sign < 0:
        mirror(result)
    if is_fit and job.region is not None:
        vars(result.certificate)["_bounds"] = job.region.as_bounds()
    return result


def _row(job: Job, kind: StepKind) -> Row:
    row = job.row(kind)
    return row if job.sign > 0 else row._replace(fun=-row.fun)


def _callback_observer(job: Job, callback: Function) -> Callable[[int], None]:
    show = adapt_callback(callback)

    def observe(kind: int) -> None:
        x, value, fields = job.iterate()
        counts = {"fun": job.sign * value, "nit": job.iterations(), "nfev": job.oracle.calls}
        show(make_result(x=in_form(x, job.shape, job.names), **counts, **fields))

    return observe
