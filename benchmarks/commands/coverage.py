"""Count how often the intervals of simulated nonlinear fits hold the true parameters."""

import time
from argparse import ArgumentParser, Namespace

import numpy as np

import genprox

from ..problems.noisy_curves import LOSSES, NOISES, POINTS, noisy_fit
from ..tables import print_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--fits", type=int, default=600, help="for each loss and noise")
    parser.add_argument("--points", type=int, default=POINTS)
    parser.add_argument("--first-seed", type=int, default=0)


def measure(loss: str, noise: str, seeds: range, points: int) -> list:
    hits, seconds = [], []
    for seed in seeds:
        fit, start, truth = noisy_fit(LOSSES[loss], noise, seed, points)
        if (result := genprox.minimize(fit, start)).success:
            began = time.perf_counter()
            low, high = genprox.uncertainty(fit, result, rng=seed + 1).interval()
            seconds.append(time.perf_counter() - began)
            hits.extend((low <= truth) & (truth <= high))
    times = [f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"]
    return [loss, noise, len(seconds), f"{np.mean(hits):.1%}", *times]


def run(arguments: Namespace) -> None:
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.fits)
    rows = (measure(loss, noise, seeds, arguments.points) for loss in LOSSES for noise in NOISES)
    print_table(["loss", "noise", "fits", "covered", "median seconds", "most seconds"], rows)
