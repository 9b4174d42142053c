"""What the solver objects of the bundle methods share: from a problem to a compiled run."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any

from genprox._arguments import check_between, check_limit
from genprox._core.base import Clock, Monitor
from genprox._core.method import Method
from genprox._core.model import Kernel
from genprox._core.termination import Run
from genprox._problem import regularizers
from genprox._problem.constraints import has_nonlinear
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.oracles import check_objective, is_differenced, make_setting
from genprox._problem.parts import count_inexact, has_norm, has_parts, warn_of_lost_structure
from genprox._problem.problem import Problem, has_many_rows, read_start, restrict
from genprox._problem.structure import Layout, Scheme, lay_out
from genprox._problem.sums import Sum
from genprox._run.bundle_job import BundleJob
from genprox._run.structured_job import StructuredJob
from genprox._solvers import sizes
from genprox._solvers.assembly import Assembly
from genprox._solvers.solver import Solver
from genprox._storage import runs, seeds
from genprox._storage.contents import damaged
from genprox._storage.state import State

MOST_CUTS = 5000


@dataclass(frozen=True, kw_only=True)
class BundleSolver(Solver):
    bundle_size: int | None = None
    warm_start: State | str | PathLike[str] | None = None
    checkpoint: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bundle_size is not None:
            check_between("bundle_size", self.bundle_size, 0, MOST_CUTS + 1)
            check_limit("bundle_size", self.bundle_size, 3)
        if not isinstance(self.warm_start, State | str | PathLike | None):
            raise TypeError(
                f"warm_start must be a State or its file's path, not {self.warm_start!r}"
            )
        if not isinstance(self.checkpoint, str | PathLike | None):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}")

    @abstractmethod
    def _name(self) -> str:
        """The method's name in a saved state."""

    @abstractmethod
    def _make_method(self, assembly: Assembly) -> Method: ...

    def _chosen_metric(self) -> str:
        return "auto"

    def _most_groups(self, components: int, n: int) -> int:
        return 1

    def _kernel(self, shape: tuple[int, ...]) -> Kernel | None:
        return regularizers.get(self.regularizer)._kernel(shape)

    def _prime(self, run: Run) -> None:
        """Tell a new run what is already known about the problem."""

    def _uses_structure(self) -> bool:
        """Whether it takes nonlinear constraints, and models a Composite or an L1Norm exactly."""
        return False

    def _prefers_bundle(self) -> bool:
        """Whether an option is set that means nothing without cuts."""
        return bool(self.bundle_size) or self.qp != "auto" or self._chosen_metric() != "auto"

    def _job(self, problem: Problem) -> BundleJob:
        is_nonlinear = bool(problem.constraints) and has_nonlinear(problem.constraints)
        uses_structure = self._uses_structure()
        if is_nonlinear and not uses_structure:
            raise ValueError(
                f"{type(self).__name__} with this regularizer and relaxation takes bounds and "
                'linear constraints only. For nonlinear ones, use method="multipliers", or the '
                "default method without a regularizer or relaxation."
            )
        is_structured = uses_structure and (
            is_nonlinear or has_parts(problem.fun) or has_many_rows(problem)
        )
        if not uses_structure:
            warn_of_lost_structure(
                problem.fun, "only the default method, regularizer and relaxation can use it"
            )
        needs_pins = is_structured and has_norm(problem.fun)
        given, layout, seed = self.warm_start, None, None
        state = given if given is None or isinstance(given, State) else State.load(given)
        if state is not None:
            runs.check_names(state._contents, problem.names)
        if state is not None and seeds.purpose_of(state._contents) is not None:
            runs.check_match(state._contents, {"shape": list(problem.start.shape)})
            start, _ = read_start(state._point().reshape(problem.start.shape))
            problem = problem._replace(start=start)
            seed, state = state._contents, None
        domain, clock = regularizers.get(self.regularizer).domain, Clock(self.maxtime)
        problem, region = restrict(problem, domain, clock, needs_pins, uses_structure)
        if is_structured:
            check_objective(problem)
            lengths = None if state is None else runs.residual_lengths(state._contents)
            scheme = None if state is None else runs.scheme(state._contents)
            problem, layout = lay_out(problem, region, lengths, scheme, self._prefers_bundle())
            if layout.has_black_boxes():
                warn_of_lost_structure(
                    problem.fun, "warm_start continues a run that did without it, unlike state.x"
                )
        assembly = self._assemble(problem, region, layout, state, clock)
        make_run, describe = partial(self._make_run, assembly), partial(self._describe, assembly)
        kind = BundleJob if assembly.setting.oracle.merit is None else StructuredJob
        return kind(assembly.setting, make_run, describe, self.tol, state, seed, self.checkpoint)

    def _assemble(
        self,
        problem: Problem,
        region: FeasibleSet | None,
        layout: Layout | None,
        state: State | None,
        clock: Clock,
    ) -> Assembly:
        """Where an option is left to its default, a saved state overrules that default."""
        shape, n, metric = problem.start.shape, problem.start.size, self._chosen_metric()
        kernel = self._kernel(shape)
        count = len(problem.fun.components) if isinstance(problem.fun, Sum) else 0
        boxes = len(layout.plain_members()) if layout and layout.parts else count
        known = None if layout is None or layout.is_empty() else layout
        fingerprint = known and known.fingerprint
        if state is None:
            needs = None
            dense = sizes.starts_dense(n, known) if metric == "auto" else metric == "dense"
            groups = self._most_groups(boxes, n) if boxes else 1
        else:
            identity = self._identity(shape, kernel, count, is_differenced(problem), region)
            chosen = {"metric": metric != "auto" and metric, "bundle_size": self.bundle_size}
            identity |= {"structure": fingerprint, "inexact": count_inexact(problem.fun) or None}
            identity |= {"maximized": problem.sign < 0 or None}
            identity |= {k: v for k, v in chosen.items() if v}
            runs.check_match(state._contents, identity)
            needs = runs.needs(state._contents)
            dense, groups = needs.dense, needs.groups
        is_dual = known is None or known.scheme is Scheme.DUAL
        plan = sizes.default_sizes(n, groups, dense, region if is_dual else None)
        plan = plan if known is None else sizes.with_terms(plan, known, n)
        plan = plan._replace(feasibility_rows=sizes.feasibility_rows(n, boxes))
        plan = plan if needs is None else plan.holding(needs)
        cuts = int(self.bundle_size or plan.cuts)
        if self.bundle_size:
            plan = plan._replace(usual=max(plan.usual, cuts))
        if groups > max(boxes, 1) or groups * sizes.LEAST_CUTS_PER_GROUP > cuts:
            raise damaged("number of groups")
        setting = make_setting(problem, region, self.maxfev, clock, groups, layout)
        if known is not None:
            known.attach(setting.oracle, self.tol)
        dense_after = math.inf if metric == "limited" else sizes.dense_after(n, is_dual)
        return Assembly(setting, plan, cuts, dense_after, kernel, self)

    def _make_run(self, assembly: Assembly, monitor: Monitor) -> Run:
        run = Run(self._make_method(assembly), monitor, self.tol, assembly.default_method)
        self._prime(run)
        return run

    def _identity(
        self,
        shape: tuple[int, ...],
        kernel: Kernel | None,
        components: int,
        differenced: bool,
        region: FeasibleSet | None,
    ) -> dict[str, Any]:
        """What a saved state and the run that resumes it must agree on."""
        return {
            "shape": list(shape),
            "method": self._name(),
            "regularizer": regularizers.get(self.regularizer)._label() if kernel else "none",
            "automatic_relaxation": self.relaxation == "auto",
            "components": components,
            "finite_differences": differenced,
            "constraints": region and region.fingerprint(),
        }

    def _describe(self, assembly: Assembly) -> dict[str, Any]:
        start, oracle, region, count, layout, inexact, names, _, sign = assembly.setting
        differenced = isinstance(oracle.differences, FiniteDifferences)
        lengths = layout.parts.lengths if layout and layout.parts else {}
        return self._identity(start.shape, assembly.kernel, count, differenced, region) | {
            "structure": layout.fingerprint if layout and oracle.merit else None,
            "inexact": inexact or None,
            "maximized": sign < 0 or None,
            "names": names and names.stored(),
            "scheme": str(layout.scheme if layout else Scheme.DUAL),
            "residuals": [list(pair) for pair in lengths.items()],
            "metric": "dense" if assembly.sizes.dense else "limited",
            "groups": oracle.groups,
            "bundle_size": assembly.cuts,
        }
