"""Sensors located from ranges to their neighbours, some of which are echoes and far too long.

Huber's loss limits the pull of each echo, where least squares spreads it over the network. The
problem is not convex, so Clarabel checks that no step lowers the linearized loss. It draws
sensors.png.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.spatial import KDTree

import genprox

SENSORS, REACH, NOISE, ECHOES = 80, 30.0, 0.1, 0.06  # Lengths are in metres.
rng = np.random.default_rng(0)
anchors = np.array([(a, b) for a in (0, 50, 100) for b in (0, 50, 100)], dtype=float)
truth = rng.uniform(5, 95, (SENSORS, 2))
places = np.vstack([truth, anchors])
links = KDTree(places).query_pairs(REACH, output_type="ndarray")
nodes = sparse.eye_array(len(places), format="csr")
ends = nodes[links[:, 0]] - nodes[links[:, 1]]
is_echo = rng.random(len(links)) < ECHOES
ranges = np.linalg.norm(ends @ places, axis=1) + NOISE * rng.normal(size=len(links))
ranges += is_echo * rng.uniform(10, 30, len(links))


def misfit(x: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """x holds all the eastings, and then all the northings."""
    spans = ends @ np.vstack([x.reshape(2, -1).T, anchors])
    lengths = np.linalg.norm(spans, axis=1)
    blocks = [sparse.diags_array(span / lengths) @ ends[:, :SENSORS] for span in spans.T]
    return lengths - ranges, sparse.hstack(blocks, format="csr")


start = (truth + 5 * rng.normal(size=truth.shape)).T.ravel()  # Where each was meant to land.
plain = genprox.minimize(genprox.Composite(misfit, "squares", jac=True), start)
robust = genprox.minimize(genprox.Composite(misfit, genprox.Huber(NOISE), jac=True), start)

(residuals, jacobian), step = misfit(robust.x), cp.Variable(start.size)
linearized = cp.sum(cp.huber(residuals + jacobian @ step, NOISE)) / 2
by_clarabel = cp.Problem(cp.Minimize(linearized)).solve(cp.CLARABEL)

print(f"{SENSORS} sensors and {ranges.size} ranges, of which {is_echo.sum()} are echoes")
figure, panels = plt.subplots(1, 2, figsize=(9, 5.2), sharey=True, layout="constrained")
for axes, name, result in zip(panels, ["least squares", "Huber"], [plain, robust], strict=True):
    found = result.x.reshape(2, -1).T
    error = np.linalg.norm(found - truth, axis=1).mean()
    print(f"  {name:14} mean error {error:.2f} m  {result.status.name} after {result.nfev} calls")
    axes.add_collection(LineCollection(places[links[is_echo]], color="orange", lw=1, label="echo"))
    axes.add_collection(LineCollection(np.stack([truth, found], axis=1), color="tab:blue"))
    axes.plot(*anchors.T, "k^", label="anchor")
    axes.plot(*truth.T, "o", color="0.3", fillstyle="none", markersize=7, label="true place")
    axes.plot(*found.T, "o", color="tab:blue", markersize=3.5, label="estimate")
    axes.set(title=f"{name}, mean error {error:.2f} m", xlabel="metres", aspect="equal")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
figure.savefig("sensors.png", dpi=100)

print(f"  Huber's loss {robust.fun:.6f}, and {by_clarabel:.6f} after Clarabel's best step")
if not (plain.success and robust.success and np.isclose(robust.fun, by_clarabel, rtol=1e-6)):
    raise SystemExit(f"the sensors were not located: {plain.message} {robust.message}")
