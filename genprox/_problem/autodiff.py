"""Subgradients and Jacobians from PyTorch and JAX, which are imported only when asked for."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from genprox._core.base import probe_pattern
from genprox._types import Array, Function

AGREEMENT = 1e-9
BATCH = 2**19  # Numbers in the unit vectors, or in their images, that JAX handles at once.
NO_SUCH_MODE = (TypeError, ValueError, NotImplementedError)


def _library(name: str) -> Any:
    try:
        library = import_module(name)
    except ImportError as error:
        raise ImportError(
            f'jac="{name}" needs the package {name}, which is not installed: pip install {name}'
        ) from error
    if name == "jax" and library.numpy.zeros(1).dtype != np.float64:
        raise RuntimeError(
            'jac="jax" needs 64-bit mode, which is off. Call '
            'jax.config.update("jax_enable_x64", True) before you create any array.'
        )
    return library


def _check_type(name: str, value: Any, kind: type, double: Any) -> None:
    if not isinstance(value, kind):
        raise TypeError(
            f'with jac="{name}", fun must compute its value from x with {name} operations, '
            f"but it returned {type(value).__name__}"
        )
    array: Any = value
    if array.dtype != double:
        raise TypeError(f"fun must compute in float64, but its value is {array.dtype}")


def _check_scalar(value: Any) -> None:
    if np.prod(value.shape) != 1:
        raise ValueError(
            f"the value of fun must be a scalar, but its shape is {tuple(value.shape)}"
        )


def _is_refusal(value: Any) -> bool:
    """A plain inf or NaN marks a point outside the domain, and needs no gradient."""
    return isinstance(value, Real) and not math.isfinite(value)


def _plain(tensor: Any) -> Array:
    """Embeddings give sparse gradients, and complex steps leave lazy conjugations."""
    return np.asarray(tensor.detach().to_dense().resolve_conj().resolve_neg().numpy())


def _agrees(jacobian: Array, pull_back: Callable[[Array], Array]) -> bool:
    """With one reverse pass. A shortcut may silently lose a path, or meet a second derivative."""
    weights = 1.5 + probe_pattern(len(jacobian))
    if not np.isfinite(jacobian).all():
        return False
    error = np.abs(weights @ jacobian - pull_back(weights))
    return not (error > AGREEMENT * (weights @ np.abs(jacobian))).any()


def torch_oracle(fun: Function) -> Function:
    torch = _library("torch")

    def oracle(x: Array, *args: Any) -> tuple[float, Array]:
        with torch.inference_mode(False), torch.enable_grad():
            leaf = torch.tensor(x, requires_grad=True)
            value = fun(leaf.clone(), *args)  # A clone, because a leaf may not be overwritten.
            number = value.item() if torch.is_tensor(value) and value.numel() == 1 else value
            if _is_refusal(number):
                return number, x
            _check_type("torch", value, torch.Tensor, torch.float64)
            _check_scalar(value)
            gradient = None
            if value.requires_grad:
                (gradient,) = torch.autograd.grad(value.sum(), leaf, allow_unused=True)
        if gradient is None:
            raise ValueError("the value of fun is detached from x, so torch has no gradient for it")
        return number, _plain(gradient)

    return oracle


def torch_vector(fun: Function) -> tuple[Function, Function]:
    torch = _library("torch")

    def vector(x: Any, args: tuple[Any, ...]) -> Any:
        values = fun(x.clone(), *args)
        if _is_refusal(values):
            return torch.tensor([values], dtype=torch.float64)
        if isinstance(values, list | tuple) and all(map(torch.is_tensor, values)):
            values = torch.cat([value.reshape(-1) for value in values])
        _check_type("torch", values, torch.Tensor, torch.float64)
        return values.reshape(-1)

    def by_rows(values: Any, leaf: Any) -> Array:
        rows = np.empty((values.numel(), leaf.numel()))
        for i in range(len(rows)):
            rows[i] = pull_back(values, leaf, np.eye(1, len(rows), i)[0])
        return rows

    def pull_back(values: Any, leaf: Any, weights: Array) -> Array:
        (row,) = torch.autograd.grad(values, leaf, torch.tensor(weights), retain_graph=True)
        return _plain(row).ravel()

    def by_transposing(values: Any, leaf: Any) -> Array:
        """Jᵀu is linear in u, and its own Jacobian has a row for each variable."""
        weights = torch.zeros_like(values, requires_grad=True)
        (product,) = torch.autograd.grad(values, leaf, weights, create_graph=True)
        return by_rows(product.reshape(-1), weights).T

    def by_forward_mode(x: Array, args: tuple[Any, ...]) -> Array:
        forward, columns = torch.autograd.forward_ad, []
        for i in range(x.size):
            with forward.dual_level():
                unit = torch.tensor(np.eye(1, x.size, i).reshape(x.shape))
                tangent = forward.unpack_dual(
                    vector(forward.make_dual(torch.tensor(x), unit), args)
                )
                if tangent.tangent is None:
                    raise RuntimeError("it has no forward mode")
                columns.append(_plain(tangent.tangent))
        return np.column_stack(columns)

    def jacobian(x: Array, *args: Any) -> Array:
        with torch.inference_mode(False), torch.enable_grad():
            leaf = torch.tensor(x, requires_grad=True)
            values = vector(leaf, args)
            if not values.requires_grad:
                raise ValueError("a vector's value is detached from x, so it has no Jacobian")
            if values.numel() > 2 * x.size:
                for way in partial(by_transposing, values, leaf), partial(by_forward_mode, x, args):
                    with suppress(RuntimeError):  # Some operations have only the reverse mode.
                        if _agrees(found := way(), partial(pull_back, values, leaf)):
                            return found
            return by_rows(values, leaf)

    return lambda x, *args: _plain(vector(torch.tensor(x), args)), jacobian


def _jax_images(jax: Any, linear: Function, shape: tuple[int, ...], width: int) -> Array:
    """Row i is the image of unit vector i. In batches, since all of them would make a square."""
    count = math.prod(shape)
    rows, batch = np.empty((count, width)), min(count, max(BATCH // max(count, width), 1))
    for first in range(0, count, batch):
        first = min(first, count - batch)  # Batches of one size are compiled once.
        units = jax.numpy.asarray(np.eye(batch, count, first).reshape(batch, *shape))
        rows[first : first + batch] = np.reshape(jax.vmap(linear)(units), (batch, width))
    return rows


def _jax_forward(jax: Any, function: Function, point: Any, m: int) -> Array:
    return _jax_images(jax, lambda v: jax.jvp(function, (point,), (v,))[1], point.shape, m).T


def jax_oracle(fun: Function) -> Function:
    """Not compiled here, so that Python control flow works. Pass `jax.jit(fun)` for speed."""
    jax = _library("jax")

    def scalar(x: Any, *args: Any) -> Any:
        value = fun(x, *args)
        if _is_refusal(value):
            return jax.numpy.asarray(float(value))
        _check_type("jax", value, jax.Array, np.float64)
        _check_scalar(value)
        return value.reshape(())

    differentiated = jax.value_and_grad(scalar)

    def oracle(x: Array, *args: Any) -> tuple[float, Array]:
        point = jax.numpy.asarray(x)
        try:
            value, gradient = differentiated(point, *args)
        except NO_SUCH_MODE as error:
            if "reverse-mode" not in str(error).lower():
                raise
            value = scalar(point, *args)
            gradient = _jax_forward(jax, lambda y: scalar(y, *args), point, 1).reshape(x.shape)
        return float(value), np.asarray(gradient)

    return oracle


def jax_vector(fun: Function) -> tuple[Function, Function]:
    jax = _library("jax")

    def vector(x: Any, *args: Any) -> Any:
        values = fun(jax.numpy.asarray(x), *args)
        if _is_refusal(values) or isinstance(values, list | tuple):
            values = jax.numpy.hstack([values] if _is_refusal(values) else values)
        _check_type("jax", values, jax.Array, np.float64)
        return values.reshape(-1)

    def jacobian(x: Array, *args: Any) -> Array:
        point, m = jax.numpy.asarray(x), vector(x, *args).size

        def function(y: Any) -> Any:
            return vector(y, *args)

        is_tall = m > 2 * x.size
        if is_tall:
            with suppress(*NO_SUCH_MODE):  # A custom_vjp has no forward mode.
                return _jax_forward(jax, function, point, m)
        try:
            pull_back = jax.vjp(function, point)[1]
            pull_back(jax.numpy.zeros(m))
        except NO_SUCH_MODE:  # A while_loop has no reverse mode.
            if is_tall:
                raise
            return _jax_forward(jax, function, point, m)
        if is_tall:
            with suppress(*NO_SUCH_MODE):
                push = jax.vjp(lambda u: pull_back(u)[0], jax.numpy.zeros(m))[1]
                found = _jax_images(jax, lambda v: push(v)[0], x.shape, m).T
                if _agrees(found, lambda u: np.ravel(pull_back(jax.numpy.asarray(u))[0])):
                    return found
        return _jax_images(jax, lambda u: pull_back(u)[0], (m,), x.size)

    return vector, jacobian


class Autodiff(NamedTuple):
    """`oracle(fun)` gives value and subgradient, and `vector(fun)` a pair (fun, jac)."""

    oracle: Callable[[Function], Function]
    vector: Callable[[Function], tuple[Function, Function]]


AUTODIFF = {
    "torch": Autodiff(torch_oracle, torch_vector),
    "jax": Autodiff(jax_oracle, jax_vector),
}


class Traced:
    """A component's oracle. Unlike the closures above, it pickles if `fun` does."""

    def __init__(self, library: str, fun: Function) -> None:
        self.library, self.fun = library, fun
        self.oracle = AUTODIFF[library].oracle(fun)

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.oracle(x, *args)

    def __reduce__(self) -> tuple[Any, ...]:
        return Traced, (_Prepared(self.library), self.fun)


class _Prepared(NamedTuple):
    """Unpickles as the library's name, before `fun` does, whose data JAX would else round."""

    library: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _prepare, (self.library,)


def _prepare(library: str) -> str:
    """The sender was in 64-bit mode, or it could not have made the oracle."""
    if library == "jax":
        import_module("jax").config.update("jax_enable_x64", True)
    return library
