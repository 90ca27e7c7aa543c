"""The data that every front end reduces its problem to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Protocol

import numpy as np

from banach_gbd.cones import Cone
from banach_gbd.cones.rescaling import Rescaling
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.distributed import across, like, local, norm_bound


class Scope(Enum):
    """How several ranks hold a constraint. Each copy has a share of its weight."""

    OWN = auto()  # each rank has its own points
    COPIED = auto()  # each has a copy, on what is common to them
    SUMMED = auto()  # each has a copy of the offset, and an additive share of the matrix's rows


@dataclass(frozen=True)
class Block:
    """`count` consecutive points, each with `cone.size` rows. `named` means by the user."""

    name: str
    cone: Cone
    count: int
    named: bool = False
    scope: Scope = Scope.OWN


@dataclass(frozen=True)
class Cones:
    """The product cone K, and its operations on whole vectors of rows."""

    blocks: Sequence[Block]

    def __iter__(self) -> Iterator[tuple[Block, slice]]:
        start = 0
        for block in self.blocks:
            stop = start + block.count * block.cone.size
            yield block, slice(start, stop)
            start = stop

    def split(self, rows: Array) -> Iterator[tuple[Cone, Array]]:
        for block, where in self:
            yield block.cone, local(rows)[where].reshape(block.count, block.cone.size)

    def point_sizes(self) -> Array:
        sizes = np.array([block.cone.size for block in self.blocks], dtype=np.int32)
        return np.repeat(sizes, [block.count for block in self.blocks])

    def point_of_row(self) -> Array:
        sizes = self.point_sizes()
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def rows_in(self, kind: type[Cone]) -> Array:
        matches = np.array([type(block.cone) is kind for block in self.blocks], dtype=bool)
        return np.repeat(matches, [block.count * block.cone.size for block in self.blocks])

    def rows_of(self, scope: Scope) -> Array:
        found = [np.arange(at.start, at.stop) for block, at in self if block.scope is scope]
        return join(found).astype(int)

    @cached_property
    def summed(self) -> Array:
        return self.rows_of(Scope.SUMMED)

    def total(self, rows: Array) -> Array:
        """The rows' values from a product with the matrix; or for its transpose, their weights."""
        return across(rows, self.summed, np.sum)

    def interior(self) -> Array:
        return join([np.tile(block.cone.interior(), block.count) for block in self.blocks])

    def margins(self, rows: Array) -> Array:
        return self._each(rows, lambda cone, points: cone.margin(points))

    def violations(self, rows: Array) -> Array:
        """By how much each point misses its cone, or zero."""

        def of_block(cone: Cone, points: Array) -> Array:
            missed, outside = np.zeros(len(points)), ~cone.contains(points)
            if outside.any():
                missed[outside] = -cone.margin(points[outside])
            return missed

        return self._each(rows, of_block)

    def rescaling(self, sizes: Array) -> Rescaling:
        """Brings rows of these sizes near one."""
        return Rescaling.joined([cone.rescaling(part) for cone, part in self.split(sizes)])

    def heights(self) -> Array:
        return join([np.tile(b.cone.heights(), b.count) for b in self.blocks]).astype(bool)

    def largest(self, rows: Array) -> Array:
        """The largest entry of each point."""
        return self._each(rows, lambda _, points: points.max(axis=1))

    def enter_dual(self, rows: Array) -> Array:
        return self._each(rows, lambda cone, points: cone.dual.enter(points))

    def project_dual(self, rows: Array) -> Array:
        return self._each(rows, lambda cone, points: cone.dual.project(points))

    def followed_by(self, cone: Cone, count: int) -> "Cones":
        return Cones([*self.blocks, Block("", cone, count)]) if count else self

    def select(self, points: Array) -> tuple["Cones", Array]:
        """The product over the points of a mask, and the indices of their rows."""
        points, ends = local(points), np.cumsum([0, *(block.count for block in self.blocks)])
        blocks = [
            replace(block, count=int(np.count_nonzero(points[start:stop])))
            for block, start, stop in zip(self.blocks, ends, ends[1:], strict=False)
        ]
        rows = np.flatnonzero(np.repeat(points, self.point_sizes()))
        return Cones([block for block in blocks if block.count]), rows

    def _each(self, rows: Array, operation: Callable[[Cone, Array], Array]) -> Array:
        return like(rows, join([operation(cone, points) for cone, points in self.split(rows)]))


def join(parts: Sequence[Array]) -> Array:
    return np.concatenate([part.ravel() for part in parts]) if parts else np.zeros(0)


class StateSolver(Protocol):
    """Solves with the state operator: the square, leading block of the state equations."""

    @property
    def batches(self) -> bool:
        """Whether several right-hand sides cost less together than one by one."""

    def solve(self, right: Array) -> Array: ...

    def solve_all(self, rights: Sequence[Array], transposed: bool) -> list[tuple[Array, float]]:
        """Each solution, and a bound on its Euclidean error beyond rounding."""

    def expect(self, gap: float) -> None:
        """From now on, be accurate enough for this relative gap."""


@dataclass(frozen=True)
class ConicProgram:
    """Over z = (states, controls, design), with x = (states, controls):

        minimise    ½ zᵀ hessian z + cost·z + constant
        subject to  equations @ z + equation_offset = 0    (one row for each state)
                    rows @ z + row_offset ∈ cones

    The Hessian is positive semidefinite. `groups` labels the entries of x that share a unit,
    such as those of one field; without it, every entry has its own.

    On several ranks, each has the matrices of its own cells, and the vectors are `Distributed`.
    The objective and the equations are sums over the ranks. States on the borders are held by all
    ranks that touch them. All hold the design and the `common` controls, such as the bound on a
    maximum, whose linear cost they share evenly. Other controls belong to one rank; for rows, see
    `Scope`.
    """

    hessian: Sparse
    cost: Array
    constant: float
    equations: Sparse
    equation_offset: Array
    rows: Sparse
    row_offset: Array
    cones: Cones
    design_size: int = 0
    groups: Array | None = None
    common: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def states(self) -> int:
        return int(self.equations.shape[0])

    @property
    def unknowns(self) -> int:
        return len(self.cost) - self.design_size

    def vector(self, part: Array) -> Array:
        """An array over unknowns or rows, distributed as the program is."""
        return like(self.cost, part)

    def evened(self, controls: Array) -> Array:
        """Additive values for the controls, with equal shares in the common ones."""
        return across(self.vector(controls), self.common, np.mean)

    def z(self, point: Array, design: Array) -> Array:
        return self.vector(np.r_[point, design])

    def objective(self, z: Array) -> tuple[float, float]:
        """The objective, and the sum of the sizes of its terms."""
        quadratic = float(z @ (self.hessian @ z)) / 2
        size = quadratic + self.linear_size(*np.split(z, [self.unknowns])) + abs(self.constant)
        return quadratic + float(self.cost @ z) + self.constant, size + self.cancelled_size(z)

    def linear_size(self, point: Array, design: Array) -> float:
        sizes = self._cost_sizes
        return float(
            sizes @ np.abs(point[: len(sizes)])
            + np.abs(self.cost[self.unknowns :]) @ np.abs(design)
        )

    @cached_property
    def _cost_sizes(self) -> Array:
        """Up to the last unknown that has a cost."""
        priced = np.flatnonzero(self.cost[: self.unknowns])
        return np.abs(self.cost[: priced[-1] + 1 if len(priced) else 0])

    def cancelled_size(self, z: Array) -> float:
        """What cancels within hessian @ z still rounds, with signs that are as good as random."""
        return norm_bound(self.diagonal * z * z)

    @cached_property
    def is_loaded(self) -> bool:
        return bool(self.equation_offset.any())

    @cached_property
    def adjoint_equations(self) -> Sparse:
        """A transposed view, which SciPy is slow to make."""
        return self.equations.T

    @cached_property
    def diagonal(self) -> Array:
        return self.vector(self.hessian.diagonal())
