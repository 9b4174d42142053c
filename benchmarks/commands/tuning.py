"""Halve and double each tuning value, and switch each guard off."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from genprox._core.tuning import LIMITS, guards, overridden, tuning

from .. import nudge
from ..tables import print_table
from ..trials import FAMILIES, Verdict, trials


class Effect(NamedTuple):
    """Changes from the default, summed over the seeds. `calls` has each family's in percent."""

    name: str
    change: str
    certified: int
    false: int
    calls: dict[str, float]

    @property
    def size(self) -> float:
        """A certificate counts like a percent of one family's calls, and a false one tenfold."""
        return max(map(abs, self.calls.values())) + abs(self.certified) + 10 * max(self.false, 0)

    def row(self) -> list:
        family = max(self.calls, key=lambda name: abs(self.calls[name]))
        overall = np.mean(list(self.calls.values()))
        worst = f"{family} {self.calls[family]:+.0f}%" if self.calls[family] else "none"
        return [
            self.name,
            self.change,
            f"{self.certified:+}",
            f"{self.false:+}",
            f"{overall:+.1f}%",
            worst,
        ]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="only these values")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--processes", type=int, default=1)


def changes(name: str) -> Iterator[tuple[str, Any]]:
    """A value that must stay on one side of a limit has its distance from that changed."""
    value, kind = getattr(tuning, name), get_type_hints(type(tuning))[name]
    if not isinstance(value, bool):
        limit = LIMITS.get(name, 0)
        for title, factor in ("halved", 0.5), ("doubled", 2):
            changed = limit + factor * (value - limit)
            yield title, round(changed) if kind is int else changed
    if name in guards():
        yield "off", guards()[name]


def verdicts(family: str, seed: int, **values: Any) -> list[Verdict]:
    runs = trials(family)
    with nudge.install(seed), overridden(**values), warnings.catch_warnings(action="ignore"):
        return [run() for run in runs]


default_verdicts = cache(verdicts)


def measure(families: list[str], seeds: int, case: tuple[str, str, Any]) -> Effect:
    """Calls are compared where both runs are certified. A family that the first seed shows to be
    untouched is spared the others."""
    name, change, value = case
    counts, calls = np.zeros(2, int), {}
    for family in families:
        ratios = []
        for seed in range(1, seeds + 1):
            before, after = default_verdicts(family, seed), verdicts(family, seed, **{name: value})
            counts += np.sum(after, axis=0)[:2] - np.sum(before, axis=0)[:2]
            pairs = zip(before, after, strict=True)
            ratios += [b.calls / a.calls for a, b in pairs if a.is_certified and b.is_certified]
            if seed == 1 and before == after:
                break
        calls[family] = 100 * float(np.expm1(np.log(ratios or [1]).mean()))
    return Effect(name, change, *counts.tolist(), calls)


def run(arguments: Namespace) -> None:
    if unknown := set(arguments.names) - set(vars(tuning)):
        raise SystemExit(f"there is no tuning value named {', '.join(sorted(unknown))}")
    rows = []
    for family in arguments.families:
        runs = [v for seed in range(1, arguments.seeds + 1) for v in default_verdicts(family, seed)]
        rows.append([family, len(runs), *np.sum(runs, axis=0)[:2]])
    print_table(["family", "runs", "certified", "false successes"], rows)
    cases = [(name, *pair) for name in arguments.names or vars(tuning) for pair in changes(name)]
    effect_of, effects = partial(measure, arguments.families, arguments.seeds), []

    def row(effect: Effect) -> list:
        effects.append(effect)
        return effect.row()

    header = ["value", "change", "certified", "false successes", "calls", "most in"]
    with ProcessPoolExecutor(arguments.processes) as pool:
        each = pool.map if arguments.processes > 1 else map
        print_table(header, map(row, each(effect_of, cases)))
    ranked = sorted((e for e in effects if e.change != "off"), key=lambda effect: -effect.size)
    largest = {}
    for effect in ranked:
        largest.setdefault(effect.name, effect)
    print_table(["most sensitive", *header[1:]], [e.row() for e in largest.values()][:10])
