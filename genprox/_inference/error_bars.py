"""What `uncertainty` returns."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from genprox._arguments import check_between
from genprox._inference.covariance import Spread
from genprox._problem.names import Names, in_form, labels
from genprox._types import Array

# Beyond these percentiles a bootstrap tells too little, and the normal law takes over.
LEAST_TAIL, MOST_TAIL = 0.005, 0.25


class Uncertainty:
    """The error bars of a fit, as `uncertainty` returns them. It prints as a table.

    Attributes
    ----------
    covariance : ndarray
        Of the flattened x. A parameter's row and column are 0 if it is fixed, and else inf if the
        data do not determine it.

    Examples
    --------
    >>> fit = genprox.Composite(lambda x: np.array([9, 10, 11, 12, 13]) - x, "squares")
    >>> bars = genprox.uncertainty(fit, genprox.minimize(fit, [0]))
    >>> low, high = bars.interval(0.9)
    >>> print(bars.covariance.round(3), low.round(2), high.round(2))
    [[0.5]] [9.49] [12.51]
    """

    def __init__(
        self, x: Array, names: Names | None, spread: Spread, limits: tuple[Array, Array]
    ) -> None:
        # Plain data, so that a pickle names no private class.
        self.covariance, self._freedom, self._moves = spread
        self._x, self._names, self._limits = x, names and names.stored(), limits

    @property
    def stderr(self) -> Any:
        """The standard errors, in the form of x."""
        return self._in_form(self._flat_stderr())

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(low, high), each in the form of x, that hold each true value with this probability."""
        low, high = self._flat_interval(level)
        return self._in_form(low), self._in_form(high)

    def __repr__(self) -> str:
        names = labels(self._x.shape, Names.restored(self._names))
        columns = self._x.ravel(), self._flat_stderr(), *self._flat_interval(0.95), *self._limits
        rows = [["", "value", "stderr", "2.5%", "97.5%", ""]]
        rows += [[name, *_cells(*numbers)] for name, *numbers in zip(names, *columns, strict=True)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), note]).rstrip()
            for name, *numbers, note in rows
        )

    def _flat_stderr(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance))

    def _flat_interval(self, level: float) -> tuple[Array, Array]:
        check_between("level", level, 0, 1)
        scales, tail = self._flat_stderr(), (1 - level) / 2
        if len(self._moves):
            # Their range covers better than stderr, which a heavy tail's few far refits inflate.
            seen = min(max(tail, LEAST_TAIL), MOST_TAIL)
            low, high = np.quantile(self._moves, [seen, 1 - seen], axis=0)
            scales = np.where(scales < math.inf, (low - high) / (2 * ndtri(seen)), scales)
        x, (lower, upper) = self._x.ravel(), self._limits
        half = -stdtrit(max(self._freedom, 1), tail) * scales
        return np.maximum(x - half, lower), np.minimum(x + half, upper)

    def _in_form(self, flat: Array) -> Any:
        return in_form(flat, self._x.shape, Names.restored(self._names))


def is_at_bound(x: Any, stderr: Any, lower: Any, upper: Any) -> Any:
    """As far as the data can tell. A variable that its bounds fix is not."""
    room = np.minimum(x - lower, upper - x)
    return (lower < upper) & (room <= 1e-3 * np.where(stderr < math.inf, stderr, 0))


def _cells(
    value: float, stderr: float, low: float, high: float, lower: float, upper: float
) -> list[str]:
    """All to the third digit of the standard error."""
    note = "fixed" if lower == upper else "not determined" if stderr == math.inf else ""
    note = note or ("at a bound" if is_at_bound(value, stderr, lower, upper) else "")
    numbers = value, stderr, low, high
    if not 0 < stderr < math.inf:
        return [*(f"{number:.6g}" for number in numbers), note]
    place = _exponent(stderr) - 2
    if -9 <= place <= 3:
        return [*(f"{number:.{max(-place, 0)}f}" for number in numbers), note]
    digits = [min(max(_exponent(number) - place, 0), 16) if number else 0 for number in numbers]
    return [*(f"{number:.{k}e}" for number, k in zip(numbers, digits, strict=True)), note]


def _exponent(number: float) -> int:
    return math.floor(math.log10(abs(number)))
