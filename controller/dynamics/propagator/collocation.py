"""One Gauss-Legendre collocation step along the orbit, solved by Picard sweeps."""

from math import cos, sin, tau

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from controller.dynamics.propagator.forces.bodies import SUNLIGHT_PA
from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import NODES, SLIP, TIME, F, G, K, P, Record
from controller.dynamics.propagator.motion import find_element_rates, find_time_rates
from controller.dynamics.propagator.series import turned
from controller.dynamics.propagator.vector import combine, dot

_ROOTS, _DOUBLE_WEIGHTS = legendre.leggauss(NODES)
_TO_LEGENDRE = (
    legendre.legvander(_ROOTS, NODES - 1) * _DOUBLE_WEIGHTS[:, None] * (np.arange(NODES) + 0.5)
).T
SHARE = (_ROOTS + 1) / 2  # how far along the step each node lies
WEIGHTS = _DOUBLE_WEIGHTS / 2
# [i, j]: what the rate at node i adds to the integral from the start to node j.
_INTEGRAL = np.ascontiguousarray(
    legendre.legval(_ROOTS, legendre.legint(_TO_LEGENDRE, lbnd=-1)) / 2
)
_AT_NODES = np.ascontiguousarray(legendre.legvander(_ROOTS, NODES - 1).T)
_PER_DEGREE = 1 / np.arange(1.0, NODES + 1)
_AT_END = _TO_LEGENDRE.sum(axis=0)
_LAST_TERMS = np.ascontiguousarray(_TO_LEGENDRE[-2:])

WHOLE_TURN_RAD = tau - 0.03
_MOST_SWEEPS = 12
_WARM_RATIO = 0.1  # a first move from a good guess says nothing of the ratio, so assume a poor one
_SMOOTHNESS = 3e6  # the last Legendre terms may be this many tolerances; see `_is_resolved`
_TIME_SMOOTHNESS = 1e3
_DRAG_SHARE = 1e-3
_KINK_SHARE = 5e-3  # of the static air's drag, for its last terms; the error is a tenth of them
_LEAST_DRAG_M_S2 = 1e-7
_LIGHT_SHARE = 4.0


@inlined
def _integrate(work: Record, row: int, start: float) -> float:
    """Renew one row of the nodes from its rates. Returns how far it moved, on average."""
    combine(work.scratch, work.rate[row], _INTEGRAL)
    span_rad = work.span_rad
    for j in range(NODES):
        value = start + span_rad * work.scratch[j]
        work.scratch[j] = abs(value - work.node[row, j])
        work.node[row, j] = value
    work.change[row] = work.span_rad * dot(work.rate[row], WEIGHTS)
    return dot(work.scratch, WEIGHTS)


@compiled
def _place_nodes(work: Record) -> None:
    middle = work.longitude_rad + work.span_rad / 2
    cos_mid, sin_mid = cos(middle), sin(middle)
    span_rad = work.span_rad
    for j in range(NODES):
        offset_rad = span_rad * (SHARE[j] - 0.5) + work.node[SLIP, j]
        work.cos_longitude[j], work.sin_longitude[j] = turned(cos_mid, sin_mid, offset_rad)


@inlined
def _add_edge(work: Record, x: float, sign: float) -> None:
    """Add the Legendre terms of a function that is `sign` from −1 to x, and 0 from there to 1."""
    before, term = -1.0, 1.0
    for n in range(NODES):
        after = ((2 * n + 1) * x * term - n * before) * _PER_DEGREE[n]
        work.scratch[n] += sign * (after - before) / 2
        before, term = term, after


@compiled
def _shade(work: Record) -> None:
    """Weigh the sunlight at each node, so that a step need not end at a shadow's edge.

    The weights are the Legendre series of the light, cut off at the nodes' degree. Gauss's rule
    then integrates any smooth force over the lit arcs alone.
    """
    for n in range(NODES):
        work.scratch[n] = 0.0
    work.scratch[0], work.has_edge = 1.0, False
    for shadow in range(work.shadows):
        for side in range(2):
            share, sign = work.shadow_rad[shadow, side] / work.span_rad, 1.0 - 2 * side
            if share >= 1:
                work.scratch[0] += sign
            elif share > 0:
                _add_edge(work, 2 * share - 1, sign)
                work.has_edge = True
    combine(work.light, work.scratch, _AT_NODES)


@compiled
def _guess_nodes(work: Record, warm: bool) -> None:
    """One turn wobbles much as the last did, which saves a sweep. Otherwise start from Kepler."""
    for row in range(TIME):
        start, change = work.state[row], work.change[row]
        for j in range(NODES):
            work.node[row, j] = work.node[row, j] + change if warm else start
    if not warm:
        for j in range(NODES):
            work.node[SLIP, j] = 0.0
    _place_nodes(work)
    if work.light_area_m2 > 0:
        _shade(work)


@inlined
def _tail(values: NDArray) -> float:
    return abs(dot(values, _LAST_TERMS[0])) + abs(dot(values, _LAST_TERMS[1]))


@compiled
def _is_resolved(work: Record) -> bool:
    """Whether the nodes are close enough for these rates, judged by their last Legendre terms.

    Gauss's rule is exact to twice the degree at which those terms stand, so its error is far
    smaller than they are. The air's layers meet at kinks, which no step resolves; drag is held
    to a share of itself. A shadow's edge leaves large last terms but no error; see `_shade`.
    """
    if work.in_air and not work.solar_air:
        drag_m_s2 = dot(work.drag_m_s2, WEIGHTS) + _LEAST_DRAG_M_S2
        if _tail(work.drag_m_s2) > _KINK_SHARE * drag_m_s2:
            return False
    of_drag = _DRAG_SHARE if work.in_air else 0.0
    light_m_s2 = _LIGHT_SHARE * SUNLIGHT_PA * work.light_area_m2 / work.mass_kg * work.has_edge
    for j in range(NODES):
        rough_m_s2 = of_drag * work.drag_m_s2[j] + light_m_s2
        work.scratch[j] = rough_m_s2 * work.rate[TIME, j] / work.forward_m_s[j]
    excused = dot(work.scratch, WEIGHTS)
    roughness = 0.0
    for row in range(TIME + 1):
        tail = _tail(work.rate[row])
        if row == P:
            tail /= work.state[P]
        elif row == TIME:
            tail /= _TIME_SMOOTHNESS * work.change[TIME] / work.span_rad
        roughness += tail
    return roughness * work.span_rad / tau < _SMOOTHNESS * work.tolerance + excused


@compiled
def _stretch(work: Record, by_rad: float) -> None:
    """Move the step's end, and the nodes with it, along their rates."""
    for row in range(SLIP + 1):
        for j in range(NODES):
            work.node[row, j] += by_rad * SHARE[j] * work.rate[row, j]
        work.change[row] += by_rad * dot(work.rate[row], _AT_END)
    work.span_rad += by_rad
    _place_nodes(work)
    if work.light_area_m2 > 0:
        _shade(work)


@compiled
def solve_step(work: Record, span_rad: float, most_rad: float, most_s: float) -> bool:
    """Solve a step that ends after `most_rad` or `most_s`, whichever comes first.

    `span_rad` is a guess at its length. The result is left in `work.change` and `work.span_rad`.
    Returns False where the step is too long to trust.
    """
    work.span_rad = span_rad
    warm = work.nodes_span_a_turn and span_rad > WHOLE_TURN_RAD
    work.nodes_span_a_turn = False
    _guess_nodes(work, warm)
    find_time_rates(work)
    _integrate(work, TIME, 0.0)

    # Near e = 1 a small error in f or g is a large one in the period.
    gain = 1 / (1 - work.state[F] ** 2 - work.state[G] ** 2)
    last_moved = 0.0
    for sweep in range(_MOST_SWEEPS):
        work.sweeps += 1
        find_element_rates(work)
        if sweep == 0 and not _is_resolved(work):
            return False
        moved = _integrate(work, P, work.state[P]) / work.state[P]
        for row in range(F, K + 1):
            moved += _integrate(work, row, work.state[row])
        moved += _integrate(work, SLIP, 0.0)
        _place_nodes(work)
        find_time_rates(work)
        _integrate(work, TIME, 0.0)
        moved *= gain

        by_rad = (most_s - work.change[TIME]) / dot(work.rate[TIME], _AT_END)
        by_rad = min(by_rad, most_rad - work.span_rad)
        if not abs(by_rad) < 0.5 * work.span_rad:
            return False
        if by_rad != 0:
            _stretch(work, by_rad)
        # Sweeps converge geometrically: what remains is the last move times its ratio.
        ratio = moved / last_moved if sweep else _WARM_RATIO if warm else 10 * moved
        if moved * ratio + by_rad * by_rad < work.tolerance:
            return True
        last_moved = max(moved, work.tolerance)
    return False
