"""SciPy's two callback conventions."""

from collections.abc import Callable

from genprox._arguments import check_callable, signature
from genprox._types import Function, Result


def adapt_callback(callback: Function) -> Callable[[Result], object]:
    """Hand the whole result to `callback(intermediate_result)`, and only x to any other."""
    check_callable("callback", callback)
    try:
        parameters = set(signature(callback).parameters)
    except ValueError:  # Some built-ins have no signature.
        parameters = set()
    if parameters == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
