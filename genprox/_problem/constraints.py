"""Reads bounds and constraints in the forms that SciPy accepts."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array, issparse

from genprox._arguments import check_callable, check_choice, signature, warn
from genprox._core.evaluation import real_array, refuse_masked
from genprox._problem.adapter import ByName, Columns
from genprox._problem.autodiff import AUTODIFF
from genprox._problem.names import Names, untracked
from genprox._types import Array, Function

DIFFERENCE_NAMES = ("2-point", "3-point", "cs")  # SciPy's names. All mean the one scheme here.


class Linear(NamedTuple):
    matrix: csr_array
    lower: Array
    upper: Array


class Nonlinear(NamedTuple):
    """The limits are broadcast once `fun` has shown how many values it has.

    The last two are the user's settings for differences, or None.
    """

    fun: Function
    jac: Function | None
    args: tuple[Any, ...]
    lower: Any
    upper: Any
    relative_steps: Array | None = None
    sparsity: Any = None


def read_limits(lower: Any, upper: Any, shape: tuple[int, ...], name: str) -> tuple[Array, Array]:
    """Flat limits from scalars, flat arrays or arrays that broadcast to `shape`."""
    size, flat = int(np.prod(shape)), []
    for given, missing in (lower, -np.inf), (upper, np.inf):
        refuse_masked(given, f"limits of {name}")
        entries = np.asarray(given)
        if entries.dtype == object:
            entries = np.reshape([_number(e, missing) for e in entries.flat], entries.shape)
        limit = real_array(entries, f"limits of {name}")
        if np.isnan(limit).any():
            raise ValueError(f"the limits of {name} hold NaN: write None or inf for no limit")
        try:
            flat.append((limit if limit.size == size else np.broadcast_to(limit, shape)).flatten())
        except ValueError:
            raise ValueError(f"{name} has {limit.size} limits, but needs {size}") from None
    empty = (flat[0] > flat[1]) | (flat[0] == np.inf) | (flat[1] == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        owner = f"entry {i} of {name} has" if shape else f"{name} have"
        raise ValueError(
            f"the feasible set is empty: {owner} the lower limit {flat[0][i]} and the upper limit "
            f"{flat[1][i]}"
        )
    return flat[0], flat[1]


def _number(limit: Any, missing: float) -> Any:
    if isinstance(limit, np.ndarray) and limit.size == 1:
        limit = limit.item()
    return missing if limit is None else limit


def flat_bounds(bounds: Mapping[Any, Any], names: Names | None) -> Bounds:
    """Those by name. A name that is left out is free."""
    if names is None:
        raise TypeError("bounds go by name, so x0 must be a mapping too")
    names.check(bounds, "bounds")
    lower, upper = np.full(names.size, -np.inf), np.full(names.size, np.inf)
    for name, given in bounds.items():
        span, shape = names.spans[name], names.shapes[name]
        limits = _low_and_high(given, math.prod(shape), f"the bounds of {name!r}")
        lower[span], upper[span] = read_limits(*limits, shape, f"the bounds of {name!r}")
    return Bounds(lower, upper)


def _low_and_high(given: Any, size: int, owner: str) -> tuple[Any, Any]:
    """SciPy has both (lows, highs) and a list of pairs, which look alike for two entries."""
    if given is None or isinstance(given, Bounds):
        return (None, None) if given is None else (given.lb, given.ub)
    is_sequence = isinstance(given, tuple | list) or np.ndim(given)
    if isinstance(given, list) and all(type(pair) is tuple and len(pair) == 2 for pair in given):
        return [pair[0] for pair in given], [pair[1] for pair in given]
    if not is_sequence or len(given) != 2:
        raise ValueError(
            f"{owner} must be one pair (low, high), of numbers, arrays or None, not "
            f"{given!r:.80}. Equal limits fix it."
        )
    if size == 2 and all(type(item) is type(given) and np.size(item) == 2 for item in given):
        raise ValueError(
            f"{owner} can be read in two ways. Write ([low, low], [high, high]) or "
            "[(low, high), (low, high)]."
        )
    return untracked(given[0]), untracked(given[1])


def read_bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    if bounds is None:
        return read_limits(-np.inf, np.inf, shape, "bounds")
    if isinstance(bounds, Bounds):
        return read_limits(bounds.lb, bounds.ub, shape, "bounds")
    given = list(bounds) if isinstance(bounds, Iterable) else bounds
    refuse_masked(given, "bounds")
    pairs = np.array(given, dtype=object)
    if pairs.ndim == 3 and pairs.shape[1:] == (2, 1):  # Limits that are arrays of one element.
        pairs = pairs[..., 0]
    if pairs.ndim < 2 or pairs.shape[-1] != 2:
        raise ValueError("bounds must be a Bounds object, or a (low, high) pair for each variable")
    return read_limits(pairs[..., 0], pairs[..., 1], shape, "bounds")


def listed(constraints: Any) -> tuple[Any, ...]:
    if isinstance(constraints, tuple):
        return constraints
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        return () if constraints is None else (constraints,)
    return tuple(constraints)


def has_nonlinear(constraints: Iterable[Any]) -> bool:
    return any(not isinstance(given, LinearConstraint | Linear) for given in constraints)


def read_constraints(
    constraints: Any, n: int, names: Names | None = None
) -> list[Linear | Nonlinear]:
    items = enumerate(listed(constraints))
    return [_read_one(item, n, f"constraint {k}", names) for k, item in items]


def _read_one(given: Any, n: int, name: str, names: Names | None) -> Linear | Nonlinear:
    if isinstance(given, Linear | Nonlinear):
        return given
    if isinstance(given, LinearConstraint):
        return _read_linear(given, n, name)
    if isinstance(given, NonlinearConstraint):
        if np.any(given.keep_feasible):
            warn(
                f"keep_feasible of {name} is ignored: fun is also called where nonlinear "
                "constraints do not hold. Only bounds and linear constraints are always kept."
            )
        limits: tuple[Any, Any] = given.lb, given.ub
        return _read_nonlinear(given.fun, given.jac, (), limits, name, names)._replace(
            relative_steps=_read_steps(given.finite_diff_rel_step, n, name),
            sparsity=given.finite_diff_jac_sparsity,
        )
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint or a dictionary, "
            f"not {type(given).__name__}"
        )
    for key in given:
        check_choice(f"key of {name}", key, ["type", "fun", "jac", "args"])
    check_choice(f"type of {name}", kind := str(given.get("type")).lower(), ["eq", "ineq"])
    limits = 0.0, 0.0 if kind == "eq" else np.inf
    fun, jac, args = given.get("fun"), given.get("jac"), given.get("args", ())
    return _read_nonlinear(fun, jac, args, limits, name, names)


def _read_nonlinear(
    fun: Any, jac: Any, args: Any, limits: tuple[Any, Any], name: str, names: Names | None
) -> Nonlinear:
    check_callable(f"the fun of {name}", fun)
    args = _read_arguments(fun, args)
    if names is not None:
        fun, jac = ByName(fun, names), Columns(jac, names, True) if callable(jac) else jac
    if isinstance(jac, str):
        check_choice(f"jac of {name}", jac, [*AUTODIFF, *DIFFERENCE_NAMES])
        if jac in AUTODIFF:
            fun, jac = AUTODIFF[jac].vector(fun)
    return Nonlinear(fun, jac if callable(jac) else None, args, *limits)


def _read_steps(given: Any, n: int, name: str) -> Array | None:
    if given is None:
        return None
    steps = np.abs(real_array(given, f"finite_diff_rel_step of {name}")).ravel()
    if steps.size not in (1, n) or not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(
            f"the finite_diff_rel_step of {name} must be one positive number or {n}, not {given!r}"
        )
    return np.broadcast_to(steps, n)


def _read_arguments(fun: Function, args: Any) -> tuple[Any, ...]:
    """SciPy unpacks any sequence. An array stays whole here, if `fun` can take it so."""
    if isinstance(args, tuple | list):
        return tuple(args)
    try:
        signature(fun).bind(None, args)
    except TypeError:
        return tuple(args) if np.iterable(args) else (args,)
    except ValueError:  # Some built-ins have no signature.
        pass
    return (args,)


def _read_linear(given: Any, n: int, name: str) -> Linear:
    refuse_masked(given.A, f"matrix of {name}")
    dense = not issparse(given.A)
    matrix = csr_array(np.atleast_2d(given.A) if dense else given.A, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if matrix.shape[1] != n:
        raise ValueError(f"the matrix of {name} has {matrix.shape[1]} columns, but x0 has {n}")
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"the matrix of {name} must be finite")
    return Linear(matrix, *read_limits(given.lb, given.ub, matrix.shape[:1], name))


def violation(values: Array, lower: Array, upper: Array) -> Array:
    return np.maximum(np.maximum(lower - values, values - upper), 0)
