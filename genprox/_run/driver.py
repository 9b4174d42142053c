"""Takes any job from its start to its result."""

import math
from collections.abc import Callable

from genprox._core.base import StepKind, Stop
from genprox._problem.names import in_form
from genprox._problem.oracles import UNLIMITED
from genprox._run.callback import adapt_callback
from genprox._run.job import Job
from genprox._run.progress import Progress
from genprox._run.result import Status, make_result, report
from genprox._types import Function, Result


def drive(
    job: Job, callback: Function | None, maxiter: float | None, history: bool, disp: bool
) -> Result:
    observers = [] if callback is None else [_callback_observer(job, callback)]
    progress = Progress(history, disp) if history or disp else None
    if progress is not None:
        observers.insert(0, lambda kind: progress.add(job.row(StepKind(kind))))
    limit = UNLIMITED if maxiter is None else int(min(maxiter, UNLIMITED))
    job.monitor.watch(limit, [*job.observers, *observers])
    result, reasons = None, []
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
        raise
    finally:
        job.release()
        if progress is not None:
            progress.finish(result)
    return result


def _result(job: Job, status: Status, reason: str | None = None) -> Result:
    outcome = job.conclude(status)
    if reason is not None:
        outcome = outcome._replace(status=status, message=reason)
    is_fit = job.parts is not None and bool(job.parts.composites)
    if job.parts is not None and is_fit:
        vectors = job.vectors_at(outcome.x, may_call=status is not Status.INTERRUPTED)
        outcome.fields["residuals"] = vectors and job.parts.as_residuals(vectors)
    result = report(outcome, job.shape, job.names, _iterations(job), job.oracle.calls)
    if is_fit and job.region is not None:
        vars(result.certificate)["_bounds"] = job.region.as_bounds()
    return result


def _iterations(job: Job) -> int:
    return job.monitor.iterations - job.monitor.earlier


def _callback_observer(job: Job, callback: Function) -> Callable[[int], None]:
    show = adapt_callback(callback)

    def observe(kind: int) -> None:
        x, value, fields = job.iterate()
        counts = {"nit": _iterations(job), "nfev": job.oracle.calls}
        show(make_result(x=in_form(x, job.shape, job.names), fun=value, **counts, **fields))

    return observe
