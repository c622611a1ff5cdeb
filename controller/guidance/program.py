"""The convex program: the least propellant that keeps a linear model inside its constraints.

Each step has a state x, the departure from a forecast, and each window an impulse u. Everything
here is in m/s, so that the solver meets numbers of one size. The manual's page on `box` gives the
equations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controller.dynamics.elements import Array
from controller.guidance.log import SolverFailed

Index = NDArray[np.intp]


class Columns(NamedTuple):
    """One for each window."""

    step: Index
    kick: Array  # 6 × 3: what its impulse has added to the state by the step's end
    direction: Array  # of a fixed thruster; zero for one that is pointed
    cost: Array  # of 1 m/s
    most: Array  # the Δv that the thruster can give in it; zero closes it
    least: Array  # a vector: the impulse must reach at least this far along it


class Rows(NamedTuple):
    """Each asks that |y₁, y₂| ≤ y₀, where y = offset + slopes · x + Σ effect · u."""

    step: Index
    offset: Array  # 3
    slopes: Array  # 3 × 6
    is_cone: NDArray[np.bool_]  # the others ask only 0 ≤ y₀
    yields: Array  # by tier: how far the row may give way at that tier's penalty
    penalty: Array  # by tier, for each m/s


class Effects(NamedTuple):
    """Of a window's impulse on a row of the same step."""

    row: Index
    column: Index
    effect: Array  # 3 × 3


class Shares(NamedTuple):
    """Windows that share a resource: in each group, Σ weight · |u| ≤ 1."""

    group: Index
    column: Index
    weight: Array


class Trust(NamedTuple):
    """A quadratic cost on each x, which keeps it where the linear model holds."""

    stiffness: Array  # 6
    centres: Array  # by edge


class Terminal(NamedTuple):
    """What the state after the last step costs the steps beyond."""

    target: Array
    price: Array  # the costate: of each unit of departure from the target
    pull: Array  # and of its length, with these weights, since a price holds only near the target
    spring: Array  # and of its squares, so that a wrong price cannot lead far


@dataclass(frozen=True)
class Program:
    """x₀ = 0, and x' = transition · x + Σ kick · u + shift."""

    transition: Array
    shift: Array
    columns: Columns
    rows: Rows
    effects: Effects
    shares: Shares
    trust: Trust
    terminal: Terminal
    tolerance: float = 1e-6


@dataclass(frozen=True)
class Solution:
    states: Array  # by edge
    impulses: Array  # by window
    costates: Array  # by edge: what a change of the state then would cost
    multipliers: Array  # by row: 3
    objective: float

    @property
    def sizes(self) -> Array:
        return np.sqrt(np.sum(self.impulses * self.impulses, axis=1))


class _Cones:
    """The solver's constraints, as b − A·v in a cone, gathered block by block."""

    def __init__(self) -> None:
        self.count = 0
        self.constants: list[Array] = []
        self._entries: list[list[NDArray]] = []

    def add(self, constants: Array) -> Index:
        self.constants.append(constants.ravel())
        self.count += constants.size
        return np.arange(self.count - constants.size, self.count).reshape(constants.shape)

    def put(self, rows: Index, variables: Index, slopes: Array | float) -> None:
        shape = np.broadcast(rows, variables, slopes).shape
        parts = [np.empty(shape, kind) for kind in (np.int32, np.int32, float)]
        parts[0][...], parts[1][...], parts[2][...] = rows, variables, slopes
        self._entries.append([part.ravel() for part in parts])

    def matrix(self, variables: int) -> sparse.csc_matrix:
        rows, columns, slopes = map(np.concatenate, zip(*self._entries, strict=True))
        kept = np.flatnonzero(np.abs(slopes) > 1e-12)
        entries = -slopes[kept], (rows[kept], columns[kept])
        return sparse.csc_matrix(entries, shape=(self.count, variables))


def solve(program: Program) -> Solution:
    columns, rows, effects = program.columns, program.rows, program.effects
    shares, terminal, steps = program.shares, program.terminal, len(program.transition)
    is_open = columns.most > 0
    pointed = is_open & ~columns.direction.any(axis=1)
    row_of, tier_of = np.nonzero(rows.yields > 0)
    counts = (6 * (steps + 1), is_open.sum(), 3 * pointed.sum(), len(row_of), 1)
    x, sizes, vectors, slack, away = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    x, size = x.reshape(-1, 6), np.zeros(len(is_open), np.intp)
    size[is_open] = sizes
    # Each impulse is three variables times three weights. A fixed thruster's three are its size.
    u, along = np.repeat(size[:, None], 3, axis=1), columns.direction * is_open[:, None]
    u[pointed], along[pointed] = vectors.reshape(-1, 3), 1.0

    cones = _Cones()
    cones.put(cones.add(np.zeros(6)), x[0], 1.0)
    motion = cones.add(program.shift)
    cones.put(motion, x[1:], -1.0)
    cones.put(motion[..., None], x[:-1, None], program.transition)
    cones.put(motion[columns.step, :, None], u[:, None], columns.kick * along[:, None])
    equalities = cones.count

    fixed, yields = size[is_open & ~pointed], rows.yields[row_of, tier_of]
    cones.put(cones.add(np.zeros(len(fixed) + len(slack))), np.append(fixed, slack), 1.0)
    cones.put(cones.add(yields[yields < np.inf]), slack[yields < np.inf], -1.0)
    cones.put(cones.add(columns.most[is_open]), sizes, -1.0)
    groups = cones.add(np.ones(shares.group.max(initial=-1) + 1))
    cones.put(groups[shares.group], size[shares.column], -shares.weight * is_open[shares.column])
    forced = np.flatnonzero(is_open & columns.least.any(axis=1))
    least = np.linalg.norm(columns.least[forced], axis=1, keepdims=True)
    cones.put(cones.add(-least), u[forced], columns.least[forced] / least * along[forced])
    y = np.zeros((len(rows.step), 3), np.intp)  # a flat row's y₁ and y₂ have no slopes to put
    y[~rows.is_cone, 0] = cones.add(rows.offset[~rows.is_cone, 0])
    inequalities = cones.count - equalities

    y[rows.is_cone] = cones.add(rows.offset[rows.is_cone])
    cones.put(y[..., None], x[rows.step, None], rows.slopes)
    column = effects.column
    cones.put(y[effects.row, :, None], u[column, None], effects.effect * along[column, None])
    cones.put(y[row_of, 0], slack, 1.0)
    lengths = np.column_stack([size[pointed], u[pointed]])
    cones.put(cones.add(np.zeros(lengths.shape)), lengths, 1.0)
    ending = cones.add(np.append(0.0, -terminal.pull * terminal.target))
    cones.put(ending, np.append(away, x[-1]), np.append(1.0, terminal.pull))

    cost, squares = np.zeros(sum(counts)), np.zeros(sum(counts))
    cost[sizes], cost[slack], cost[away] = columns.cost[is_open], rows.penalty[row_of, tier_of], 1.0
    cost[x], squares[x] = -program.trust.stiffness * program.trust.centres, program.trust.stiffness
    cost[x[-1]] += terminal.price - terminal.spring * terminal.target
    squares[x[-1]] += terminal.spring
    kinds = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
    kinds += [clarabel.SecondOrderConeT(3)] * int(rows.is_cone.sum())
    kinds += [clarabel.SecondOrderConeT(4)] * len(lengths) + [clarabel.SecondOrderConeT(7)]
    values, duals, objective = _optimum(squares, cost, cones, kinds, program.tolerance)

    multipliers = duals[y]
    multipliers[~rows.is_cone, 1:] = 0.0
    costates = np.vstack([duals[:6], -duals[motion]])
    return Solution(values[x], values[u] * along, costates, multipliers, objective)


def _optimum(
    squares: Array, cost: Array, cones: _Cones, kinds: list, tolerance: float
) -> tuple[Array, Array, float]:
    matrix, constants = cones.matrix(len(cost)), np.concatenate(cones.constants)
    if not np.isfinite(matrix.data.sum() + constants.sum() + cost.sum()):
        raise SolverFailed("its model holds a number that is not finite")
    order = np.arange(len(cost) + 1)
    quadratic = sparse.csc_matrix((squares, order[:-1], order))
    # The quick way serves nearly always. A plan is tried on a forecast before it is flown, so
    # one that is only nearly the best is better than none.
    for careful, slack in ((False, 1), (True, 1), (True, 30), (True, 300)):
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method, settings.max_iter = False, "qdldl", 100
        settings.tol_gap_abs = settings.tol_gap_rel = tolerance * slack
        settings.tol_feas = min(tolerance / 10 * slack, 1e-4)
        settings.iterative_refinement_enable = settings.equilibrate_enable = careful
        settings.static_regularization_constant = 1e-8 * slack
        settings.max_step_fraction = 0.99 if slack == 1 else 0.8
        found = clarabel.DefaultSolver(quadratic, cost, matrix, constants, kinds, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved"):
            return np.array(found.x), np.array(found.z), found.obj_val
    raise SolverFailed(f"its solver stopped with the status {found.status}")
