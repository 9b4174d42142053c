"""The paths by which pickles name genprox's classes and functions."""

import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from genprox._core import model

# The private modules that the pickles of version 0.1 name, and the public names they find there.
OLD_MODULES = {
    "_methods": ["ConvexBundle", "NonconvexBundle", "ProximalPoint", "VariableMetricBundle"],
    "_minimize": ["minimize"],
    "_multipliers": ["MultiplierMethod"],
    "_result": ["Certificate", "Status"],
    "_state": ["State"],
    "_subgradient_check": ["Check", "check_subgradient"],
    "_sum": ["Sum"],
}


def publish(namespace: Mapping[str, Any], *others: type) -> None:
    """Make new pickles name a module's exports, and `others` in it, by paths that never change."""
    for thing in [*map(namespace.get, namespace["__all__"]), *others]:
        if not isinstance(thing, ModuleType):
            thing.__module__ = namespace["__name__"]


def keep_old_paths(namespace: Mapping[str, Any]) -> None:
    """Unpickling imports genprox before any module in it, so entries in `sys.modules` will do."""
    sys.modules["genprox._core.kernels"] = model
    for path, names in OLD_MODULES.items():
        module = sys.modules[f"genprox.{path}"] = ModuleType(f"genprox.{path}")
        vars(module).update({name: namespace[name] for name in names})
