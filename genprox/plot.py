"""Pictures of runs, objectives and regularizers. They need matplotlib, the extra `plot`.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from genprox import regularizers as registry
from genprox._core.evaluation import real_array
from genprox._problem.adapter import adapted
from genprox._problem.answers import value_of
from genprox._problem.names import Names, is_named, labels
from genprox._types import Function, Result
from genprox.objectives import ConstantModulus

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "objective", "path", "regularizers", "residuals"]

OUTLYING = 20  # Times the usual residual. Beside it, a linear axis would flatten all the others.
MARKERS: dict[str, dict[str, Any]] = {
    "descent": {"marker": "o", "color": "C0", "label": "descent step"},
    "null": {"marker": "x", "color": "C3", "label": "null step"},
    "outer": {"marker": "s", "color": "C0", "label": "outer step"},
}


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("genprox.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def convergence(result: Result, optimum: float | None = None, ax: "Axes | None" = None) -> "Axes":
    """The distance of f from `optimum`, or from its final value, against oracle calls.

    Examples
    --------
    >>> fit = genprox.Composite(lambda x: np.exp(x) - [2, 3], "l1")
    >>> result = genprox.minimize(fit, [3, 3], options={"history": True})
    >>> genprox.plot.convergence(result, optimum=0).figure.savefig("convergence.png")
    """
    if "history" not in result:
        raise ValueError('the result has no history: solve with options={"history": True}')
    history, ax = result["history"], _axes(ax)
    gaps = np.abs(history["fun"] - (result.fun if optimum is None else optimum))
    gaps = np.where(gaps > 0, gaps, np.nan)  # A logarithmic axis has no place for 0.
    ax.step(history["nfev"], gaps, where="post", color="0.7", linewidth=1)
    for kind, style in MARKERS.items():
        if (chosen := history["step"] == kind).any():
            ax.plot(history["nfev"][chosen], gaps[chosen], linestyle="", markersize=4, **style)
    if np.isfinite(gaps).any():
        ax.set_yscale("log")
        ax.legend(frameon=False)
    ax.set(xlabel="oracle calls", ylabel="f − final f" if optimum is None else "f − optimum")
    return ax


def residuals(result: Result, against: Any = None, ax: "Axes | None" = None) -> "Axes":
    """A fit's residuals, against their places in the vector or `against` these values.

    For a `~genprox.Sum`, that may be a list with values for each component. Where outliers would
    flatten the rest, the axis is logarithmic outside a shaded band.

    Examples
    --------
    >>> t = np.arange(20.0)
    >>> result = genprox.minimize(genprox.Composite(lambda x: np.sqrt(t) - x * t, "l1"), [1])
    >>> genprox.plot.residuals(result, t).figure.savefig("residuals.png")
    """
    if (vectors := result.get("residuals")) is None:
        raise ValueError("the result has no residuals: they come from minimizing a Composite")
    listed = vectors if isinstance(vectors, list) else [vectors]
    series = {k: vector for k, vector in enumerate(listed) if vector is not None}
    is_each = isinstance(against, list | tuple) and len(against) == len(listed)
    is_each = is_each and all(np.ndim(against[k]) for k in series)
    places = {k: _places(against[k] if is_each else against, r.size) for k, r in series.items()}
    ax = _axes(ax)
    ax.axhline(0, color="0.7", linewidth=0.8)
    for k, vector in series.items():
        ax.plot(places[k], vector, ".", label=f"component {k}")
    if len(series) > 1:
        ax.legend(frameon=False)
    sizes = np.abs(np.concatenate(list(series.values())))
    if 0 < (usual := np.quantile(sizes, 0.75)) < sizes.max() / OUTLYING:
        band = 10.0 ** np.ceil(np.log10(usual))
        ax.set_yscale("symlog", linthresh=band, linscale=2)
        ax.axhspan(-band, band, color="0.95", zorder=0)
    name = "entry" if against is None else getattr(against, "name", None)
    ax.set(xlabel=name or "", ylabel="residual")
    return ax


def _places(against: Any, size: int) -> Any:
    places = np.arange(size) if against is None else np.ravel(against)
    if places.size != size:
        raise ValueError(f"against has {places.size} values, for {size} residuals")
    return places


def path(fun: Function, points: Any, args: Any = (), ax: "Axes | None" = None) -> "Axes":
    """A sequence of 2-D points over the contours of `fun`, which may also return a subgradient.

    Examples
    --------
    >>> def bowl(p):
    ...     return abs(p["a"] - 1) + (p["b"] - p["a"]) ** 2
    >>> points = [{"a": 4, "b": 0}]
    >>> result = genprox.minimize(bowl, points[0], callback=points.append)
    >>> genprox.plot.path(bowl, points).get_xlabel()
    'a'
    """
    names = None
    if isinstance(points, Sequence) and points and all(map(is_named, points)):
        names = Names.read(points[0], "points")[0]
        fun, points = adapted(fun, names), [names.join(point, "point") for point in points]
    points = real_array(points, "points")
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise ValueError(f"points must have the shape (k, 2), not {points.shape}")

    def value(x: float, y: float) -> float:
        return value_of(fun(np.array([x, y]), *(args if isinstance(args, tuple) else (args,))))

    ax, low, high = _axes(ax), points.min(axis=0), points.max(axis=0)
    margin = 0.3 * np.where(high > low, high - low, 1.0)
    xs, ys = np.linspace(low - margin, high + margin, 150).T
    with np.errstate(all="ignore"):
        heights = np.ma.masked_invalid([[value(x, y) for x in xs] for y in ys])
    # Quantiles keep the contours evenly spread however steep the function is.
    levels = np.unique(np.quantile(heights.compressed(), np.linspace(0.04, 0.98, 16) ** 2))
    ax.contour(xs, ys, heights, levels, colors="0.7", linewidths=0.8)
    ax.plot(*points.T, "o-", markersize=4, linewidth=1.2, label="iterates")
    ax.plot(*points[0], "s", color="C2", label="start")
    ax.plot(*points[-1], "*", color="C3", markersize=12, label="end")
    first, second = labels((2,), names)
    ax.set(xlabel=first, ylabel=second)
    ax.legend()
    return ax


def objective(p: float = 2, q: float = 1, ax: "Axes | None" = None) -> "Axes":
    """The constant-modulus objective in one variable, with its slope (the report's Figure 1).

    Examples
    --------
    >>> genprox.plot.objective(p=1, q=2).figure.savefig("objective.png")
    """
    function, ax = ConstantModulus([[1.0]], p, q), _axes(ax)
    # A NaN at each kink breaks the slope's line there.
    xs = np.linspace(-1.8, 1.8, 721).round(9)
    values, slopes = zip(*(function([x]) for x in xs), strict=True)
    ax.axhline(0, color="0.85", linewidth=0.8)
    ax.plot(xs, values, label="f")
    ax.plot(xs, np.where(np.isin(xs, [-1, 0, 1]), np.nan, np.ravel(slopes)), "--", label="f′")
    ax.set(xlabel="x", title=f"$|1 - |x|^{{{p:g}}}|^{{{q:g}}}$")
    ax.legend(frameon=False)
    return ax


def regularizers(
    names: str | registry.Regularizer | Sequence[str | registry.Regularizer] = (
        "quadratic",
        "l1",
        "log",
    ),
    x: float = 1.0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Ψ(x, ·) in one variable (the report's Figures 2 to 4).

    Examples
    --------
    >>> genprox.plot.regularizers(["kl", "burg"], x=1).figure.savefig("regularizers.png")
    """
    ax, ys = _axes(ax), x + np.linspace(-2, 2, 401)
    for name in [names] if isinstance(names, str | registry.Regularizer) else names:
        psi = registry.get(name)
        inside = ys[(ys > psi.domain[0]) & (ys < psi.domain[1])]
        values = [psi(np.array([x], dtype=float), np.array([y]))[0] for y in inside]
        ax.plot(inside, values, label=name if isinstance(name, str) else type(name).__name__)
    ax.set(xlabel="y", ylabel=f"Ψ({x:g}, y)")
    ax.legend(frameon=False)
    return ax
