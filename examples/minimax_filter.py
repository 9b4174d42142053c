"""An equiripple low-pass filter, checked against the Remez exchange algorithm.

The response of a symmetric filter is a sum of cosines, so its weighted error on a grid of
frequencies is a smooth vector, and the design minimizes that vector's largest entry.
"""

import numpy as np
from scipy import signal

import genprox

HALF, PASS_EDGE, STOP_EDGE, STOP_WEIGHT = 20, 0.2, 0.26, 10
frequencies = np.r_[np.linspace(0, PASS_EDGE, 1000), np.linspace(STOP_EDGE, 0.5, 1200)]
wanted = 1.0 * (frequencies <= PASS_EDGE)
cosines = np.cos(2 * np.pi * np.outer(frequencies, np.arange(HALF + 1)))

ripple = genprox.Composite(
    lambda x: cosines @ x - wanted,
    "linf",
    jac=lambda x: cosines,
    weights=np.where(wanted, 1, STOP_WEIGHT),
)
result = genprox.minimize(ripple, np.zeros(HALF + 1))

bands = [0, PASS_EDGE, STOP_EDGE, 0.5]
taps = signal.remez(2 * HALF + 1, bands, [1, 0], weight=[1, STOP_WEIGHT], grid_density=256)
by_remez = ripple(np.r_[taps[HALF], 2 * taps[HALF + 1 :]])[0]
print(f"{taps.size} taps: {result.status.name} after {result.nfev} calls")
print(f"  passband ripple {result.fun:.6f}, and {by_remez:.6f} by Remez")
print(f"  stopband at {20 * np.log10(result.fun / STOP_WEIGHT):.1f} dB")
if not (result.success and 0.999 * by_remez <= result.fun <= by_remez):
    raise SystemExit(f"the two designs differ: {result.message}")
