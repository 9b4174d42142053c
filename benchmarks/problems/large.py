"""The large problems, in several sizes and units. Each takes seconds to find its optimum."""

from collections.abc import Callable
from functools import cache, partial

from .base import Problem
from .large_duals import allocation, crew_pairing, depots, max_cut, set_cover
from .large_fits import classifier, denoising, median_fit, sparse_fit

MAKERS: dict[str, Callable[[], Problem]] = {
    "median_fit_150": partial(median_fit, 150, 1e3),
    "median_fit_400": partial(median_fit, 400, 0.1),
    "raw_fit_120": partial(median_fit, 120, 1, 5),
    "raw_fit_300": partial(median_fit, 300, 1e4, 10),
    "sparse_fit_500": partial(sparse_fit, 500, 100),
    "sparse_fit_2500": partial(sparse_fit, 2500),
    "classifier_600": partial(classifier, 600),
    "classifier_3000": partial(classifier, 3000),
    "denoising_576": partial(denoising, 24, 1),
    "denoising_2304": partial(denoising, 48),
    "set_cover_250": partial(set_cover, 250, 1e3),
    "set_cover_700": partial(set_cover, 700),
    "crew_pairing_150": partial(crew_pairing, 150),
    "crew_pairing_600": partial(crew_pairing, 600, 1e3),
    "depots_300": partial(depots, 300, 0.01),
    "depots_2000": partial(depots, 2000),
    "max_cut_120": partial(max_cut, 120, 100),
    "max_cut_200": partial(max_cut, 200),
    "allocation_300": partial(allocation, 300, 50),
    "allocation_2200": partial(allocation, 2200),
}


@cache
def large_problem(name: str) -> Problem:
    return MAKERS[name]()
