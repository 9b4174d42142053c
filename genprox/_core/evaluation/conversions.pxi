"""Turns what an oracle returns into float64, or says what is wrong with it."""

from math import prod

import numpy as np
from scipy.sparse import issparse

from libc.math cimport INFINITY, isfinite

from genprox._core.base import NotFinite

cdef object ndarray = np.ndarray, MaskedArray = np.ma.MaskedArray
cdef object FLOAT64 = np.dtype(np.float64)


class Masked(NotFinite):
    """NumPy masks the results that would be NaN, so away from x0 this counts as one."""


def is_masked(given):
    """Whether any entry is, also in nested lists. A conversion would uncover what is under it."""
    if isinstance(given, (list, tuple)):
        return any([is_masked(item) for item in given if not isinstance(item, float)])
    return isinstance(given, MaskedArray) and np.ma.is_masked(given)


def refuse_masked(given, name):
    if is_masked(given):
        raise Masked(f"there are masked entries in the {name}, and the numbers under a mask are no "
                     "data. Leave them out with .compressed(), or set them with .filled(value).")


def real_array(given, name):
    """Convert what an oracle returned, refusing what NumPy would silently turn into numbers."""
    if given is None:
        raise TypeError(f"the {name} is missing: the oracle returned None for it")
    if type(given) is ndarray and given.dtype is FLOAT64:
        return given.copy("K")
    refuse_masked(given, name)
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "cSU":
            return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"the {name} must be real numbers, not {given!r:.80}") from error
    kind = "complex" if array.dtype.kind == "c" else "text"
    raise TypeError(f"the {name} must be real, but it is {kind}")


def first_not_finite(const double[::1] vector):
    """Its index, or None."""
    cdef Py_ssize_t i
    for i in range(vector.shape[0]):
        if not isfinite(vector[i]):
            return i


cpdef double read_value(object value, str name="value of fun") except? -1:
    if isinstance(value, float):
        return value
    if isinstance(value, tuple) and len(value) > 1:
        raise TypeError("fun returned a tuple: pass jac=True if it is (value, subgradient)")
    if isinstance(value, SeveralCuts):
        raise TypeError("fun returned Cuts: pass jac=True, and return nothing beside them")
    if isinstance(value, Exclusion):
        return INFINITY
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"the {name} must be a scalar, but its shape is {array.shape}")
    return array.item()


cdef int check_shape(tuple given, tuple shape, str name) except -1:
    """Accept the shape of x, give or take axes of length 1, or its flattened form."""
    axes = [length for length in given if length != 1]
    if axes != [length for length in shape if length != 1] and axes != [prod(shape)]:
        raise ValueError(f"the {name} has shape {given}, but x has shape {shape}")
    return 0


def flat_subgradient(subgradient, shape, name="subgradient"):
    array = real_array(subgradient.toarray() if issparse(subgradient) else subgradient, name)
    check_shape(array.shape, tuple(shape), name)
    return array.ravel()
