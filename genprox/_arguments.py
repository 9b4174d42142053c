"""Checks of arguments and options, with messages that name the cause."""

import inspect
import math
import sys
import warnings
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from genprox._types import Function

MOST_LISTED = 40

if sys.version_info >= (3, 14):
    from annotationlib import Format

    def signature(function: Function) -> inspect.Signature:
        """Annotations are evaluated on demand, and may name what was never imported."""
        return inspect.signature(function, annotation_format=Format.STRING)
else:
    signature = inspect.signature


def unknown_name(what: str, name: object, known: Collection[Any], where: str = "") -> str:
    spellings = {str(choice).lower(): choice for choice in known}
    nearest = get_close_matches(str(name).lower(), spellings, n=1, cutoff=0.5)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    choices = ", ".join(abridged(sorted(map(str, known))))
    return f"unknown {what} {name!r}{where}.{hint} The choices are: {choices}."


def abridged(items: list[str]) -> list[str]:
    left = len(items) - MOST_LISTED
    return items if left <= 1 else [*items[:MOST_LISTED], f"and {left} more"]


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(unknown_name(name, value, choices))


def check_callable(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | Integral | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def check_real(name: str, value: Any) -> None:
    if not isinstance(value, float | int | Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}")


def check_between(name: str, value: Any, low: float, high: float = math.inf) -> None:
    """Require low < value < high."""
    check_real(name, value)
    if not low < value < high:
        limit = "finite" if high == math.inf else f"less than {high}"
        raise ValueError(f"{name} must be greater than {low} and {limit}, not {value!r}")


def check_limit(name: str, value: Any, least: int, whole: bool = True) -> None:
    """Require None, infinity or a number from `least` up. Whole floats such as 1e4 will do."""
    if value is None:
        return
    check_real(name, value)
    if not value >= least or (whole and value != math.inf and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"{name} must be {kind}, at least {least}, not {value!r}")


def warn(message: str) -> None:
    """At the line of the user that has called the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("genprox."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OptimizeWarning, stacklevel=level)
