"""One round of a sum's components: in turn, on an executor, or on a Dask cluster."""

import io
import pickle
from collections.abc import Callable, Mapping
from concurrent import futures
from typing import Any

import numpy as np
from scipy.sparse import issparse

from genprox._core.evaluation import Bracket, SparseSubgradient, is_masked
from genprox._problem.answers import Asking, Inexact, Request
from genprox._types import Array, Function

Round = Callable[[Array], list[Any]]
PIECE = 4_000_000  # Bytes. Dask warns of any one submission that is much larger.


def make_rounds(
    components: Mapping[int, Function], executor: Any, args: tuple[Any, ...], ask: Asking | None
) -> Round:
    """A function from x to their answers, for one run. The keys are their places in the sum."""
    nothing: list[Request | None] = [None] * len(components)
    requests = ask or (lambda: nothing)
    if hasattr(executor, "scheduler_info"):
        return _dask_rounds(components, args, executor, requests)

    def in_turn(x: Array) -> list[Any]:
        return [
            blamed(k, answer_of, component, request, x, args)
            for (k, component), request in zip(components.items(), requests(), strict=True)
        ]

    def at_once(x: Array) -> list[Any]:
        pending: dict[int, Any] = {}
        try:
            for (k, component), request in zip(components.items(), requests(), strict=True):
                pending[k] = executor.submit(answer_of, component, request, x, args)
            if all(isinstance(future, futures.Future) for future in pending.values()):
                futures.wait(pending.values(), return_when=futures.FIRST_EXCEPTION)
                _raise_first_failure(pending)
            return [blamed(k, future.result) for k, future in pending.items()]
        except BaseException:
            for future in pending.values():
                future.cancel()
            raise

    return in_turn if executor is None else at_once


def answer_of(component: Function, request: Request | None, x: Array, args: tuple[Any, ...]) -> Any:
    """Components may overwrite x and share buffers, so both directions are copied."""
    if request is None:
        return _private_answer(component(x.copy(), *args))
    assert isinstance(component, Inexact)
    bracket = component._bracket(x.copy(), request, args)
    if isinstance(bracket, Bracket):
        bracket.answer = _private_answer(bracket.answer)
    return bracket


def _private_answer(answer: Any) -> Any:
    if not isinstance(answer, tuple | list):
        return answer
    items = [item if isinstance(item, float | None) else _private(item) for item in answer]
    if len(items) > 1 and issparse(items[1]):
        items[1] = SparseSubgradient(items[1])
    return items


def _private(item: Any) -> Any:
    if type(item) is np.ndarray and item.ndim:
        return item.copy()
    if issparse(item) or is_masked(item):
        return item
    try:
        array = np.asarray(item)
    except (TypeError, ValueError):
        return item  # The gateway says what is wrong with it.
    return item if array.dtype == object and array.ndim == 0 else array.copy()


def blamed(component: int, call: Function, *args: Any) -> Any:
    """Name the component in an exception's message if that is plain text, or else in a note."""
    try:
        return call(*args)
    except Exception as error:
        vars(error)["component"] = component
        if type(error).__str__ is BaseException.__str__ and list(map(type, error.args)) == [str]:
            error.args = (f"component {component}: {error.args[0]}",)
        else:
            error.add_note(f"raised by component {component}")
        raise


def _raise_first_failure(pending: Mapping[int, Any]) -> None:
    for k, future in pending.items():
        if future.done():
            blamed(k, future.result)


def _dask_rounds(
    components: Mapping[int, Function], args: tuple[Any, ...], client: Any, ask: Asking
) -> Round:
    """Load each component on a worker once, and x once for each round."""
    shared, loaded = _send(client, args), [_send(client, part) for part in components.values()]

    def run(x: Array) -> list[Any]:
        pending = client.map(answer_of, loaded, ask(), x=_send(client, x), args=shared, pure=False)
        try:
            return list(client.gather(pending))
        except Exception:
            failed = zip(components, pending, strict=True)
            _raise_first_failure({k: future for k, future in failed if future.status == "error"})
            raise
        finally:
            if not all(future.done() for future in pending):
                client.cancel(pending)

    return run


def _send(client: Any, thing: Any) -> Any:
    """By tasks rather than a scatter, so that Dask can repeat them if a worker is lost.

    Futures inside it become arguments of the task, and so arrive as their data.
    """
    import cloudpickle  # type: ignore[import-untyped]
    from distributed import Future

    inner: list[Any] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: Any) -> int | None:
            if not isinstance(part, Future):
                return None
            inner.append(part)
            return len(inner) - 1

    Pickler(file := io.BytesIO()).dump(thing)
    data = file.getvalue()
    pieces = [data[at : at + PIECE] for at in range(0, len(data), PIECE)]
    if len(pieces) > 1:
        pieces = [client.submit(bytes, piece, pure=False) for piece in pieces]
    return client.submit(_load, pieces, *inner, pure=False)


def _load(pieces: list[bytes], *inner: Any) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return inner[place]

    return Unpickler(io.BytesIO(b"".join(pieces))).load()
