"""An image denoised by isotropic total variation, checked by Clarabel.

The penalty is the length of the gradient at each pixel: a Euclidean norm of two differences, which
favours no direction of an edge. It draws denoising.png.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import genprox

SIDE, NOISE, PENALTY = 100, 0.15, 0.17
v, u = np.mgrid[0 : 1 : SIDE * 1j, 0 : 1 : SIDE * 1j]
clean = 0.2 + 0.2 * v  # A moon over two ranges of hills.
clean[np.hypot(u - 0.68, v - 0.27) < 0.15] = 0.95
clean[v > 0.42 + np.minimum(abs(u - 0.25), 0.14 + 0.8 * abs(u - 0.75))] = 0.68
clean[v > 0.82 + 0.06 * np.sin(7 * u)] = 0.08
noisy = clean.ravel() + NOISE * np.random.default_rng(0).normal(size=SIDE**2)

pixels, line = sparse.eye_array(SIDE**2), sparse.eye_array(SIDE)
step = sparse.diags_array([np.r_[-np.ones(SIDE - 1), 0], np.ones(SIDE - 1)], offsets=[0, 1])
down, across = sparse.kron(step, line), sparse.kron(line, step)
gradient = sparse.vstack([down, across], format="csr")
by_pixel = genprox.Norms(np.tile(np.arange(SIDE**2), 2))

misfit = genprox.Composite(lambda x: x - noisy, "squares", jac=lambda x: pixels)
variation = genprox.Composite(lambda x: gradient @ x, by_pixel, lambda x: gradient, weights=PENALTY)
result = genprox.minimize(genprox.Sum([misfit, variation]), noisy)

z = cp.Variable(SIDE**2)
lengths = cp.norm(cp.vstack([down @ z, across @ z]), axis=0)
check = cp.Problem(cp.Minimize(cp.sum_squares(z - noisy) / 2 + PENALTY * cp.sum(lengths)))
by_clarabel = check.solve(cp.CLARABEL)

print(f"{SIDE} by {SIDE} pixels: {result.status.name} after {result.nfev} calls")
print(f"  loss {result.fun:.5f}, and {by_clarabel:.5f} by Clarabel")
if not (result.success and np.isclose(result.fun, by_clarabel, rtol=1e-6)):
    raise SystemExit(f"the two images differ: {result.message}")

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
images = {"original": clean.ravel(), "noisy": noisy, "denoised": result.x}
for axes, (title, image) in zip(panels, images.items(), strict=True):
    error = np.sqrt(np.mean((image - clean.ravel()) ** 2))
    axes.imshow(image.reshape(SIDE, SIDE), cmap="bone", vmin=0, vmax=1, interpolation="nearest")
    axes.set_title(f"{title}, rms error {error:.3f}" if error else title)
    axes.set_axis_off()
figure.savefig("denoising.png", dpi=100)
