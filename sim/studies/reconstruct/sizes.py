"""The sizes of the burns, each by itself and all together as the work of a few thrusters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from sim.studies.reconstruct.smoother import PUSHES, Fit, evidence
from sim.studies.reconstruct.track import MEDIAN_OF_NORMAL

MEASURED_SHARE = 0.3  # a sigma above this share of a burn says little more than the log did
_SCALE_SIGMA = 0.5  # of a thruster's strength, before the track is seen
# The scatter of a thruster's burns: what it is taken as until three show it, and the least.
_USUAL_SCATTER, _LEAST_SCATTER = 0.03, 0.003
_CLEAR_SIGMAS = 4.0


class Sizes(NamedTuple):
    """Of the fit's burns, in its order."""

    directions: Array
    m_s: Array
    covariance: Array
    # What the track alone says: the likelihood is exp(scoresᵀ x − xᵀ information x / 2).
    scores: Array
    information: Array

    @property
    def sigmas_m_s(self) -> Array:
        return np.sqrt(self.covariance.diagonal())


def burn_sizes(fit: Fit) -> Sizes:
    burns = fit.burns
    totals_m_s = np.reshape([fit.smoothed.burns[burn].sum(axis=0) for burn in burns], (-1, 3))
    lengths_m_s = np.linalg.norm(totals_m_s, axis=1, keepdims=True)
    expected_m_s = np.array([burn.sigma_m_s for burn in burns])
    # What is left of a burn that failed is noise, and has no direction of its own.
    directions = np.where(
        lengths_m_s > MEASURED_SHARE * expected_m_s[:, None],
        totals_m_s / np.maximum(lengths_m_s, 1e-30),
        np.reshape([burn.direction for burn in burns], (-1, 3)),
    )
    effects, before_m_s, spreads_m_s, along = {}, [], [], iter(directions)
    for place, step in enumerate(fit.steps):
        columns = []
        for burn, effect in step.joined:
            total = np.tile(next(along), PUSHES)
            before_m_s.append(total @ burn.mean)
            spreads_m_s.append(np.sqrt(total @ burn.covariance @ total))
            columns.append(effect @ burn.covariance @ total / spreads_m_s[-1])
        if columns:
            effects[place] = np.column_stack(columns)
    # In units of each burn's first sigma, the covariance is I − Λ and the estimate is the score.
    shown, removed = evidence(fit.steps, effects)
    shares, axes = np.linalg.eigh(removed)
    left = np.clip(1 - shares, 1e-7, 1.0)
    axes_m_s = axes / np.reshape(spreads_m_s, (-1, 1))
    information = (axes_m_s * (1 / left - 1)) @ axes_m_s.T / fit.roughness**2
    scores = axes_m_s @ (shown @ axes / left) / fit.roughness**2
    covariance = np.linalg.inv(information + np.diag(np.power(spreads_m_s, -2.0)))
    sizes_m_s = before_m_s + covariance @ scores
    return Sizes(directions, sizes_m_s, covariance, scores + information @ before_m_s, information)


class Pooled(NamedTuple):
    scales: Array  # of each group's thrust, over the plan's
    scale_sigmas: Array
    m_s: Array  # of each burn, given what its fellows show
    covariance: Array


def pooled(sizes: Sizes, planned_m_s: Array, groups: Sequence[int], count: int) -> Pooled:
    """Each burn is its plan, times its group's scale and a scatter of its own.

    `planned_m_s` is NaN for a burn that was not logged. Burns that are each too small to measure
    still show their scale together.
    """
    logged, sigmas_m_s = ~np.isnan(planned_m_s), sizes.sigmas_m_s
    bases_m_s = np.where(logged, planned_m_s, np.abs(sizes.m_s) + sigmas_m_s)
    members = (np.reshape(groups, (-1, 1)) == np.arange(count)) & logged[:, None]
    ratios, doubts, scatters = sizes.m_s / bases_m_s, sigmas_m_s / bases_m_s, np.ones(len(logged))
    for group in members.T:
        known = group & (doubts < MEASURED_SHARE)
        usual, scatter = np.median(ratios[known]) if known.sum() > 2 else 1.0, _USUAL_SCATTER
        if known.sum() > 2:
            spread = np.median(np.abs(ratios[known] - usual)) / MEDIAN_OF_NORMAL
            scatter = np.sqrt(max(spread**2 - np.median(doubts[known]) ** 2, _LEAST_SCATTER**2))
        # A burn that failed, or was cut short, says nothing of the thruster's strength.
        off = np.abs(ratios - usual)
        odd = off > _CLEAR_SIGMAS * np.hypot(
            doubts, scatter if known.sum() > 2 else _SCALE_SIGMA / 3
        )
        scatters[group] = np.where(odd, 1.0, scatter)[group]
    # The unknowns, each in its own first sigmas: the scales, and then each burn's own share.
    effects = bases_m_s[:, None] * np.c_[_SCALE_SIGMA * members, np.diag(scatters)]
    covariance = np.linalg.inv(effects.T @ sizes.information @ effects + np.eye(effects.shape[1]))
    found = covariance @ effects.T @ (sizes.scores - sizes.information @ bases_m_s)
    return Pooled(
        1 + _SCALE_SIGMA * found[:count],
        _SCALE_SIGMA * np.sqrt(covariance.diagonal()[:count]),
        bases_m_s + effects @ found,
        effects @ covariance @ effects.T,
    )
