"""Subgradients from PyTorch and JAX, which are imported only when asked for."""

from importlib import import_module
from typing import Any

import numpy as np

from genprox._types import Array, Function


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f'jac="{name}" needs the package {name}, which is not installed: pip install {name}'
        ) from error


def _check_value(name: str, value: Any, kind: type, double: Any) -> None:
    if not isinstance(value, kind):
        raise TypeError(
            f'with jac="{name}", fun must compute its value from x with {name} operations, '
            f"but it returned {type(value).__name__}"
        )
    array: Any = value
    if np.prod(array.shape) != 1:
        raise ValueError(
            f"the value of fun must be a scalar, but its shape is {tuple(array.shape)}"
        )
    if array.dtype != double:
        raise TypeError(f"fun must compute in float64, but its value is {array.dtype}")


def torch_oracle(fun: Function) -> Function:
    torch = _library("torch")

    def oracle(x: Array, *args: Any) -> tuple[float, Array]:
        with torch.inference_mode(False), torch.enable_grad():
            leaf = torch.tensor(x, requires_grad=True)
            value = fun(leaf.clone(), *args)  # A clone, because a leaf may not be overwritten.
            _check_value("torch", value, torch.Tensor, torch.float64)
            gradient = None
            if value.requires_grad:
                (gradient,) = torch.autograd.grad(value.sum(), leaf, allow_unused=True)
        if gradient is None and bool(torch.isfinite(value)):
            raise ValueError("the value of fun is detached from x, so torch has no gradient for it")
        return value.item(), x if gradient is None else gradient.numpy()

    return oracle


def jax_oracle(fun: Function) -> Function:
    """Not compiled here, so that Python control flow works. Pass `jax.jit(fun)` for speed."""
    jax = _library("jax")
    if jax.numpy.zeros(1).dtype != np.float64:
        raise RuntimeError(
            'jac="jax" needs 64-bit mode, which is off. Call '
            'jax.config.update("jax_enable_x64", True) before you create any array.'
        )

    def scalar(x: Any, *args: Any) -> Any:
        value = fun(x, *args)
        _check_value("jax", value, jax.Array, np.float64)
        return value.reshape(())

    differentiated = jax.value_and_grad(scalar)

    def oracle(x: Array, *args: Any) -> tuple[float, Array]:
        value, gradient = differentiated(jax.numpy.asarray(x), *args)
        return float(value), np.asarray(gradient)

    return oracle


AUTODIFF = {"torch": torch_oracle, "jax": jax_oracle}
