"""Imports point one way, as docs/architecture.md shows them."""

import re
from graphlib import TopologicalSorter

import pytest

from tests.support import CHECKOUT

PACKAGE = CHECKOUT / "genprox"
PUBLIC = ["__init__", "plot", "objectives", "em", "regularizers", "_pickles"]
LAYERS = [
    *PUBLIC,
    "_inference",
    "_solvers",
    "_run",
    "_storage",
    "_problem",
    "_diagnostics",
    "_arguments",
    "_core",
]
CORE = [
    "termination",
    "structured",
    "method",
    "metric",
    "subproblem",
    "qp",
    "model",
    "evaluation",
    "terms",
    "conic",
    "base",
]


def imports(path):
    """Dotted names below genprox, each with the imported name on its end."""
    found = re.findall(r"from genprox([\w.]*) c?import (\([^)]*\)|.*)", path.read_text("utf-8"))
    return [
        f"{module}.{name.split()[0]}"[1:]
        for module, names in found
        for name in names.strip("()\n ,").split(",")
    ]


@pytest.mark.parametrize(
    ("folder", "patterns", "order"),
    [("", ["*.py"], LAYERS), ("_core", ["*.pxi", "*.pxd"], CORE)],
    ids=["python", "core"],
)
def test_imports_point_down(folder, patterns, order):
    paths = [path for pattern in patterns for path in (PACKAGE / folder).rglob(pattern)]
    assert len(paths) > 30
    for path in paths:
        own = path.relative_to(PACKAGE / folder).parts[0].split(".")[0]
        for name in imports(path):
            target = name.removeprefix(f"{folder}.").split(".")[0]
            assert target == "_types" or order.index(target) >= order.index(own), (path, name)


def test_no_circle_of_imports():
    modules = {
        ".".join(p.relative_to(PACKAGE).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {part for name in imports(path) for part in (name, name.rpartition(".")[0])}
        & set(modules)
        for module, path in modules.items()
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("_run.driver") < order.index("_solvers.minimize")


def sources_with(pattern):
    paths = (PACKAGE / "_core").rglob("*.pxi")
    return {path for path in paths if re.search(pattern, path.read_text("utf-8"))}


def test_only_the_subproblem_knows_the_dual_qp():
    assert {path.parent.name for path in sources_with(r"\bdual\.")} == {"qp", "subproblem"}


def test_the_step_size_has_one_owner():
    writers = sources_with(r"\.t\b(, [\w.]+)* [-+*/]?= ")
    assert [path.name for path in writers] == ["proximity.pxi"]
