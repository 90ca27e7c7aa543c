"""Typical sizes of the unknowns, the constraints and the objective, whatever the user's units."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from banach_gbd.arrays import Array, Sparse
from banach_gbd.conic.program import ConicProgram, StateSolver
from banach_gbd.ranks import Ranks

# A constraint's constant may be a loose big-M, so the objective has more say on overall sizes.
_OBJECTIVE_WEIGHT, _CONSTANT_WEIGHT = 0.1, 0.02
_REWEIGHTINGS = 4
_NOISE, _CANCELLED = 1e-13, 1e-8


@dataclass(frozen=True)
class Scales:
    """`points` and `objective` are the sizes of the largest terms that depend on x.

    `small_points` and `small_term` are those of small terms, and set the absolute tolerances.
    """

    unknowns: Array
    points: Array
    small_points: Array
    objective: float
    small_term: float

    @classmethod
    def of(cls, program: ConicProgram, state_solver: StateSolver | None, ranks: Ranks) -> "Scales":
        """Fit, in logarithms, sizes that make the terms of each relation alike.

        A change of units shifts the fit exactly, so the scaled program does not notice it.
        """
        groups = np.arange(program.unknowns) if program.groups is None else program.groups
        count = int(ranks.max(groups.max(initial=-1))) + 1
        # The design and the offsets form one last group, whose size is one.
        column = np.r_[groups, np.full(program.design_size, count)].astype(np.int32)
        relation = _relations(program)
        terms = _largest_terms(program, relation[program.cones.point_of_row()], column, count)
        if ranks.size > 1:
            terms.resize(len(program.cones.blocks), count + 1)
            terms = sparse.csr_array(ranks.max(terms.toarray()))
        responses = _responses(program, state_solver, column, count, ranks)
        costs = _cost_terms(program, column, count, ranks)
        sizes = _fit(sparse.coo_array(terms), sparse.coo_array(responses), costs)
        scaled = sparse.coo_array(terms * sizes)
        largest, least = np.zeros(terms.shape[0]), np.full(terms.shape[0], np.inf)
        np.maximum.at(largest, scaled.row, scaled.data * (scaled.col < count))
        np.minimum.at(least, scaled.row, scaled.data)
        least[np.isinf(least)] = 1.0
        powers, values = costs
        cost_sizes = values * np.exp(powers @ np.log(sizes[:-1]))
        of_x = np.diff(powers.indptr) > 0
        return cls(
            sizes[groups],
            np.where(largest > 0, largest, least)[relation],
            least[relation],
            float(cost_sizes[of_x].max() if of_x.any() else cost_sizes.max(initial=0.0) or 1.0),
            float(np.quantile(cost_sizes, 0.25, method="lower")) if len(values) else 1.0,
        )


def _relations(program: ConicProgram) -> Array:
    """Label the points that share a unit: those of one block, if the unknowns come in groups."""
    counts = [block.count for block in program.cones.blocks]
    if program.groups is None:
        return np.arange(sum(counts))
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)


def _largest_terms(program: ConicProgram, relation: Array, column: Array, count: int) -> Sparse:
    """The largest coefficient of each group of columns in each relation."""
    rows = program.rows
    of_entry = np.repeat(relation.astype(np.int64), np.diff(rows.indptr))
    place = np.r_[of_entry * (count + 1) + column[rows.indices], relation * (count + 1) + count]
    values = np.abs(np.r_[rows.data, program.row_offset])
    shape = (int(relation.max(initial=-1)) + 1, count + 1)
    if shape[0] * shape[1] <= len(place):
        places = np.arange(shape[0] * shape[1])
    else:
        places, place = np.unique(place, return_inverse=True)
    largest = np.zeros(len(places))
    np.maximum.at(largest, place, values)
    terms = sparse.csr_array((largest, np.divmod(places, count + 1)), shape=shape)
    terms.eliminate_zeros()
    return terms


def _responses(
    program: ConicProgram, state_solver: StateSolver | None, column: Array, count: int, ranks: Ranks
) -> Sparse:
    """How far each group of states moves under each input. Stiffness entries would mislead."""
    states = program.states
    if state_solver is None:
        return sparse.csr_array((0, count + 1))
    table = np.zeros((count + 1, count + 1))
    state_groups = np.flatnonzero(ranks.max(np.bincount(column[:states], minlength=count)))
    for group in np.setdiff1d(np.arange(count + 1), state_groups):
        push = (column == group).astype(float)
        push[:states] = 0
        right, parts = program.equations @ push, abs(program.equations) @ push
        if ranks.max(np.abs(right).max(initial=0)) < _CANCELLED * ranks.max(parts.max(initial=0)):
            right = parts  # as under a divergence, which a constant input does not feel
        if group == count:
            right = np.abs(right) + np.abs(program.equation_offset)
        if ranks.any(right):
            response = np.abs(state_solver.solve(right))
            response[response < _NOISE * ranks.max(response.max(initial=0))] = 0
            np.maximum.at(table[:, group], column[:states], response)
    table[state_groups, state_groups] = 1
    return sparse.csr_array(ranks.max(table[state_groups]))


def _cost_terms(
    program: ConicProgram, column: Array, count: int, ranks: Ranks
) -> tuple[Sparse, Array]:
    """The objective's terms as monomials: exponents of the group sizes, and coefficients."""
    n = program.unknowns
    linear = np.bincount(column[:n], np.abs(program.cost[:n]), count)
    quadratic = np.bincount(column[:n], program.hessian.diagonal()[:n], count)
    prices = np.abs(ranks.sum(program.cost[n:]))
    price = np.median(prices[prices > 0]) if prices.any() else 0.0
    unit = sparse.eye_array(count)
    powers = sparse.vstack([unit, 2 * unit, sparse.csr_array((1, count))], format="csr")
    values = np.r_[ranks.sum(np.r_[linear, quadratic]), price]
    return powers[values > 0], values[values > 0]


def _fit(terms: Sparse, responses: Sparse, costs: tuple[Sparse, Array]) -> Array:
    """Fit log(coefficient) + log(size of group) = log(size of relation), and discount outliers."""
    count, (powers, values) = terms.shape[1] - 1, costs
    group = np.r_[terms.col, responses.col]
    last = terms.shape[0] + responses.shape[0]
    relation = np.r_[terms.row, terms.shape[0] + responses.row, np.full(len(values), last)]
    by_group = sparse.vstack([sparse.eye_array(count + 1, count, format="csr")[group], powers])
    system = sparse.hstack([by_group, -sparse.eye_array(last + 1, format="csr")[relation]]).tocsr()
    right = -np.log(np.r_[terms.data, responses.data, values])
    trust = np.r_[
        np.where(terms.col == count, _CONSTANT_WEIGHT, 1.0),
        np.ones(responses.nnz),
        np.full(len(values), _OBJECTIVE_WEIGHT),
    ]
    misfit = np.zeros(len(right))
    for _ in range(_REWEIGHTINGS):
        weighted = system.T @ sparse.diags_array(trust**2 / (1 + (misfit / 3) ** 2))
        normal = sparse.csc_array(weighted @ system + 1e-12 * sparse.eye_array(system.shape[1]))
        logarithms = np.atleast_1d(spsolve(normal, weighted @ right))
        misfit = system @ logarithms - right
    return np.r_[np.exp(logarithms[:count]), 1.0]
