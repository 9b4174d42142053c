"""The ten problems of any size from Haarala, Miettinen and Mäkelä (2004)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import hilbert

from .base import Oracle, Problem, chebyshev_fit, side

# A link maps neighbours (u, v) to a list of pieces (value, slope in u, slope in v).
Link = Callable[[np.ndarray, np.ndarray], list[tuple]]

# No closed form is known. These are the values that peers.json was measured against.
MIFFLIN2_OPTIMA = {50: -34.79518138588627, 1000: -706.5460084441123}


def chained(link: Link, largest_sum: bool = False) -> Oracle:
    """Sum each link's largest piece or, with `largest_sum`, take the largest sum of a piece."""

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        pieces = link(x[:-1], x[1:])
        if largest_sum:
            chosen = max(pieces, key=lambda piece: piece[0].sum())
        else:
            chosen = pieces[0]
            for piece in pieces[1:]:
                higher = piece[0] > chosen[0]
                chosen = [np.where(higher, *pair) for pair in zip(piece, chosen, strict=True)]
        gradient = np.zeros(x.size)
        gradient[:-1] += chosen[1]
        gradient[1:] += chosen[2]
        return chosen[0].sum(), gradient

    return oracle


def lq_link(u: np.ndarray, v: np.ndarray) -> list[tuple]:
    return [(-u - v, -1.0, -1.0), (u * u + v * v - u - v - 1, 2 * u - 1, 2 * v - 1)]


def cb3_link(u: np.ndarray, v: np.ndarray) -> list[tuple]:
    with np.errstate(over="ignore"):
        steep = 2 * np.exp(v - u)
    bowl = ((u - 2) ** 2 + (v - 2) ** 2, 2 * u - 4, 2 * v - 4)
    square = u * u
    return [(square * square + v * v, 4 * square * u, 2 * v), bowl, (steep, -steep, steep)]


def mifflin2_link(u: np.ndarray, v: np.ndarray) -> list[tuple]:
    circle = u * u + v * v - 1
    weight = 2 + 1.75 * side(circle)
    return [(weight * circle - u, 2 * weight * u - 1, 2 * weight * v)]


def crescent_link(u: np.ndarray, v: np.ndarray) -> list[tuple]:
    ring = u * u + (v - 1) ** 2 - 1
    return [(v + ring, 2 * u, 2 * v - 1), (v - ring, -2 * u, 3 - 2 * v)]


def brown_link(u: np.ndarray, v: np.ndarray) -> list[tuple]:
    def power(base: np.ndarray, other: np.ndarray) -> tuple:
        size, exponent = np.abs(base).clip(1e-300), other * other + 1
        value = size**exponent
        return value, exponent * value / size * side(base), 2 * other * np.log(size) * value

    with np.errstate(over="ignore", invalid="ignore"):
        first, second = power(u, v), power(v, u)
        return [(first[0] + second[0], first[1] + second[2], first[2] + second[1])]


def largest_magnitude(x: np.ndarray) -> tuple[float, np.ndarray]:
    top = np.abs(x).argmax()
    return abs(x[top]), side(x[top]) * np.eye(1, x.size, top)[0]


def largest_square(x: np.ndarray) -> tuple[float, np.ndarray]:
    magnitude, slope = largest_magnitude(x)
    return magnitude**2, 2 * magnitude * slope


def active_faces(x: np.ndarray) -> tuple[float, np.ndarray]:
    magnitude, slope = largest_magnitude(np.append(x, x.sum()))
    return np.log1p(magnitude), (slope[:-1] + slope[-1]) / (1 + magnitude)


def signed_ramp(n: int) -> np.ndarray:
    return np.arange(1.0, n + 1) * np.repeat([1, -1], [n // 2, n - n // 2])


def chained_lq(n: int) -> Problem:
    return Problem(f"chained_lq_{n}", chained(lq_link), np.full(n, -0.5), (1 - n) * 2**0.5)


def chained_cb3(n: int, version: int) -> Problem:
    oracle = chained(cb3_link, largest_sum=version == 2)
    return Problem(f"chained_cb3_{version}_{n}", oracle, np.full(n, 2.0), 2.0 * (n - 1))


def scalable_problems(n: int) -> list[Problem]:
    ones, zigzag = np.ones(n), np.resize([-1.5, 2.0], n)
    return [
        Problem(f"maxq_{n}", largest_square, signed_ramp(n), 0),
        Problem(f"mxhilb_{n}", chebyshev_fit(hilbert(n), 0), ones, 0),
        chained_lq(n),
        chained_cb3(n, 1),
        chained_cb3(n, 2),
        Problem(f"active_faces_{n}", active_faces, ones, 0, convex=False),
        Problem(f"brown2_{n}", chained(brown_link), np.sign(zigzag), 0, convex=False),
        Problem(f"chained_mifflin2_{n}", chained(mifflin2_link), -ones, MIFFLIN2_OPTIMA[n]),
        Problem(f"chained_crescent_1_{n}", chained(crescent_link, True), zigzag, 0, convex=False),
        Problem(f"chained_crescent_2_{n}", chained(crescent_link), zigzag, 0, convex=False),
    ]
