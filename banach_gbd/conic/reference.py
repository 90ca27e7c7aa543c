"""Clarabel, the reference solver. It takes every instance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from banach_gbd.conic.instance import Candidate, Instance
from banach_gbd.conic.program import Cones
from banach_gbd.conic.solver import Proven
from banach_gbd.conic.standard_form import StandardForm, Zoom, balance_of
from banach_gbd.conic.worker import apart
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Multiplier

_PATIENCE = 1e-3, 400  # with short steps: the shortest before a change of strategy, and how many


@dataclass(frozen=True)
class Attempt:
    """`factor` scales the objective. Short steps help the exponential and power cones.

    A bound beyond `farthest_bound` is left out: it costs accuracy, and the verifier enforces it.
    An `inset` aims inside the cones, for a point that keeps them exactly.
    """

    factor: float = 1.0
    equilibrate: bool = True
    regularisation: float = 1e-8
    step: float = 0.99
    tolerance: float = 1e-10
    farthest_bound: float = np.inf
    inset: float = 0.0

    def settings(self) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = self.tolerance
        settings.equilibrate_enable = self.equilibrate
        settings.static_regularization_constant = self.regularisation
        settings.max_step_fraction = self.step
        if self.step < 0.99:
            settings.min_switch_step_length, settings.max_iter = _PATIENCE
        settings.chordal_decomposition_enable = False  # its multipliers are less accurate
        return settings


_ATTEMPTS = (
    Attempt(farthest_bound=1e7),
    Attempt(1e3, regularisation=1e-10, step=0.9, tolerance=1e-12),
    Attempt(step=0.7, tolerance=1e-12, inset=1e-9),
    Attempt(1e-2, equilibrate=False, regularisation=1e-10, step=0.9, tolerance=1e-12),
    Attempt(1e6, equilibrate=False, regularisation=1e-12, tolerance=1e-13),
)
# Many unknowns with neither bounds nor curvature make the factorisation break down without it.
_STEADY = Attempt(regularisation=1e-6, farthest_bound=1e7)


# Each zoom takes this share of the sizes of the latest point as its units.
_ZOOMS = (1.0, 1.0, 1.0, 1e-4)
_UNEVEN = 1e3  # Clarabel's own equilibration makes up for less
_DEEPEST = 1e-6  # one zoom shrinks a unit by no more than this


class Clarabel:
    name = "clarabel"

    def candidates(
        self, instance: Instance, start: Multiplier | None, proven: Proven
    ) -> Iterator[Candidate]:
        form, centre, failure = StandardForm.of(instance), None, None
        for attempt in _ATTEMPTS:
            try:
                for claim in _claims(form, attempt, proven):
                    centre = claim.point if centre is None and _is_place(claim) else centre
                    yield claim
            except MemoryError:  # no other attempt needs less
                raise
            except Exception as error:
                failure = error
        groups = instance.structure.program.groups
        groups = np.arange(len(form.cost)) if groups is None else groups[instance.free]
        unit = _evened_units(form, groups)
        if unit.max(initial=1.0) > _UNEVEN:
            zoom = Zoom(form, np.zeros_like(unit), unit)
            yield from map(zoom.undo, _claims(zoom.form, Attempt(), proven))
        if proven.outcome.point is not None:
            centre = proven.outcome.point[instance.free] / instance.unit
        if centre is not None:
            yield from _zoomed_claims(form, groups, centre, proven)
        elif failure:
            raise failure


def _claims(form: StandardForm, attempt: Attempt, proven: Proven) -> Iterator[Candidate]:
    claim, solved = run_clarabel(form.inset(attempt.inset), proven.goal.poll, attempt)
    if solved:
        yield claim
    if not solved or proven.outcome.point is None:
        yield _deepest_ray(form, attempt, proven)
        yield claim


def claims_on(form: StandardForm, inset: float, proven: Proven) -> tuple[list[Candidate], bool]:
    """Its solution, or else the deepest ray and Clarabel's own claim; and which it is."""
    for attempt in (_ATTEMPTS[0], _STEADY):
        claim, solved = run_clarabel(form.inset(inset), proven.goal.poll, attempt)
        if solved or claim.ray or claim.descent:
            break
    return [claim] if solved else [_deepest_ray(form, attempt, proven), claim], solved


def _deepest_ray(form: StandardForm, attempt: Attempt, proven: Proven) -> Candidate:
    """It makes a far better cut than the first that Clarabel meets."""
    least, _ = run_clarabel(form.least_violation(), proven.goal.poll, attempt)
    return Candidate(least.point[:-1], least.weights, ray=True)


def _evened_units(form: StandardForm, groups: Array) -> Array:
    """Units in which the weak entries of a field act as strongly as its strongest."""
    leverage, strongest = form.leverage(), np.zeros(groups.max(initial=-1) + 1)
    np.maximum.at(strongest, groups, leverage)
    return np.divide(strongest[groups], leverage, out=np.ones_like(leverage), where=leverage > 0)


def _zoomed_claims(
    form: StandardForm, groups: Array, centre: Array, proven: Proven
) -> Iterator[Candidate]:
    sizes = np.ones(groups.max(initial=-1) + 1)
    for share in _ZOOMS:
        sizes *= _DEEPEST
        np.maximum.at(sizes, groups, np.abs(centre))
        zoom = Zoom(form, centre, share * sizes[groups])
        for claim in map(zoom.undo, _claims(zoom.form, Attempt(step=0.9), proven)):
            centre = claim.point if _is_place(claim) and not claim.ray else centre
            yield claim


def _is_place(claim: Candidate) -> bool:
    return not claim.descent and bool(np.isfinite(claim.point).all())


def run_clarabel(
    form: StandardForm,
    poll: Callable[[], None],
    attempt: Attempt,
) -> tuple[Candidate, bool]:
    """Clarabel's answer, and whether it calls that a solution."""
    order = len(form.cost) + len(form.equation_offset) + len(form.row_offset)
    return apart(order, _run_here, form, attempt, poll=poll)


def _run_here(
    form: StandardForm, attempt: Attempt, poll: Callable[[], None] = lambda: None
) -> tuple[Candidate, bool]:
    size = len(form.cost)
    factor = attempt.factor * np.sqrt(max(size, 1))  # else costs fall with the mesh size
    below, above = form.lower > -attempt.farthest_bound, form.upper < attempt.farthest_bound
    identity = sparse.eye_array(size, format="csr")
    to_clarabel = change_of_cones(form.cones)
    balance = balance_of(form.equations)
    matrix = sparse.vstack(
        [balance @ form.equations, identity[below], -identity[above], to_clarabel @ form.rows]
    )
    offset = np.r_[
        balance @ form.equation_offset,
        -form.lower[below],
        form.upper[above],
        to_clarabel @ form.row_offset,
    ]
    cones = [
        clarabel.ZeroConeT(form.equations.shape[0]),
        clarabel.NonnegativeConeT(int(below.sum() + above.sum())),
        *(cone for block in form.cones.blocks for cone in block.cone.clarabel(block.count)),
    ]
    solver = clarabel.DefaultSolver(
        sparse.triu(factor * form.hessian, format="csc"),
        factor * form.cost,
        sparse.csc_array(-matrix),
        offset,
        cones,
        attempt.settings(),
    )
    solution = _solve_polling(solver, poll)
    status = str(solution.status)
    weights = to_clarabel.T @ np.array(solution.z)[len(offset) - to_clarabel.shape[0] :] / factor
    ray, descent = "PrimalInfeasible" in status, "DualInfeasible" in status
    point = np.zeros(size) if ray else np.array(solution.x)
    return Candidate(point, weights, ray, descent), status.endswith("Solved")


def _solve_polling(solver: Any, poll: Callable[[], None]) -> Any:
    """Clarabel would print and drop an exception from its callback, so carry it across."""
    raised: list[BaseException] = []

    def should_stop(_: Any) -> bool:
        try:
            poll()
        except BaseException as error:
            raised.append(error)
        return bool(raised)

    solver.set_termination_callback(should_stop)
    try:
        solution = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's; it cannot be imported
            raise
        raise ArithmeticError(f"Clarabel panicked: {error}") from None
    if raised:
        raise raised[0]
    return solution


def change_of_cones(cones: Cones) -> Sparse:
    maps = [block.cone.to_clarabel() for block in cones.blocks]
    if all(matrix is None for matrix in maps):
        return sparse.eye_array(int(cones.point_sizes().sum()), format="csr")
    parts = [
        sparse.eye_array(block.count * block.cone.size)
        if matrix is None
        else sparse.kron(sparse.eye_array(block.count), sparse.csr_array(matrix))
        for block, matrix in zip(cones.blocks, maps, strict=True)
    ]
    return sparse.block_diag(parts, format="csr")
