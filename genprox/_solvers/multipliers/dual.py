"""The multipliers p, and the weights λ of the proximal step that moves them."""

import numpy as np

from genprox._core.methods import Relaxation
from genprox._solvers.multipliers.program import Program
from genprox._types import Array, Mask

FIRST_WEIGHT = 0.1
LOWERING = 0.1
LAGGING = 0.1  # A residual that keeps more than this share of itself gets a stiffer penalty.
UNRESOLVED = 0.01  # A step that gains less than this share of the promise cannot be told from none.
# A multiplicative update can never revive a multiplier that has reached 0.
FASTEST_DECAY = 1e-6
LEAST_SHARE = 1e-30


class Dual:
    """Under "auto", multipliers and weights start in the units of f and of each constraint."""

    def __init__(self, program: Program, multiplicative: Mask, relaxation: Relaxation) -> None:
        self.multiplicative, self.relaxation = multiplicative, relaxation
        natural = program.variation / program.sizes
        if not relaxation.automatic:
            natural = np.ones(natural.size)
        self.multipliers = multiplicative * natural
        self.least_multipliers = LEAST_SHARE * self.multipliers
        self.weights = FIRST_WEIGHT * program.sizes / np.where(multiplicative, 1, natural)
        self.residuals, self.polish = np.full(natural.size, np.inf), 1.0

    def weights_for(self, k: int) -> Array:
        if not self.relaxation.automatic:
            self.weights = np.full(self.weights.size, self.polish * self.relaxation.at(k))
        return self.weights

    def move(self, estimates: Array) -> None:
        least = np.maximum(FASTEST_DECAY * self.multipliers, self.least_multipliers)
        self.multipliers = np.where(self.multiplicative, np.maximum(estimates, least), estimates)

    def adapt(self, residuals: Array, gain: float) -> None:
        """Stiffen the penalties that lag. `gain` is the dual's ascent over the promised gap."""
        if self.relaxation.automatic:
            lagging = (residuals > 1) & (residuals > LAGGING * self.residuals)
            self.weights = np.where(lagging, LOWERING, 1) * self.weights
        elif abs(gain) <= UNRESOLVED and (residuals > 1).any():
            # Under a soft penalty, values of f cannot resolve the last digits of the constraints.
            self.polish *= LOWERING
        self.residuals = residuals

    def stiffen(self) -> None:
        self.weights = self.weights * LOWERING**2
