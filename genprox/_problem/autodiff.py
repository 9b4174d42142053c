"""Subgradients and Jacobians from PyTorch and JAX, which are imported only when asked for."""

import math
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from genprox._types import Array, Function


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
        rows = [torch.autograd.grad(value, leaf, retain_graph=True)[0] for value in values]
        return np.array([_plain(row).ravel() for row in rows])

    def by_columns(values: Any, leaf: Any) -> Array:
        """Jᵀu is linear in u, and its own Jacobian has a row for each variable."""
        weights = torch.zeros_like(values, requires_grad=True)
        (product,) = torch.autograd.grad(values, leaf, weights, create_graph=True)
        return by_rows(product.reshape(-1), weights).T

    def jacobian(x: Array, *args: Any) -> Array:
        with torch.inference_mode(False), torch.enable_grad():
            leaf = torch.tensor(x, requires_grad=True)
            values = vector(leaf, args)
            if not values.requires_grad:
                raise ValueError("a vector's value is detached from x, so it has no Jacobian")
            if values.numel() > 2 * x.size:
                with suppress(RuntimeError):  # Some operations cannot be differentiated twice.
                    return by_columns(values, leaf)
            return by_rows(values, leaf)

    return lambda x, *args: _plain(vector(torch.tensor(x), args)), jacobian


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
        value, gradient = differentiated(jax.numpy.asarray(x), *args)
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
        if vector(x, *args).size > 2 * x.size:
            with suppress(TypeError):  # A custom_vjp has no forward mode.
                return np.asarray(jax.jacfwd(vector)(x, *args)).reshape(-1, x.size)
        return np.asarray(jax.jacrev(vector)(x, *args)).reshape(-1, x.size)

    return vector, jacobian


class Autodiff(NamedTuple):
    """`oracle(fun)` gives value and subgradient, and `vector(fun)` a pair (fun, jac)."""

    oracle: Callable[[Function], Function]
    vector: Callable[[Function], tuple[Function, Function]]


AUTODIFF = {
    "torch": Autodiff(torch_oracle, torch_vector),
    "jax": Autodiff(jax_oracle, jax_vector),
}
