"""Which of a plan's impulses are fired, as pulses that the valve can give, and what each is for."""

import numpy as np

from controller.dynamics.elements import Array, carried
from controller.guidance.high.firing import Firing
from controller.guidance.high.forecast import Forecast
from controller.guidance.high.revision import Revision
from controller.guidance.high.task import Course

_CRUMB_M_S, _CRUMB_SHARE = 0.02, 0.03  # the second is of a margin
_MISSED_SHARE = 0.3  # of a margin: leaving out an impulse may not take more


def firing_of(
    flown: Forecast, course: Course, revision: Revision, margins: Array, commit: int
) -> Firing:
    """The burns of the first `commit` steps."""
    places, samples = revision.dynamics.places, revision.samples
    impulses, sizes_m_s = revision.impulses[:commit].copy(), revision.delta_v_m_s[:commit]
    changes = (places.kicks[:commit] @ impulses[..., None])[..., 0]
    purposes = _purposes(flown, course, changes, sizes_m_s)

    later = carried(revision.dynamics.slopes[0], np.array(commit * flown.task.step_s))
    shares = (samples.slopes @ later / margins[samples.side, None, None]).reshape(-1, 6)
    felt = np.abs(changes @ shares.T).max(axis=2, initial=0.0)
    # The solver leaves crumbs in every cell. Those that no limit would feel are not fired.
    impulses[(felt < _CRUMB_SHARE) & (sizes_m_s < _CRUMB_M_S)] = 0.0
    least_m_s = flown.task.pace.least_m_s
    for cell in zip(*np.nonzero(impulses.any(axis=2) & (sizes_m_s < least_m_s)), strict=True):
        impulses[cell] = _whole_pulse(impulses[cell], least_m_s, shares @ places.kicks[cell])

    # The step after them is flown with no burn, to show truly what the next plan will start with.
    impulses = np.concatenate([impulses, np.zeros_like(revision.impulses[commit : commit + 1])])
    return Firing(places, impulses, purposes)


def _whole_pulse(impulse: Array, least_m_s: float, shares: Array) -> Array:
    """For an impulse below the valve's least. `shares` turns one into shares of the margins.

    It is left out, rounded up, or tilted so that the excess goes where the limits feel it least.
    """

    def harm(pulse: Array) -> float:
        return float(np.abs(shares @ (pulse - impulse)).max(initial=0.0))

    size_m_s, nothing = float(np.linalg.norm(impulse)), np.zeros(3)
    if size_m_s < least_m_s / 2 and harm(nothing) < _MISSED_SHARE:
        return nothing
    across = np.linalg.svd(impulse[None])[2][1:]
    quietest = np.linalg.eigh(across @ shares.T @ shares @ across.T)[1][:, 0] @ across
    tilted = impulse + quietest * np.sqrt(least_m_s**2 - size_m_s**2)
    return min((nothing, impulse * least_m_s / size_m_s, tilted), key=harm)


def _purposes(flown: Forecast, course: Course, changes: Array, sizes_m_s: Array) -> list[list[str]]:
    """The limit whose price pays most of each burn.

    A longitude is steered by tilting burns that other limits need, at almost no cost. So it gets
    only those that no other limit pays a good share of. A bound that the user did not ask for
    gets only those that it pays a good share of itself.
    """
    sides = flown.task.sides
    keys = sorted({side.limit.key for side in sides})
    pays = np.array([[s.limit.key == key and not s.orbits_a_day for key in keys] for s in sides])
    prices = course.prices[flown.first_step : flown.first_step + len(changes), :-1]
    paid_m_s = -changes @ prices.transpose(0, 2, 1) @ pays
    asked = [any(side.asked and side.limit.key == key for side in sides) for key in keys]
    unasked_m_s = np.where(paid_m_s > 0.3 * sizes_m_s[..., None], paid_m_s, -np.inf)
    paid_m_s = np.where(asked, paid_m_s, unasked_m_s)
    for side in (side for side in sides if side.orbits_a_day):
        paid_m_s[..., keys.index(side.limit.key)] = 0.3 * sizes_m_s
    return [[keys[number] for number in row] for row in np.argmax(paid_m_s, axis=2)]
