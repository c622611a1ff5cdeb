"""The convex program: the least sum of |Δv| that keeps a linear model between its limits.

Each step has a state x, which is the departure from the forecast, and an impulse u at each place.
Everything here is in m/s, so that the solver meets numbers of one size.
"""

from dataclasses import dataclass

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controller.dynamics.elements import Array
from controller.guidance.brief import SolverFailed


@dataclass(frozen=True)
class Ending:
    """What the state after the last step is worth to the steps beyond."""

    target: Array
    price: Array  # the later cost of each unit of departure from the target
    pull: Array  # and of its length, with these weights: a price holds only near the target
    spring: Array  # and of its squares, so that a wrong price cannot lead far


@dataclass(frozen=True)
class Program:
    """x' = carry · (x + kicks · u + shift).

    Each row asks that |y₁, y₂| ≤ y₀, where y = offset + slopes · (x, u).
    """

    carry: Array  # step, 6, 6
    kicks: Array  # step, 6, 3 × place
    shift: Array  # step, 6
    cost: Array  # step, place: of 1 m/s
    most: Array  # step, place: the Δv that the thruster can give
    row_step: NDArray[np.intp]
    offset: Array  # row, 3
    slopes: Array  # row, 3, 6 + 3 × place
    is_cone: NDArray[np.bool_]  # the other rows ask only 0 ≤ y₀
    penalty: Array  # row: for each m/s by which it is missed
    stiffness: Array  # 6: a quadratic cost on x, which keeps it where the model holds
    ending: Ending | None


@dataclass(frozen=True)
class Solution:
    states: Array  # step + 1, 6
    impulses: Array  # step, place, 3
    missed: Array  # row
    row_prices: Array  # row, 3
    prices: Array  # step + 1, 6: what a change of the state then would cost


class _Rows:
    """The solver's constraints, as b − A·v in a cone, gathered block by block."""

    def __init__(self) -> None:
        self.count = 0
        self.b: list[Array] = []
        self._entries: list[tuple[NDArray, NDArray, Array]] = []

    def add(self, constants: Array) -> NDArray[np.intp]:
        self.b.append(constants.ravel())
        self.count += constants.size
        return np.arange(self.count - constants.size, self.count).reshape(constants.shape)

    def put(self, rows: NDArray, columns: NDArray, values: Array | float) -> None:
        rows, columns, slopes = (
            part.ravel() for part in np.broadcast_arrays(rows, columns, values)
        )
        kept = slopes != 0
        self._entries.append((rows[kept], columns[kept], -slopes[kept]))

    def matrix(self, variables: int) -> sparse.csc_matrix:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csc_matrix((values, (rows, columns)), shape=(self.count, variables))


def solve(program: Program, tolerance: float) -> Solution:
    steps, places = program.most.shape
    sizes = (6 * (steps + 1), 3 * steps * places, steps * places, len(program.offset), 1)
    x, u, length, missed, away = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    x, u, length = x.reshape(-1, 6), u.reshape(steps, -1), length.reshape(steps, places)
    own = np.hstack([x[:-1], u])[program.row_step]
    cone, flat = program.is_cone, ~program.is_cone

    rows = _Rows()
    rows.put(rows.add(np.zeros(6)), x[0], 1.0)
    motion = rows.add((program.carry @ program.shift[..., None])[..., 0])
    rows.put(motion, x[1:], -1.0)
    rows.put(motion[..., None], x[:-1, None], program.carry)
    rows.put(motion[..., None], u[:, None], program.carry @ program.kicks)
    equalities = rows.count

    flat_rows = rows.add(program.offset[flat, 0])
    rows.put(flat_rows[:, None], own[flat], program.slopes[flat, 0])
    rows.put(flat_rows, missed[flat], 1.0)
    rows.put(rows.add(np.zeros(len(missed))), missed, 1.0)
    rows.put(rows.add(np.ones(program.most.shape)), length, -1 / program.most)
    inequalities = rows.count - equalities

    cone_rows = rows.add(program.offset[cone])
    rows.put(cone_rows[..., None], own[cone][:, None], program.slopes[cone])
    rows.put(cone_rows[:, 0], missed[cone], 1.0)
    burn_rows = rows.add(np.zeros((steps * places, 4)))
    rows.put(burn_rows, np.column_stack([length.ravel(), u.reshape(-1, 3)]), 1.0)
    ending = program.ending or Ending(*np.zeros((4, 6)))
    end_rows = rows.add(np.append(0.0, -ending.pull * ending.target))
    rows.put(end_rows, np.append(away, x[-1]), np.append(1.0, ending.pull))

    cost, squares = np.zeros(sum(sizes)), np.zeros(sum(sizes))
    cost[length], cost[missed], cost[away] = program.cost, program.penalty, 1.0
    cost[x[-1]], squares[x] = ending.price - ending.spring * ending.target, program.stiffness
    squares[x[-1]] += ending.spring
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
    cones += [clarabel.SecondOrderConeT(3)] * len(cone_rows)
    cones += [clarabel.SecondOrderConeT(4)] * len(burn_rows) + [clarabel.SecondOrderConeT(7)]
    values, duals = _optimum(squares, cost, rows, cones, tolerance)

    prices = np.zeros_like(program.offset)
    prices[flat, 0], prices[cone] = duals[flat_rows], duals[cone_rows]
    state_prices = np.vstack([duals[:6], -duals[motion]])
    impulses = values[u].reshape(steps, places, 3)
    return Solution(values[x], impulses, values[missed], prices, state_prices)


def _optimum(
    squares: Array, cost: Array, rows: _Rows, cones: list, tolerance: float
) -> tuple[Array, Array]:
    matrix, constants = rows.matrix(len(cost)), np.concatenate(rows.b)
    if not (np.isfinite(matrix.data).all() and np.isfinite(constants).all()):
        raise SolverFailed("its model holds a number that is not finite")
    quadratic = sparse.diags(squares, format="csc")
    # The quick way serves nearly always. A plan is tried on a forecast before it is flown, so
    # one that is only nearly the best is better than none.
    for careful, slack in ((False, 1), (True, 1), (True, 100)):
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"
        settings.tol_gap_abs = settings.tol_gap_rel = tolerance * slack
        settings.tol_feas = min(tolerance / 10 * slack, 1e-4)
        settings.iterative_refinement_enable = settings.equilibrate_enable = careful
        settings.max_step_fraction = 0.99 if slack == 1 else 0.8
        found = clarabel.DefaultSolver(quadratic, cost, matrix, constants, cones, settings).solve()
        if str(found.status) == "Solved" or (careful and str(found.status) == "AlmostSolved"):
            return np.array(found.x), np.array(found.z)
    raise SolverFailed(f"its solver stopped with the status {found.status}")
