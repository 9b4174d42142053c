"""The units in which prox-linear steps are measured.

`steepness` has the sums of the magnitudes in each column of the Jacobian, under the losses' slopes.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from genprox._core.base cimport scale, tuning
from genprox._core.model cimport Bundle


cdef void guess_fit_units(Bundle bundle, const double* steepness, bint is_affine,
                          double* units) noexcept:
    """A variable's size, as a nonlinear model seldom holds beyond that. One that is as good as 0
    may do as much to f as the others do."""
    cdef int i, n = bundle.n, count = 0
    cdef double* x = &bundle.centre.point[0]
    cdef double whole, effect = 0, logs = 0
    for i in range(n):
        effect += (steepness[i] * x[i]) ** 2 / n
    whole = fabs(bundle.centre.value) / sqrt(n) or sqrt(effect) or 1
    effect = max(sqrt(effect), tuning.tiny ** 2 * whole) if effect else whole
    for i in range(n):
        units[i] = fabs(x[i])
        if steepness[i] and is_affine:
            units[i] = whole / steepness[i]
        elif steepness[i] and steepness[i] * units[i] < tuning.tiny * effect:
            units[i] = (tuning.tiny if x[i] else 1) * effect / steepness[i]
        logs, count = logs + (units[i] and log(units[i])), count + (units[i] > 0)
    for i in range(n):
        units[i] = units[i] or exp(logs / max(count, 1))
    if bundle.polyhedron is not None:
        spread_units(n, &bundle.polyhedron.units[0], steepness, units)
    bundle.set_units(units)


cdef void spread_units(int n, const double* even, const double* steepness, double* units) noexcept:
    """A variable that only linear constraints feel must keep up with the others in them. Those
    constraints are equilibrated in the `even` units."""
    cdef int i, count = 0
    cdef double total = 0
    for i in range(n):
        if even[i]:
            total, count = total + units[i] / even[i], count + 1
    for i in range(n if count else 0):
        if steepness[i] == 0:
            units[i] = max(units[i], even[i] * total / count)


cdef void even_out_changes(Bundle bundle, const double* steepness, const double* step,
                           double* changes) noexcept:
    """Move the units half-way to those in which all columns have changed alike over this step. So a
    variable in which the model is linear comes to move freely. This overwrites the `changes`."""
    cdef int i, n = bundle.n
    cdef double* units = &bundle.scaling.units[0]
    cdef double bend = 0, rise = 0, mean = 0, logs = 0
    for i in range(n):
        bend, rise = bend + (changes[i] * step[i]) ** 2, rise + (steepness[i] * step[i]) ** 2
    for i in range(n):
        changes[i] = units[i] * (changes[i] + tuning.tiny * steepness[i] * sqrt(bend / rise))
        mean += changes[i] ** 2 / n
    if not 0 < mean < INFINITY:
        return
    for i in range(n):
        changes[i] = 1 / sqrt(0.5 + 0.5 * changes[i] ** 2 / mean) if steepness[i] else 1
        logs += log(changes[i]) / n
    scale(n, exp(-logs), changes)
    bundle.scale_units(changes)
