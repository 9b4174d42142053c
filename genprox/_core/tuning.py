"""Every tuning value of the package, with its reason. Users never set them.

`python benchmarks tuning` halves and doubles each one, and switches each guard off. The compiled
core reads its share from a C struct of the same names, which `base.pxd` declares. Rounding levels,
caps on loops and the limits that the manual states are no tuning, and stay where they apply.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from math import inf
from typing import Any

from genprox._core import base


def guard(value: Any = True, off: Any = False) -> Any:
    """The value of a mechanism that the method can run without, if it is set to `off`."""
    return field(default=value, metadata={"off": off})


@dataclass
class Tuning:
    # Steps. Agreement is the decrease of f over the predicted one.

    good: float = 0.25  # The agreement from which the model has held, and t grows.
    exact: float = 0.9  # The agreement from which the model was f itself, and t leaps.
    first_step: float = 0.8  # Of ‖x0‖. At 1, a symmetric f's first step ends on its saddle.
    overreach: float = guard(30.0, inf)  # Of the way to f = 0. A larger ‖x0‖ only shows an origin.
    blind_step: float = 0.3  # Of that way, from x0 = 0. A dual's minimum is seldom as low as 0.
    farthest: float = guard(100.0, inf)  # A trial's length, in longest serious steps.
    retreat: float = 0.1  # What is left of a step, of t or of λ that has proved too large.
    negligible: float = 1e-3  # A share of a decrease that is as good as none. More is serious.

    # Proximity control.

    growth: float = 1.5  # Of t after a good step. It is slow, since the metric adapts too.
    grouped_growth: float = 3  # The same with a model for each group, which holds farther out.
    leap: float = guard(5.0, 1.0)  # Of t after an exact step.
    near: float = 0.2  # Of the predicted decrease: t keeps errors and drift about this large.
    gently: float = 0.2  # The power of such ratios that t follows, since each is one draw.
    wild: float = 30  # An error of so many predicted decreases shows a step far too long.
    lengthening: float = 4  # Of t or a probe, while a longer step is sought.
    lengthenings: int = 24  # In a row. Beyond, the cuts enclose the centre to rounding.

    # Many kinks.

    many_kinks: float = guard(8.0, inf)  # Cuts in use, from which secants mislead.
    few_variables: float = 200  # With fewer, secants learn the kinks, and more cuts are needed.
    lately: float = 0.1  # The share of the run, or of its way, that counts as recent.
    very_many: float = guard(4000.0, inf)  # Variables at which no dense metric will come to help.
    laxity: float = guard(0.03, 0.0)  # Of the decrease. The next cut is off by far more anyway.
    batch: int = 10  # Steps between changes of the metric, each of which rebuilds the QP.
    stretch: float = 1.3  # Of a dense metric along each step, to balance its dilations.
    rate: float = 0.25  # The power of a variable's imbalance by which a diagonal metric moves.
    fading: float = 0.6  # What a running mean keeps, since one batch or gradient is too little.
    chance: float = 0.1  # Shares of a step below this part of the mean say nothing.

    # The metric.

    least_curvature: float = 0.35  # What a BFGS update keeps of it, as in Powell's damping.
    surprise: float = 1  # In steps, how far a secant may move the metric: a kink is no curvature.
    smooth_surprise: float = 10  # The same where no kink has shown.
    same_piece: float = guard(0.2, 0.0)  # A slope that changes by a smaller share has not jumped.
    sheer: float = guard(60.0, inf)  # A jump of so many aggregates is too sharp for damped BFGS.
    dilation: float = 0.4  # What is left of the metric across such a jump.
    extreme: float = guard(15.0, inf)  # A small sample scatters the spreads nearly this much.
    first_slack: float = guard(3.0, inf)  # The spread of log slopes that chance gives one sample.
    samples: int = 5  # Subgradients after which the units are guessed again, with half the slack.
    vanished: float = guard(0.01, 0.0)  # Over n: a slope that falls so far has left the data.
    tame_move: float = 0.25  # Of its reach: what such a variable may move. Twice that is suspect.
    flung: float = guard(30.0, inf)  # Reaches that a variable moves if its unit is far too large.
    row_energy: float = guard(1e6, inf)  # In |f|: what a residual's row may predict in the QP.

    # Cuts of a function that may not be convex.

    overshoot_margin: float = guard(1.5, 0.0)  # Of the overshoot seen. More slows curved valleys.
    memory: float = 10  # Steps for which an overshoot, a kink or a cut's use still tells of f.
    suspicious: float = guard(1e-4, 0.0)  # A decrease this small beside a cut's height blames it.
    ramp: float = 0.25  # The cuts by which a bundle grows in a step, so that short runs stay cheap.
    extras_share: float = 0.3  # Of the bundle, for one call's further cuts.

    # Known terms.

    sudden: float = guard(30.0, inf)  # A slope that changes so much faster than x has jumped.
    lopsided: float = guard(0.45, 0.0)  # Cuts of a parabola miss each other alike: 0.5 each.
    correction: bool = guard()  # A failed step is bent along the constraints before it is cut.
    aligned: float = guard(0.7, inf)  # The squared cosine at which the last step tells of this.
    solved: float = 1e-5  # The share of its decrease that a step may lose to kinks without rows.
    first_weight: float = 0.01  # Of natural. A weight that is too high spoils curved steps.
    weight_margin: float = 1.5  # Over the multiplier, so that the penalty stays exact.
    weight_fall: float = 0.7  # The power of its excess by which a weight falls in a step.
    fair: float = 0.2  # The share of a step and of its gain that is owed to feasibility.
    meagre: float = guard(0.02, -inf)  # A rise of the weights that gains less is in vain.
    ceiling: float = guard(3.0, inf)  # A step may break a constraint by so many first variations.
    stiffening: float = 30  # Of the weights, when the method settles at an infeasible point.
    softness: float = 0.01  # Of f's scale: how far a probe may leave the constraints.
    misfit: float = guard(0.1, 0.0)  # Of the decrease: what a learned Jacobian may be off by.
    misses: int = guard(8, 0)  # Newton steps below the tolerance that may fail to halve the slope.

    # The primal subproblem.

    blas_speed: float = 20  # Of dense factors, in multiplications, over that of sparse ones.
    costly: float = 2000  # Entries of a Jacobian, from which a solve takes longer than most calls.
    tall: float = 15  # Pieces of a maximum for each other row, from which several small solves win.
    loose: float = 0.01  # Of the decrease, what such a solve or the stabilizer may leave unused.

    # Known losses alone.

    first_radius: float = 1  # In sizes of x: a nonlinear model seldom holds farther.
    tiny: float = 1e-3  # Of the typical effect on f. A variable with less has no unit of its own.
    leeway: float = 1.2  # The factor by which a step may miss the radius, to spare further solves.
    shrinking: float = 0.25  # What the radius keeps of a step that has failed.
    corrections: int = guard(4, 0)  # Of a step. A fifth gains less than a shorter step does.
    bent: float = 2  # Of a step. A larger correction has left the valley that the step was in.
    secants: int = 5  # Older ones are from other multipliers, and each is a dense row.
    weak_kinks: bool = guard()  # A few calls take some l1 fits to a lower local minimum.
    least_cosine: float = 1e-3  # Between a step and a change, below which an update blows up.

    # Edges of f's domain.

    wall: float = 10  # The steepness of a wall's cut, in slopes of f. More is too often wrong.
    inward: float = 0.3  # Of a violation: how far past the edge a step is first bent back.
    clearance: float = 0.01  # Of the centre's slack, since f may be infinite on the edge itself.

    # Feasibility cuts. Caution is the share of a step's decrease that keeps it clear of them.

    least_caution: float = 0.03  # After one infeasible trial. A flat edge needs next to none.
    most_caution: float = 0.3  # After several. More slows the approach to a curved edge.
    caution_growth: float = 2  # For each further one. A feasible trial takes two of these back.
    overshoot: float = 3  # Of its distance, how far inside its cuts an infeasible start is moved.

    # Inexact oracles. Gaps are in predicted decreases.

    coarsest: float = 0.25  # The largest gap that still tells a serious step from a null step.
    misleading: float = 0.01  # A cut that proves lower than f by more was asked for too coarsely.
    open_gaps: float = 2.5  # The least aim, in gaps that cannot be closed, as two answers differ.
    easing: float = 1.05  # Of both after any other trial.

    # Termination.

    fine: float = 1e-5  # Of the way travelled: what f does over this is its scale near 0.
    rough: float = 5e-5  # The largest relative gap that the weaker certificate may leave.
    misjudged: float = 1e3  # The factor by which the guessed scale of f or of x may be too small.
    headroom: float = 0.3  # Of the gap to prove, for a trial's prediction. Rounding: its square.
    escalation: float = 1.2  # Of the trials' predicted decrease, at each look while stalled.
    looks: int = 5  # Trials from one costly look to the next: at the certificate, or at all cuts.
    patience: int = 10  # The fewest trials without progress that make a stall.
    patient_share: float = 1 / 3  # Of the run so far, for a stall or a search: hard f need more.
    settled_share: float = 0.05  # The same once the model itself predicts no progress.
    tighter: float = 0.7  # A stall that does not shrink the proved gap so far is a setback.
    long_run: int = 500  # Evaluations. A shorter run is never given up for its length.
    crawl: float = guard(20.0, 0.0)  # Aims. A third of a long run that gains less is not repeated.
    nearby: float = 0.3  # Of the reach. A cut from farther off may cancel a real slope.
    probe: float = 1e-3  # Of the reach: long enough to show curvature above the tolerance.
    remnant: float = 0.03  # Slopes, or a probing pattern, that have fallen to this share are gone.
    probed_kinks: int = 2  # A kink hides any curvature, so further probes there are in vain.
    first_prediction: float = 10  # Aims, for a search's first step, so that a gain is clear.
    spare_trials: int = 4  # For any second run, which must first make a few cuts.
    probes: int = guard(12, 0)  # For a saddle. Each finds one more direction.
    valley_probes: int = guard(40, 0)  # For a flat valley, which only shows after all others.
    slopes: int = guard(8, 0)  # Variables that are tried alone, since too small to matter.
    detour: float = 0.01  # A probe that gains this share of f has found other units.
    far_along: float = guard(1e6, 0.0)  # Reaches. Differences see no valley that is flatter.
    cubic: float = guard(0.1, inf)  # In aims: a larger departure from a parabola can hide a bend.
    retried_cuts: int = 6  # A second run gets twice as many calls, unless f is known to be concave.

    # Sizes. A dense metric takes n steps to learn, and n² to update.

    dense_from_start: int = 100  # Variables up to which its steps cost no more than limited ones.
    dense_cost: float = 1400  # Beyond, it waits n / 2 calls, or n² over this if that is more.
    limited_updates: int = 30  # Rank-one terms before a limited metric is folded.
    usual_cuts: int = 50  # What a limited metric starts with, and a further group may grow to.
    most_cuts: int = 600  # Or half as many under a limited metric. The QP's cost is cubic in them.
    usual_numbers: int = 2_000_000  # Once the cuts outgrow the caches, more cost than they save.
    grown_numbers: int = 300_000  # The same for growth, which is worth less than the usual cuts.
    group_cuts: int = 5  # For each further group of a sum, so that it keeps a model of its own.
    most_groups: int = 64  # The QP grows with their square, while the rounds saved level off.
    bound_rows: int = guard(30, 0)  # Bounds that get rows. Pins would cost the metric its coupling.
    held_back: float = 0.25  # Of a step's worth may be lost to stale pins, or to clipping.
    clipping: bool = guard()  # A step may just end at its bounds, which spares a second solve.
    warm_step: float = 0.02  # Of a usual first step, from the solution of a similar problem.

    # Finite differences.

    step_balance: float = 2e-9  # Of f's terms, what a step changes it by: a little below √ε.
    deviations: float = 30  # Of the noise. A step that changes f by less shows no slope.
    leniency: float = 3  # Of a constraint's noise, the violation that most values stay within.
    noisy_stretch: float = 4  # Of steps under noise, as a valley is far flatter than its walls.
    kink: float = 1e-4  # A second difference above this share of the first marks a kink.
    sidestep: float = 30  # Steps from such a point to the one that is differenced in its place.
    stale: float = 10  # Noise is measured again when f has changed by this factor.
    learned_points: int = 10  # For a Jacobian's model. Older values are too far off to tell.
    learned_tangents: int = 3  # The same for Jacobians, each of which takes a Jacobian's memory.
    persists: float = 0.15  # Noise keeps this share of itself as the spacing shrinks 100-fold.

    # The proximal point method, the method of multipliers, and EM.

    slack: float = 0.1  # Of an "auto" step's decrease may be left, since only the limit matters.
    lagging: float = 0.1  # A residual that keeps more of itself in a step gets a stiffer penalty.
    knee: float = 10  # A multiplier's growth beyond which φ* is a parabola, and so stays finite.
    unresolved: float = 0.01  # A dual ascent below this share of the promise is as good as none.
    inner_tol: float = 1e-4  # At first, and at last this share of tol: x has half f's digits.
    idle_steps: int = 25  # Steps in a row that may bring the test no nearer.
    em_lowering: float = 0.25  # Of λ or a failed step: slower than `retreat`, to keep the basin.
    em_passes: int = 20  # For one step, after which the next λ serves better.
    em_memory: int = 10  # Pairs of L-BFGS, each of which holds a whole pass's statistics.

    # Error bars.

    refits: int = 1000  # Of a bootstrap. Their own scatter then adds about 3% to a standard error.
    distinct: float = 5  # Of its error, by which a column must differ from the others to count.
    sparse_share: float = 0.25  # Of its entries, up to which a Jacobian's zeros are worth keeping.
    near_rows: float = guard(8.0, inf)  # Times √(mn): those that a refit may move across a kink.
    thin_tail: float = 2  # Residuals beyond a quantile, for each parameter, that a bootstrap needs.


# Values that mean something only on one side of a limit other than 0.
LIMITS = dict.fromkeys(["exact", "growth", "grouped_growth", "stretch", "fading"], 1.0)
LIMITS |= dict.fromkeys(["weight_margin", "easing", "escalation", "tighter", "caution_growth"], 1.0)
LIMITS |= {"aligned": 1.0, "lopsided": 0.5}

tuning = Tuning()
base.load_tuning(vars(tuning))


def guards() -> dict[str, Any]:
    """The value that switches each one off."""
    return {entry.name: entry.metadata["off"] for entry in fields(Tuning) if entry.metadata}


@contextmanager
def overridden(**changes: Any) -> Iterator[None]:
    """For benchmarks and tests. It affects every solve in the process."""
    before, after = dict(vars(tuning)), vars(Tuning(**vars(tuning) | changes))
    try:
        _install(after)
        yield
    finally:
        _install(before)


def _install(values: dict[str, Any]) -> None:
    base.load_tuning(values)
    vars(tuning).update(values)
