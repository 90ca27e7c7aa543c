"""Sparse direct solves through PETSc and MUMPS."""

from collections.abc import Callable, Sequence

from petsc4py import PETSc

from banach_gbd.frontend import Array, Sparse
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.heap import trim_heap
from discretizations.solvers.petsc_objects import PREFIX, Operator

# MUMPS's controls. Minimum fill is the quickest ordering up to 2D, and MUMPS chooses in 3D.
_ORDERING, _MINIMUM_FILL, _AUTOMATIC = 7, 2, 7
_SPARE_MEMORY, _PIVOT_THRESHOLD, _NEGATIVE_PIVOTS = 14, 1, 12
_SPARE_PERCENTS = (50, 200, 1000, 10_000)  # pivoting can need far more room than was foreseen
_LARGE = 200_000
_SINGULAR = (-6, -10)  # MUMPS's errors for a matrix that is so in structure, and in numbers


class Breakdown(ArithmeticError):
    """The factorisation met a zero pivot."""


class Factorisation:
    """Without a `pivot_threshold` it is PETSc's own, which is serial and does not pivot."""

    def __init__(
        self, matrix: Sparse, symmetric: bool, sharing: Sharing, pivot_threshold: float | None
    ) -> None:
        self._operator = Operator(matrix, sharing)
        self._pc = PETSc.PC().create(self._operator.matrix.comm)
        self._operator.own(self._pc)
        self._symmetric = symmetric
        self._spare: tuple[int, ...] = _SPARE_PERCENTS
        self._pivot_threshold = pivot_threshold
        self._pc.setOptionsPrefix(PREFIX)
        self._pc.setType("cholesky" if symmetric else "lu")
        self._configure()
        if matrix.shape[0] >= _LARGE:
            trim_heap()
        self._factor()

    def update(self, matrix: Sparse) -> None:
        """Factor new values with the same analysis. The pattern must lie within the first one."""
        self._operator.update(matrix)
        self._factor()

    @property
    def negative_pivots(self) -> int:
        """Of a symmetric matrix that MUMPS has factored: as many as its negative eigenvalues."""
        return int(self._pc.getFactorMatrix().getMumpsInfog(_NEGATIVE_PIVOTS))

    def solve(self, right: Array) -> Array:
        return self._applied(self._pc.apply, right)

    def solve_all(self, rights: Sequence[Array], transposed: bool) -> list[Array]:
        """MUMPS takes a third of the time for each of several right-hand sides."""
        transposed = transposed and not self._symmetric
        if len(rights) == 1 or self._pivot_threshold is None:
            apply = self._pc.applyTranspose if transposed else self._pc.apply
            return [self._applied(apply, right) for right in rights]
        operator = self._operator
        sizes = (operator.right.sizes, (PETSc.DECIDE, len(rights)))
        given, found = (PETSc.Mat().createDense(sizes, comm=operator.matrix.comm) for _ in range(2))
        for column, right in zip(given.getDenseArray().T, rights, strict=True):
            column[:] = operator.owned_part(right)
        given.assemble()
        found.assemble()
        (self._pc.matApplyTranspose if transposed else self._pc.matApply)(given, found)
        solutions = [operator.consistent(column) for column in found.getDenseArray().T]
        given.destroy()
        found.destroy()
        return solutions

    def _applied(self, apply: Callable[..., None], right: Array) -> Array:
        self._operator.load(right)
        apply(self._operator.right, self._operator.solution)
        return self._operator.unload()

    def _configure(self) -> None:
        self._pc.setOperators(self._operator.matrix)
        if self._pivot_threshold is None:
            self._pc.setFactorSolverType("petsc")
            self._pc.setFactorOrdering("nd")
            return
        self._pc.setFactorSolverType("mumps")
        self._pc.setFactorSetUpSolverType()
        factor, plane = self._pc.getFactorMatrix(), self._operator.sharing.dimension < 3
        factor.setMumpsIcntl(_ORDERING, _MINIMUM_FILL if plane else _AUTOMATIC)
        factor.setMumpsIcntl(_SPARE_MEMORY, self._spare[0])
        factor.setMumpsCntl(_PIVOT_THRESHOLD, self._pivot_threshold)

    def _factor(self) -> None:
        """Only a zero pivot says anything about the matrix. Other failures are MUMPS's own."""
        self._pc.setUp()
        if not self._pc.getFailedReason():
            return
        if self._pivot_threshold is None:
            raise Breakdown
        code = self._pc.getFactorMatrix().getMumpsInfog(1)
        if code in _SINGULAR:
            raise Breakdown
        self._spare = self._spare[1:]
        if not self._spare:
            raise MemoryError(f"MUMPS cannot factor the matrix: its error code is {code}")
        self._pc.reset()  # PETSc never clears this failure from a factor
        self._pc.setFailedReason(0)
        self._configure()
        self._factor()
