"""The affine cut of any multiplier, for a program with pieces in its operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from banach_gbd.conic.lagrangian import cut_of
from banach_gbd.conic.linearisation import Tangent
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.core.tolerances import RAY_ROUNDING, SAME_SUM
from banach_gbd.operators.algebra import Solve
from banach_gbd.operators.goals import without_adjoint
from banach_gbd.operators.inputs import InputLoss, input_sizes, input_weights, widest_bounds
from banach_gbd.operators.lifting import adjoint_for, trial_for
from banach_gbd.operators.pencil import Pencil
from banach_gbd.operators.trial import Trial

_RIVALS_DIFFER = 3  # in so many variables, for the cut that is best against them
_BALANCES = (-12.0, 6.0), 0.3  # the logarithms of Young's factor that are searched, and how finely
_ENDLESS = 1e3  # stands in for the logarithm of an infinite loss

type Exact = Callable[[Pencil], Solve | None]


@dataclass(frozen=True)
class Cutter:
    """`middle` is inside the designs. Each pencil has `weights` on the inputs of these `sizes`,
    if any has inputs."""

    structure: Structure
    pencils: Sequence[Pencil]
    middle: Array
    weights: Sequence[Array] = ()
    sizes: Array | None = None

    @classmethod
    def of(cls, structure: Structure, pencils: Sequence[Pencil], middle: Array) -> "Cutter | None":
        if not any(pencil.inputs.nnz for pencil in pencils):
            return cls(structure, pencils, middle)
        lower, upper = widest_bounds(structure)[1]
        if not np.all((structure.curvature > 0) | np.isfinite(upper - lower) | ~structure.acting):
            return None
        sizes = input_sizes(structure)
        found = (input_weights(pencil, sizes) for pencil in pencils)
        weights = [each for each in found if each is not None]
        return (
            cls(structure, pencils, middle, weights, sizes)
            if len(weights) == len(pencils)
            else None
        )

    def cut(
        self, multiplier: Multiplier, exact: Exact = lambda pencil: None
    ) -> tuple[AffineCut, list[Trial]] | None:
        """`exact` may have the solves of the multiplier's own design."""
        structure, design = self.structure, multiplier.design
        tangent, rivals = Tangent.of(structure, multiplier), design
        if np.array_equal(design, np.round(design)):
            distance = np.abs(self.middle - design).sum()
            rivals = design + min(_RIVALS_DIFFER / (distance or 1.0), 0.5) * (self.middle - design)
        anchor = self._anchor(tangent, multiplier, exact)
        bound, sizes, trials = np.zeros(len(design) + 1), 0.0, []
        rest, constant = tangent.rest.copy(), tangent.constant
        misfits = np.zeros((len(self.pencils), len(bound)))
        for pencil, misfit in zip(self.pencils, misfits, strict=True):
            if not (goal := tangent.right[pencil.states]).any():
                continue
            load, state = pencil.load - pencil.inputs @ anchor, multiplier.point[pencil.states]
            trials.append(
                trial := trial_for(pencil, (design, rivals), load, goal, state, exact(pencil))
            )
            bound += (own := trial.bound(0))
            sizes += np.abs(own).sum()
            if pencil.inputs.nnz:
                reaction, misfit[:] = pencil.inputs.T @ trial.potential[:, 1], trial.energy(1)
                rest, constant = rest - reaction, constant + reaction @ anchor
                sizes += np.abs(reaction) @ np.abs(anchor)
        tangent = replace(tangent, rest=rest, constant=constant, size=tangent.size + sizes)
        lagrangian = without_adjoint(structure, tangent)
        if (cut := cut_of(structure, lagrangian, multiplier)) is None:
            return None
        if misfits.any():
            moves = InputLoss(structure, lagrangian, multiplier, anchor)
            bound -= (loss := self._loss(moves, misfits, np.append(rivals, 1.0)))
            bound[-1] -= multiplier.ray * RAY_ROUNDING * np.abs(loss).sum()
        if not np.isfinite(bound).all():
            return None
        return AffineCut(
            cut.constant + float(bound[-1]), cut.slope + bound[:-1], multiplier.ray
        ), trials

    def _anchor(self, tangent: Tangent, multiplier: Multiplier, exact: Exact) -> Array:
        """The controls and the design whose load the bound is for: the Lagrangian's minimiser."""
        structure, design, box = self.structure, multiplier.design, self.structure.box
        here, reduced = multiplier.point[structure.controls], tangent.rest[: len(box.switch)].copy()
        if not structure.acting.any():
            return np.r_[here, design]
        for pencil in self.pencils:
            if (goal := tangent.right[pencil.states]).any():
                adjoint = adjoint_for(pencil, design, goal, exact(pencil))
                reduced -= (pencil.inputs.T @ adjoint)[: len(reduced)]
        least = tangent.separable.least(reduced, box.lower.at(design), box.upper.at(design), here)
        return np.r_[np.where(np.isfinite(least.q), least.q, here), design]

    def _loss(self, moves: InputLoss, misfits: Array, rivals: Array) -> Array:
        """By Young's inequality, with the factor that is best against the rivals."""
        assert self.sizes is not None
        misfit, weights = np.zeros(len(rivals)), np.zeros(len(self.sizes))
        for own, weight in zip(misfits, self.weights, strict=True):
            if own.any():
                even = np.sqrt(weight @ self.sizes**2 / max(own @ rivals, _least_of(own))) / 2
                misfit, weights = misfit + even * own, weights + weight / (4 * even)

        def loss(balance: float) -> Array:
            return np.asarray(np.exp(balance) * misfit + moves.at(weights / np.exp(balance)))

        def against_rivals(balance: float) -> float:
            value = float(loss(balance) @ rivals)
            return np.arcsinh(value / _least_of(misfit)) if value < np.inf else _ENDLESS - balance

        bounds, step = _BALANCES
        found = minimize_scalar(against_rivals, bounds=bounds, options={"xatol": step})
        return loss(found.x)


def _least_of(table: Array) -> float:
    return SAME_SUM * float(np.abs(table).sum())
