"""The names of a mapping that stands for x, and the way between it and the flat vector."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, Self, TypeGuard

import numpy as np
from scipy.sparse import issparse

from genprox._arguments import unknown_name
from genprox._core.evaluation import real_array
from genprox._problem.jacobians import dense
from genprox._types import Array

Shape = tuple[int, ...]


class Names:
    """The flat vector holds each name's entries by rows, in the order of `shapes`."""

    def __init__(self, shapes: Iterable[tuple[Any, Shape]]) -> None:
        self.shapes, self.size = dict(shapes), 0
        self.spans: dict[Any, slice] = {}
        for name, shape in self.shapes.items():
            self.spans[name] = slice(self.size, self.size + math.prod(shape))
            self.size = self.spans[name].stop

    @classmethod
    def read(cls, point: Mapping[Any, Any], what: str) -> tuple[Self, Array]:
        """Its names, and a flat copy."""
        arrays = {}
        for name, given in point.items():
            _stored_name(name)
            if given is None or isinstance(given, Mapping):
                hint = "" if given is None else ". Join nested names into one, such as 'layer.bias'"
                raise TypeError(
                    f"{name!r} of {what} must be a number, an array or a tensor, not "
                    f"{given!r:.80}{hint}"
                )
            arrays[name] = real_array(untracked(given), f"value of {name!r} in {what}")
        names = cls((name, array.shape) for name, array in arrays.items())
        return names, np.concatenate([[], *(array.ravel() for array in arrays.values())])

    @classmethod
    def restored(cls, stored: Any) -> Self | None:
        return None if stored is None else cls((_hashable(k), tuple(shape)) for k, shape in stored)

    def stored(self) -> list[Any]:
        """As JSON can hold them."""
        return [[_stored_name(name), list(shape)] for name, shape in self.shapes.items()]

    def split(self, x: Any) -> dict[Any, Any]:
        """Views of an array or a tensor, so that automatic differentiation sees through them."""
        return {
            name: x[span].reshape(shape) if (shape := self.shapes[name]) else x[span.start]
            for name, span in self.spans.items()
        }

    def present(self, x: Array) -> dict[Any, Any]:
        """For a result: plain floats, and arrays that share nothing with x."""
        return {name: v if v.ndim else float(v) for name, v in self.split(x.flatten()).items()}

    def label(self, index: int) -> str:
        """Such as "rate" or "weight[2, 0]"."""
        name = next(name for name, span in self.spans.items() if index < span.stop)
        return _label(name, np.unravel_index(index - self.spans[name].start, self.shapes[name]))

    def check(self, given: Iterable[Any], what: str) -> None:
        for name in given:
            if name not in self.shapes:
                raise ValueError(unknown_name("name", name, self.shapes, f" in {what}"))

    def join(self, given: Mapping[Any, Any], what: str, may_omit: bool = False) -> Array:
        """A point or a subgradient. What it `may_omit` is 0."""
        self._check_whole(given, what, may_omit)
        flat = np.zeros(self.size)
        for name, part in given.items():
            shape, span = self.shapes[name], self.spans[name]
            if shape or not isinstance(part, float):
                part = _numbers(part, f"{what} of {name!r}")
                if not _has_form(part.shape, shape):
                    raise ValueError(
                        f"the {what} of {name!r} has shape {part.shape}, but {name!r} has {shape}"
                    )
                part = part.ravel()
            flat[span] = part
        return flat

    def join_columns(self, given: Mapping[Any, Any], may_omit: bool, rows: int = 1) -> Array:
        """A Jacobian. Each name's block has a first axis for the rows, unless it is constant."""
        self._check_whole(given, "Jacobian", may_omit)
        blocks = {}
        for name, part in given.items():
            shape, block = self.shapes[name], _numbers(part, f"Jacobian of {name!r}")
            if not (size := math.prod(shape)):
                continue
            if block.size != size and not _has_form(block.shape[1:], shape):
                raise ValueError(
                    f"the Jacobian of {name!r} has shape {block.shape}, but needs a first axis for "
                    f"the rows and then {shape}"
                )
            blocks[name] = block.reshape(-1, size)
        heights = {name: len(block) for name, block in blocks.items() if len(block) != 1}
        if len(set(heights.values())) > 1:
            raise ValueError(f"the Jacobian's names differ in their numbers of rows: {heights}")
        matrix = np.zeros((max(heights.values(), default=rows), self.size))
        for name, block in blocks.items():
            matrix[:, self.spans[name]] = block
        return matrix

    def _check_whole(self, given: Mapping[Any, Any], what: str, may_omit: bool) -> None:
        self.check(given, f"the {what}")
        if len(given) < len(self.shapes) and not may_omit:
            missing = next(name for name in self.shapes if name not in given)
            raise ValueError(f"the {what} lacks the name {missing!r}")


def is_named(given: Any) -> TypeGuard[Mapping[Any, Any]]:
    """SciPy's dok_array is a mapping too."""
    return isinstance(given, Mapping) and not issparse(given)


def entry(index: int, names: Names | None) -> str:
    """How a message refers to one variable."""
    return f"entry {index}" if names is None else names.label(index)


def labels(shape: Shape, names: Names | None) -> list[str]:
    """Of all variables, with or without names."""
    shapes = {"x": shape} if names is None else names.shapes
    return [_label(name, at) for name in shapes for at in np.ndindex(shapes[name])]


def in_form(x: Array, shape: Shape, names: Names | None) -> Any:
    """A flat vector as the user gave x0."""
    return x.reshape(shape) if names is None else names.present(x)


def untracked(given: Any) -> Any:
    """A tensor that tracks gradients, or has few digits, refuses to become an array."""
    if not hasattr(given, "detach"):
        return given
    given = given.detach().cpu()
    return given.double() if given.is_floating_point() else given


def _numbers(given: Any, name: str) -> Array:
    return real_array(untracked(dense(given)), name)


def _has_form(given: Shape, shape: Shape) -> bool:
    """That shape, give or take axes of length 1, or its flattened form."""
    return _long_axes(given) in (_long_axes(shape), [math.prod(shape)])


def _long_axes(shape: Shape) -> list[int]:
    return [length for length in shape if length != 1]


def _label(name: Any, place: Iterable[Any]) -> str:
    indices = ", ".join(map(str, place))
    return f"{name}[{indices}]" if indices else str(name)


def _stored_name(name: Any) -> Any:
    if isinstance(name, tuple):
        return [_stored_name(part) for part in name]
    if not isinstance(name, str | Integral):
        raise TypeError(f"a name must be a string, an integer or a tuple of those, not {name!r}")
    return name if isinstance(name, str) else int(name)


def _hashable(name: Any) -> Any:
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
