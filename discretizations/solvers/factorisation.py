"""Sparse direct solves through PETSc and MUMPS."""

from petsc4py import PETSc

from banach_gbd.arrays import Array, Sparse
from discretizations.solvers.petsc_objects import PREFIX, Operator, Sharing

# MUMPS's controls. Minimum fill is the quickest ordering up to 2D, and MUMPS chooses in 3D.
_ORDERING, _MINIMUM_FILL, _AUTOMATIC = 7, 2, 7
_SPARE_MEMORY, _PIVOT_THRESHOLD = 14, 1
_SPARE_PERCENTS = (50, 200, 1000, 10_000)  # pivoting can need far more room than was foreseen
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
        self._spare = list(_SPARE_PERCENTS) if pivot_threshold is not None else []
        self._pc.setOptionsPrefix(PREFIX)
        self._pc.setOperators(self._operator.matrix)
        self._pc.setType("cholesky" if symmetric else "lu")
        if pivot_threshold is None:
            self._pc.setFactorSolverType("petsc")
            self._pc.setFactorOrdering("nd")
        else:
            self._pc.setFactorSolverType("mumps")
            self._pc.setFactorSetUpSolverType()
            factor = self._pc.getFactorMatrix()
            factor.setMumpsIcntl(_ORDERING, _MINIMUM_FILL if sharing.dimension < 3 else _AUTOMATIC)
            factor.setMumpsCntl(_PIVOT_THRESHOLD, pivot_threshold)
        self._factor()

    def update(self, matrix: Sparse) -> None:
        """Factor new values with the same analysis. The pattern must lie within the first one."""
        self._operator.update(matrix)
        self._factor()

    def solve(self, right: Array, transposed: bool = False) -> Array:
        self._operator.load(right)
        apply = self._pc.applyTranspose if transposed and not self._symmetric else self._pc.apply
        apply(self._operator.right, self._operator.solution)
        return self._operator.unload()

    def _factor(self) -> None:
        """Only a zero pivot says anything about the matrix. Other failures are MUMPS's own."""
        while True:
            if self._spare:
                self._pc.getFactorMatrix().setMumpsIcntl(_SPARE_MEMORY, self._spare[0])
            self._pc.setUp()
            if not self._pc.getFailedReason():
                return
            code = self._pc.getFactorMatrix().getMumpsInfog(1) if self._spare else _SINGULAR[0]
            if code in _SINGULAR:
                raise Breakdown
            if len(self._spare) == 1:
                raise MemoryError(f"MUMPS cannot factor the matrix: its error code is {code}")
            self._spare.pop(0)
            self._operator.matrix.stateIncrease()  # else PETSc would keep the failed factor
