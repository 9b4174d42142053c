"""Takes the cuts from the state of a run under other constraints."""

import numpy as np
from scipy.sparse import csr_array


def inherit_cuts(Bundle bundle, store):
    """Restate them at this centre, as if from evaluations before the first, if they fit.

    Those that were in use come first, in case that there is no room for all.
    """
    cdef int j, k, group, n = bundle.n, count = store.length("cuts/groups")
    cdef Cuts cuts = bundle.cuts
    if store.length("centre/group_values") != bundle.groups or (
            cuts.width and not store.has_shape("cuts/primals", (count, cuts.width))):
        return
    groups = store.read("cuts/groups", count, np.intc)
    subgradients, offsets = [store.read(f"cuts/{name}", (count, n))
                             for name in ("subgradients", "offsets")]
    errors, levels, totals, predictions, merged, serials, weights = [
        store.read(f"cuts/{name}", count) for name in (
            "errors", "group_values", "values", "predicted_decreases", "merged", "evaluations",
            "weights")]
    primals = store.read("cuts/primals", (count, cuts.width)) if cuts.width else None
    moved = np.asarray(bundle.centre.point) - store.read("centre/point", n)
    rises = np.asarray(bundle.centre.values) - store.read("centre/group_values", bundle.groups)
    kept = np.flatnonzero((groups >= 0) & (groups < bundle.groups))
    kept = kept[np.lexsort((errors[kept], -weights[kept]))][:cuts.capacity - cuts.count()]
    cdef double[::1] offset
    for k in kept:
        j, group, offset = bundle.cuts.size, groups[k], offsets[k] - moved
        bundle.cuts.size += 1
        cuts.place(j, group, &offset[0], totals[k], predictions[k], 0)
        np.asarray(cuts.subgradients)[j] = subgradients[k]
        if cuts.width:
            np.asarray(cuts.primals)[j] = primals[k]
        cuts.errors[j] = errors[k] + rises[group] - subgradients[k] @ moved
        cuts.levels[j], cuts.merged[j], cuts.last_used[j] = levels[k], merged[k] != 0, 0
        cuts.serials[j] = min(serials[k] - store.count("progress/evaluations", 0), 0)
        cuts.kinds[j] = Row.CUT
        if bundle.penalty.kernel is not None:
            bundle.penalty.linearize(j)
    cuts.usual = max(cuts.usual, cuts.count())
    bundle.follower.all_changed()


def inherit_feasibility_cuts(Bundle bundle, store):
    """Likewise, and only those that this centre meets."""
    if not (count := store.length("feasibility/limits")):
        return
    normals = csr_array(store.matrix("feasibility/normals", (count, bundle.n)))
    limits = store.read("feasibility/limits", count)
    cdef const double[::1] normal
    for k in np.argsort(store.read("feasibility/last_used", count)):
        normal = row = normals[[k]].toarray()[0]
        if row.any() and not exceeds(normal, &bundle.centre.point[0], limits[k]):
            bundle.feasibility.add(bundle, row, limits[k], 0)
    bundle.polyhedron.units = bundle.scaling.units.copy()
