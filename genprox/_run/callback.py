"""SciPy's two callback conventions."""

import inspect
import sys
from collections.abc import Callable

from genprox._arguments import check_callable
from genprox._types import Function, Result

if sys.version_info >= (3, 14):
    from annotationlib import Format

    def _signature(function: Function) -> inspect.Signature:
        """Annotations are evaluated on demand, and may name what was never imported."""
        return inspect.signature(function, annotation_format=Format.STRING)
else:
    _signature = inspect.signature


def adapt_callback(callback: Function) -> Callable[[Result], object]:
    """Hand the whole result to `callback(intermediate_result)`, and only x to any other."""
    check_callable("callback", callback)
    try:
        parameters = set(_signature(callback).parameters)
    except ValueError:  # Some built-ins have no signature.
        parameters = set()
    if parameters == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
