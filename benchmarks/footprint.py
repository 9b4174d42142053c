"""Measures a solve in a fresh process, whose peak memory includes what compiled code allocates."""

import json
import re
import resource
import subprocess
import sys
from dataclasses import astuple, dataclass
from pathlib import Path

from . import nudge
from .problems.loss_sums import loss_sum

CHECKOUT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Footprint:
    """`peak` is the whole process's, in MB, and `added` is by how much the solve raised it."""

    n: int
    calls: int
    status: str
    seconds: float
    peak: float
    added: float


def peak_megabytes() -> float:
    if sys.platform == "linux":  # There, `getrusage` starts from the parent's peak.
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def report(kind: str, size: int, seed: int | None) -> None:
    if seed is not None:
        nudge.install(seed)
    problem = loss_sum(kind, size)
    before, started = peak_megabytes(), nudge.clock()
    result = problem.solve()
    seconds, peak = nudge.clock() - started, peak_megabytes()
    found = Footprint(result.x.size, result.nfev, result.status.name, seconds, peak, peak - before)
    print(json.dumps(astuple(found)))


def footprint(kind: str, size: int) -> Footprint:
    # The checkout goes last on the path, so that the installed genprox is the one measured.
    script = (
        f"import sys; sys.path.append({str(CHECKOUT)!r}); from benchmarks.footprint import report; "
        f"report({kind!r}, {size}, {nudge.seed})"
    )
    return Footprint(*json.loads(subprocess.check_output([sys.executable, "-P", "-c", script])))
