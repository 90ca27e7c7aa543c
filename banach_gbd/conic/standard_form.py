"""An instance as plain conic data, and the changes of it that the reference solver tries."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative
from banach_gbd.conic.instance import Candidate, Instance
from banach_gbd.conic.program import Cones
from banach_gbd.core.arrays import Array, Sparse

_FARTHEST = 1e6  # in a zoom's units; the verifier enforces the inequalities that lie beyond


@dataclass(frozen=True)
class StandardForm:
    """Minimise ½ vᵀ hessian v + cost·v with equations, cone rows and bounds."""

    hessian: Sparse
    cost: Array
    equations: Sparse
    equation_offset: Array
    rows: Sparse
    row_offset: Array
    cones: Cones
    lower: Array
    upper: Array
    common: Array = field(default_factory=lambda: np.zeros(0, int))

    @classmethod
    def of(cls, instance: Instance) -> "StandardForm":
        return cls(**{name: getattr(instance, name) for name in cls.__dataclass_fields__})

    def inset(self, depth: float) -> "StandardForm":
        """With cones that begin this far inside, so that a solver's error stays within them."""
        return replace(self, row_offset=self.row_offset - depth * self.cones.interior())

    def leverage(self) -> Array:
        """Each variable's largest coefficient, with the equations in rows of size one."""
        rows = sparse.vstack([balance_of(self.equations) @ self.equations, self.rows])
        largest = abs(rows).max(axis=0).toarray() if rows.nnz else 0.0
        return np.maximum(largest, np.maximum(np.abs(self.cost), self.hessian.diagonal() ** 0.5))

    def least_violation(self, floor: float = -1.0) -> "StandardForm":
        """Minimise a last variable t ≥ floor with rows + t·interior in the cones."""
        size = len(self.cost) + 1
        padding = sparse.csr_array((self.equations.shape[0], 1))
        return replace(
            self,
            hessian=sparse.csr_array((size, size)),
            cost=np.r_[np.zeros(size - 1), 1.0],
            equations=sparse.hstack([self.equations, padding], format="csr"),
            rows=sparse.hstack([self.rows, sparse.csr_array(self.cones.interior()[:, None])]),
            lower=np.r_[self.lower, floor],
            upper=np.r_[self.upper, np.inf],
        )


def balance_of(matrix: Sparse) -> Sparse:
    """The factors that make the largest entry of each row one."""
    largest = abs(matrix).max(axis=1).toarray() if matrix.nnz else np.ones(matrix.shape[0])
    return sparse.diags_array(1 / np.where(largest > 0, largest, 1.0))


class Zoom:
    """A form in the variables d with v = centre + unit·d, for when the guessed scales were off."""

    def __init__(self, form: StandardForm, centre: Array, unit: Array) -> None:
        self._centre, self._unit = centre, unit
        stretch = sparse.diags_array(unit)
        hessian = sparse.csr_array(stretch @ form.hessian @ stretch)
        cost = (form.cost + form.hessian @ centre) * unit
        self._objective = np.abs(np.r_[cost, hessian.diagonal()]).max(initial=0.0) or 1.0
        rows, slack = form.rows @ stretch, form.rows @ centre + form.row_offset
        moves = abs(rows).sum(axis=1)
        sizes = np.maximum(moves + np.abs(slack), np.finfo(float).tiny ** 0.25)
        self._rescaling = form.cones.rescaling(sizes)
        self._near = ~(form.cones.rows_in(Nonnegative) & (slack > _FARTHEST * moves))
        lower, upper = (form.lower - centre) / unit, (form.upper - centre) / unit
        self.form = StandardForm(
            hessian / self._objective,
            cost / self._objective,
            sparse.csr_array(form.equations @ stretch),
            form.equation_offset + form.equations @ centre,
            self._rescaling.matrix(sparse.diags_array(1.0 * self._near) @ rows),
            np.where(self._near, self._rescaling.rows(slack), 1.0),
            form.cones,
            np.where(lower < -_FARTHEST, -np.inf, lower),
            np.where(upper > _FARTHEST, np.inf, upper),
        )

    def undo(self, claim: Candidate) -> Candidate:
        step = self._unit * claim.point
        return replace(
            claim,
            point=step if claim.descent else self._centre + step,
            weights=self._rescaling.original_weights(claim.weights * self._near) * self._objective,
        )
