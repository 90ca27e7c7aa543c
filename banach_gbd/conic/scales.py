"""Typical sizes of the unknowns, the constraints and the objective, whatever the user's units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from banach_gbd.cones import Cone
from banach_gbd.conic.program import ConicProgram, StateSolver, join
from banach_gbd.core.arrays import Array, Sparse, sizes_of
from banach_gbd.core.distributed import largest_by, local, sum_by, summed

# A constraint's constant may be a loose big-M, so the objective has more say on overall sizes.
_OBJECTIVE_WEIGHT, _CONSTANT_WEIGHT = 0.1, 0.02
_EVEN_WEIGHT = 1e-3  # decides where nothing else does: a cone's entries are then alike in size
_REWEIGHTINGS = 4
_NOISE = 1e-13  # of the largest response: a field that moves less does not feel the input
_CANCELLED = 1e-8  # of its terms: a load that is smaller has cancelled
_RIDGE = 1e-12  # gives a size of one to whatever no relation speaks of


@dataclass(frozen=True)
class Scales:
    """`rows` and `objective` are the sizes of the largest terms that depend on x.

    `small_rows` and `small_term` are those of small terms, and set the absolute tolerances.
    The rows of a `relation` have the same `smallness`, the ratio of the two sizes.
    """

    unknowns: Array
    rows: Array
    relation: Array
    smallness: Array
    objective: float
    small_term: float

    @classmethod
    def of(cls, program: ConicProgram, state_solver: StateSolver | None) -> "Scales":
        """Fit, in logarithms, sizes that make the terms of each relation alike.

        A change of units shifts the fit exactly, so the scaled program does not notice it.
        """
        groups = np.arange(program.unknowns) if program.groups is None else program.groups
        count = int(groups.max(initial=-1)) + 1
        # The design and the offsets form one last group, whose size is one.
        column = np.r_[groups, np.full(program.design_size, count)].astype(np.int32)
        relations = _Relations.of(program)
        terms = _largest_terms(program, relations, column, count)
        responses = _responses(program, state_solver, column, count)
        costs = _cost_terms(program, column, count)
        sizes, fitted = _fit(sparse.coo_array(terms), relations, sparse.coo_array(responses), costs)
        scaled = sparse.coo_array(terms * sizes)
        largest, least = np.zeros(terms.shape[0]), np.full(terms.shape[0], np.inf)
        np.maximum.at(largest, scaled.row, scaled.data * (scaled.col < count))
        np.minimum.at(least, scaled.row, scaled.data)
        least = np.where(np.isinf(least), fitted, least)
        largest = np.where(largest > 0, largest, least)
        # A row that is weak among those of its relation, as under a small weight, stays so.
        own = sizes_of(program.rows) @ np.r_[sizes[groups], np.zeros(program.design_size)]
        own, rows = local(program.cones.total(program.vector(own))), largest[relations.of_row]
        powers, values = costs
        cost_sizes = values * np.exp(powers @ np.log(sizes[:-1]))
        of_x = np.diff(powers.indptr) > 0
        return cls(
            sizes[groups],
            np.minimum(own, rows, out=rows, where=own > 0),
            relations.of_row,
            least / largest,
            float(cost_sizes[of_x].max() if of_x.any() else cost_sizes.max(initial=0.0) or 1.0),
            float(np.quantile(cost_sizes, 0.25, method="lower")) if len(values) else 1.0,
        )

    def of_rows(self, rows: Array) -> "Scales":
        return replace(self, rows=self.rows[rows], relation=self.relation[rows])

    def small_rows(self, rows: Array) -> Array:
        return self.rows[rows] * self.smallness[self.relation[rows]]


@dataclass(frozen=True)
class _Relations:
    """The sets of rows that share a unit: like entries of a point, or of all points of a block.

    `units` gives each relation's unit as powers of the free ones, and `point` numbers its cone.
    """

    of_row: Array
    units: Sparse
    point: Array

    @classmethod
    def of(cls, program: ConicProgram) -> "_Relations":
        of_row, entries, point = [], [], []
        relations = free = points = 0
        for block in program.cones.blocks:
            units, kind = _kinds_of_entries(block.cone)
            # Where the unknowns come in groups, a block's points share their units.
            copies = np.arange(block.count if program.groups is None else 1)[:, None]
            labels = relations + copies * len(units) + kind
            of_row.append(np.broadcast_to(labels, (block.count, len(kind))))
            row, col = np.nonzero(units)
            places = relations + copies * len(units) + row, free + copies * units.shape[1] + col
            entries.append((np.tile(units[row, col], len(copies)), *places))
            point.append(np.repeat(points + copies, len(units)))
            relations += len(copies) * len(units)
            free, points = free + len(copies) * units.shape[1], points + len(copies)
        data, row, col = (join([part[k] for part in entries]) for k in range(3))
        matrix = sparse.csr_array(
            (data, (row.astype(int), col.astype(int))), shape=(relations, free)
        )
        return cls(
            join(of_row).astype(np.min_scalar_type(relations)), matrix, join(point).astype(int)
        )


def _kinds_of_entries(cone: Cone) -> tuple[Array, Array]:
    """The unit of each kind, and the kind of each entry. Heights stand apart from the rest."""
    table = np.column_stack([cone.units(), cone.heights()])
    kinds, kind = np.unique(table, axis=0, return_inverse=True)
    return kinds[:, :-1], kind.ravel()


def _largest_terms(
    program: ConicProgram, relations: _Relations, column: Array, count: int
) -> Sparse:
    """The largest coefficient of each group of columns in each relation."""
    rows, shape = program.rows, (len(relations.point), count + 1)
    first = relations.of_row.astype(sparse.get_index_dtype(maxval=shape[0] * shape[1])) * shape[1]
    place = np.repeat(first, np.diff(rows.indptr))
    place += column[rows.indices]
    values = np.r_[rows.data, program.row_offset]
    values = np.abs(values, out=values)
    places, largest = largest_by(np.r_[place, first + count], values, shape[0] * shape[1])
    terms = sparse.csr_array((largest, np.divmod(places, count + 1)), shape=shape)
    terms.eliminate_zeros()
    return terms


def _responses(
    program: ConicProgram, state_solver: StateSolver | None, column: Array, count: int
) -> Sparse:
    """How far each group of states moves under each input. Stiffness entries would mislead."""
    states = program.states
    if state_solver is None:
        return sparse.csr_array((0, count + 1))
    table, sizes = np.zeros((count + 1, count + 1)), sizes_of(program.equations)
    state_groups = np.flatnonzero(sum_by(column[:states], np.ones_like(column[:states]), count))
    for group in np.setdiff1d(np.arange(count + 1), state_groups):
        push = (column == group).astype(float)
        push[:states] = 0
        right, parts = (program.vector(m @ push) for m in (program.equations, sizes))
        if np.abs(right).max(initial=0) < _CANCELLED * parts.max(initial=0):
            right = parts  # as under a divergence, which a constant input does not feel
        if group == count:
            right = np.abs(right) + np.abs(program.equation_offset)
        if right.any():
            response = np.abs(program.vector(state_solver.solve(right)))
            response[response < _NOISE * response.max(initial=0)] = 0
            moved, largest = largest_by(column[:states], response, count)
            table[moved, group] = largest
    table[state_groups, state_groups] = 1
    return sparse.csr_array(table[state_groups])


def _cost_terms(program: ConicProgram, column: Array, count: int) -> tuple[Sparse, Array]:
    """The objective's terms as monomials: exponents of the group sizes, and coefficients."""
    n = program.unknowns
    linear = sum_by(column[:n], np.abs(program.cost[:n]), count)
    quadratic = sum_by(column[:n], program.diagonal[:n], count)
    prices = np.abs(summed(program.cost[n:]))
    price = np.median(prices[prices > 0]) if prices.any() else 0.0
    unit = sparse.eye_array(count)
    powers = sparse.vstack([unit, 2 * unit, sparse.csr_array((1, count))], format="csr")
    values = np.r_[linear, quadratic, price]
    return powers[values > 0], values[values > 0]


def _fit(
    terms: Sparse, relations: _Relations, responses: Sparse, costs: tuple[Sparse, Array]
) -> tuple[Array, Array]:
    """Fit log(coefficient) + log(size of group) = log(size of relation), and discount outliers.

    Returns the sizes of the groups and of the relations.
    """
    count, (powers, values) = terms.shape[1] - 1, costs
    of_group = sparse.eye_array(count + 1, count, format="csr")
    of_response = sparse.eye_array(responses.shape[0], format="csr")[responses.row]
    siblings = np.flatnonzero(np.diff(relations.point) == 0)
    system = sparse.block_array(
        [
            [of_group[terms.col], -relations.units[terms.row], None, None],
            [of_group[responses.col], None, -of_response, None],
            [powers, None, None, -sparse.csr_array(np.ones((len(values), 1)))],
            [None, relations.units[siblings] - relations.units[siblings + 1], None, None],
        ],
        format="csr",
    )
    right = np.r_[-np.log(np.r_[terms.data, responses.data, values]), np.zeros(len(siblings))]
    # The ½ in u² ≤ 2·t·½ is no big-M: it alone says how the unit of t follows from that of u.
    constant = np.bincount(terms.row, terms.col < count, terms.shape[0]) == 0
    constants, kinds = (np.bincount(relations.point, w)[relations.point] for w in (constant, None))
    lone = constant & (constants == 1) & (kinds > 2)
    trust = np.r_[
        np.where((terms.col == count) & ~lone[terms.row], _CONSTANT_WEIGHT, 1.0),
        np.ones(responses.nnz),
        np.full(len(values), _OBJECTIVE_WEIGHT),
        np.full(len(siblings), _EVEN_WEIGHT),
    ]
    misfit = np.zeros(len(right))
    for _ in range(_REWEIGHTINGS):
        weighted = system.T @ sparse.diags_array(trust**2 / (1 + (misfit / 3) ** 2))
        normal = sparse.csc_array(weighted @ system + _RIDGE * sparse.eye_array(system.shape[1]))
        logarithms = np.atleast_1d(spsolve(normal, weighted @ right))
        misfit = system @ logarithms - right
    free = logarithms[count : count + relations.units.shape[1]]
    return np.r_[np.exp(logarithms[:count]), 1.0], np.exp(relations.units @ free)
