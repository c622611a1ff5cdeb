"""The convex program by itself, on problems whose optimum is known in closed form."""

from math import hypot, inf

import numpy as np
import pytest

from controller.guidance.log import SolverFailed
from controller.guidance.program import (
    Columns,
    Effects,
    Program,
    Rows,
    Shares,
    Terminal,
    Trust,
    solve,
)

POINTED = (0.0, 0.0, 0.0)


def program(directions, rows, steps=1, most=100.0, transition=None, shares=None, penalty=1e3):
    """Each step has a window for each direction, whose impulse adds to the first three states.
    A row is an offset and slopes, and is judged on the last state."""
    step = np.repeat(np.arange(steps), len(directions))
    count, nothing = len(step), np.zeros(0, int)
    offset, slopes = np.zeros((len(rows), 3)), np.zeros((len(rows), 3, 6))
    for number, (constants, gradients) in enumerate(rows):
        offset[number, : len(constants)] = constants
        slopes[number, : len(gradients), : len(gradients[0])] = gradients
    ones = np.ones((len(rows), 1))
    return Program(
        transition=np.tile(np.eye(6) if transition is None else transition, (steps + 1, 1, 1)),
        shift=np.zeros((steps + 1, 6)),
        columns=Columns(
            step,
            np.tile(np.eye(6, 3), (count, 1, 1)),
            np.tile(directions, (steps, 1)),
            np.ones(count),
            np.full(count, most),
            np.zeros((count, 3)),
        ),
        rows=Rows(
            np.full(len(rows), steps),
            offset,
            slopes,
            slopes[:, 1:].any(axis=(1, 2)),
            inf * ones,
            penalty * ones,
        ),
        effects=Effects(nothing, nothing, np.zeros((0, 3, 3))),
        shares=shares or Shares(nothing, nothing, np.zeros(0)),
        trust=Trust(np.zeros(6), np.zeros((steps + 2, 6))),
        terminal=Terminal(*np.zeros((4, 6))),
        tolerance=1e-8,
    )


AT_LEAST_3_AND_4 = [([-3], [[1, 0, 0]]), ([-4], [[0, 1, 0]])]


def test_a_pointed_thruster_pays_the_hypotenuse_and_its_costate_is_the_unit_vector():
    found = solve(program([POINTED], AT_LEAST_3_AND_4))
    assert found.impulses[0] == pytest.approx([3, 4, 0], abs=1e-5)
    assert found.costates[0, :3] == pytest.approx([-0.6, -0.8, 0], abs=1e-4)


def test_fixed_thrusters_pay_both_sides_and_never_push_backwards():
    found = solve(program([(1, 0, 0), (0, 1, 0), (0, -1, 0)], AT_LEAST_3_AND_4))
    assert found.sizes == pytest.approx([3, 4, 0], abs=1e-5)


def test_canted_thrusters_lose_the_cosine():
    cant = np.radians(40)
    pair = [(np.cos(cant), sign * np.sin(cant), 0) for sign in (1, -1)]
    straight = [([-2], [[1, 0, 0]]), ([0], [[0, 1, 0]]), ([0], [[0, -1, 0]])]
    assert solve(program(pair, straight)).sizes.sum() == pytest.approx(2 / np.cos(cant), rel=1e-6)


def test_a_vector_is_brought_to_the_rim_of_its_circle():
    circle = ([1, 3, 4], [[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    assert solve(program([POINTED], [circle])).objective == pytest.approx(hypot(3, 4) - 1, rel=1e-6)


def test_a_drift_is_started_at_once_and_then_as_soon_as_there_is_room():
    """The fourth state sums the first, as a longitude sums its drift."""
    summing = np.eye(6)
    summing[3, 0] = 1.0
    far = [([-13], [[0, 0, 0, 1]])]
    assert solve(program([POINTED], far, 6, transition=summing)).sizes[0] == pytest.approx(13 / 5)
    weak = solve(program([POINTED], far, 6, most=1.2, transition=summing))
    assert weak.sizes == pytest.approx([1.2, 1.2, 2.2 / 3, 0, 0, 0], abs=1e-5)


def test_windows_that_share_their_hours_leave_the_rest_to_the_penalty():
    shared = Shares(np.zeros(2, int), np.arange(2), np.full(2, 1 / 5))
    found = solve(program([(1, 0, 0), (0, 1, 0)], AT_LEAST_3_AND_4, shares=shared, penalty=50))
    assert found.sizes.sum() == pytest.approx(5) and found.objective == pytest.approx(5 + 2 * 50)


def test_a_model_that_is_not_finite_is_refused():
    with pytest.raises(SolverFailed, match="not finite"):
        solve(program([POINTED], [([np.nan], [[1, 0, 0]])]))
