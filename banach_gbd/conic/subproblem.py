"""P(y) for a program that is jointly convex in x and y, so that its cuts are affine."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from banach_gbd.conic.asymptotic import escaping_rows, least_norm
from banach_gbd.conic.condensed import Condensed
from banach_gbd.conic.curvature import Curvature
from banach_gbd.conic.envelope import Envelope, has_linear_epigraphs
from banach_gbd.conic.face import Face
from banach_gbd.conic.feasibility import Infeasibility
from banach_gbd.conic.instance import Instance
from banach_gbd.conic.lagrangian import cut_from, cuts_from, full_weights
from banach_gbd.conic.reference import Clarabel
from banach_gbd.conic.responses import Responses
from banach_gbd.conic.solver import Solver
from banach_gbd.conic.structure import Structure
from banach_gbd.conic.verifier import Verifier
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.core.distributed import at_largest, length, local, ranks_of, summed
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.tolerances import DATA_ROUNDING, FEASIBILITY, SAME_LEVEL
from banach_gbd.errors import InputError

# Cuts are made in batches from so many states, with at most so many entries and multipliers.
_BATCHED_FROM, _BATCH_ENTRIES, _LARGEST_BATCH = 10_000, 16_000_000, 12
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ConicSubproblem:
    """Tries `solvers` in turn, until the verifier accepts what they have found between them."""

    structure: Structure
    solvers: Sequence[Solver] = (Clarabel(),)
    designwise = oracle = None

    def solve(self, design: Array, goal: Goal, start: Multiplier | None = None) -> Outcome:
        outcome = self.verified(design, goal, start)
        if self._is_attained(outcome, goal):
            return outcome
        return replace(outcome, value=np.inf, point=None, resolution=0.0)

    def verified(
        self, design: Array, goal: Goal, start: Multiplier | None = None, known: Array | None = None
    ) -> Outcome:
        """Its point may be feasible only in the limit. `known` is one to begin with."""
        if self.structure.state_solver is not None:
            self.structure.state_solver.expect(goal.gap)
        clash = self._clashing_bounds(design)
        if clash is not None:
            return Outcome(design, bound=np.inf, multiplier=clash, solver="direct")
        if face := Face.of(self.structure, design):
            return self._solve_on(face, design, goal, start, known)
        instance = Instance.of(self.structure, design)
        verifier = Verifier(instance, goal)
        if known is not None:
            verifier.begin_at(known)
        determined = instance.is_determined
        self._solve_directly(verifier, determined or self._is_enveloped(instance))
        for solver in () if determined else self.solvers:
            if not verifier.satisfied:
                _run(solver, verifier, start)
        return verifier.outcome

    def cut(self, multiplier: Multiplier) -> AffineCut | None:
        return self.cuts([multiplier])[0]

    def cuts(self, multipliers: Iterable[Multiplier]) -> Sequence[AffineCut | None]:
        """They are read one by one, so a lazy caller never holds them all."""
        clashes: dict[int, AffineCut | None] = {}

        def others() -> Iterator[Multiplier]:
            for place, multiplier in enumerate(multipliers):
                if multiplier.ray and self._is_clash(multiplier):
                    clashes[place] = self.cut_of_clash(multiplier) or cut_from(
                        self.structure, multiplier
                    )
                else:
                    yield multiplier

        cuts = cuts_from(self.structure, others())
        for place, cut in clashes.items():
            cuts.insert(place, cut)
        return cuts

    @property
    def batch(self) -> int:
        program, solver = self.structure.program, self.structure.state_solver
        if (
            not (solver and solver.batches)
            or length(program.cost[: program.states]) < _BATCHED_FROM
        ):
            return 1
        return min(max(_BATCH_ENTRIES // length(program.cost), 1), _LARGEST_BATCH)

    @cached_property
    def curvature(self) -> Curvature | None:
        return Curvature.of(self.structure, lambda: self._responses)

    @cached_property
    def condensed(self) -> Condensed | None:
        return Condensed.of(self.structure, lambda: self._responses)

    @cached_property
    def _responses(self) -> Responses | None:
        return Responses.of(self.structure)

    def designwise_cut(self, multiplier: Multiplier) -> None:
        return None

    def relaxation(self, goal: Goal) -> Multiplier | None:
        return None

    def fixed(self, design: Array) -> tuple["ConicSubproblem", Array]:
        return self, design

    def weights(self, outcome: Outcome) -> Array:
        """The outcome's multiplier on every row of the program."""
        assert outcome.multiplier is not None
        multiplier = replace(
            outcome.multiplier, design=outcome.design[: self.structure.designs.size]
        )
        if self._is_clash(multiplier):
            return multiplier.weights
        return full_weights(self.structure, multiplier)

    def _solve_on(
        self, face: Face, design: Array, goal: Goal, start: Multiplier | None, known: Array | None
    ) -> Outcome:
        """The bound holds for this design alone; the multiplier's cut may fall short of it."""
        reduced = ConicSubproblem(face, self.solvers)
        outcome = reduced.verified(design, goal, start and face.restricted(start), known)
        if outcome.multiplier is None:
            return outcome
        multiplier = face.extended(outcome.multiplier, reduced.weights(outcome))
        return replace(outcome, multiplier=multiplier)

    def _is_attained(self, outcome: Outcome, goal: Goal) -> bool:
        """Whether a point this good exists, and not only a sequence that tends to feasibility."""
        structure, program, design = self.structure, self.structure.program, outcome.design
        if outcome.point is None or outcome.solver == "direct" or np.any(design != design.round()):
            return True
        z = program.z(outcome.point, design)
        if ranks_of(z).size > 1 or not len(rows := escaping_rows(structure, z)):
            return True
        norm, known = least_norm(structure, z, rows, outcome.value)
        rough = Goal(SAME_LEVEL, poll=goal.poll)
        nearest = ConicSubproblem(norm, self.solvers).verified(design, rough, known=known)
        if nearest.point is None:
            return False
        # Only a multiplier that diverges makes a value over 1 look like zero.
        solved = nearest.meets(rough) and not nearest.resolution
        return solved or not len(escaping_rows(structure, program.z(nearest.point[:-1], design)))

    def _is_clash(self, multiplier: Multiplier) -> bool:
        return bool(
            self.structure.program.vector(multiplier.weights)[self.structure.box.absorbed].any()
        )

    def _clashing_bounds(self, design: Array) -> Multiplier | None:
        """A ray on the two bounds of a control that this design leaves no room for."""
        program, box = self.structure.program, self.structure.box
        excess = self.structure.clashes(design)
        if not (excess > 0).any():
            return None
        weights, worst = np.zeros(len(program.row_offset)), at_largest(excess)
        for side in (box.lower, box.upper):
            weights[side.row[worst]] = 0.5 / abs(side.coefficients(program, worst))
        return Multiplier(design, np.zeros(program.unknowns), weights, ray=True)

    def cut_of_clash(self, multiplier: Multiplier) -> AffineCut | None:
        """lower(y) ≤ upper(y), for the control where the multiplier's design breaks it most."""
        box = self.structure.box
        excess = self.structure.clashes(multiplier.design)
        if not (excess > 0).any():
            return None
        worst, vector = at_largest(excess), self.structure.program.vector
        constant = float((box.lower.offset[worst] - box.upper.offset[worst]).sum())
        slope = summed(vector((box.lower.slope[worst] - box.upper.slope[worst]).sum(axis=0)))
        rounding = 10 * DATA_ROUNDING * (abs(constant) + np.abs(slope).sum())
        return AffineCut(constant - rounding, slope, feasibility=True)

    def _is_enveloped(self, instance: Instance) -> bool:
        """Whether the free controls only bound linear terms of the states, as for a maximum."""
        structure, states = self.structure, instance.states
        if not states or ranks_of(instance.cost).size > 1 or not structure.has_epigraphs:
            return False
        free = instance.free[states:] - states
        return bool(structure.is_epigraph[free].all()) and has_linear_epigraphs(structure)

    def _solve_directly(self, verifier: Verifier, determined: bool) -> None:
        """Decide what needs no optimisation: constraints that no free control can influence."""
        structure, instance = self.structure, verifier.instance
        program, g = structure.program, structure.dualised
        if not determined and length(instance.row_offset) == length(g.offset):
            return
        z = structure.with_states(instance.fixed) if determined else instance.fixed
        weights = binding = np.zeros(len(program.row_offset))
        if determined and not instance.is_determined:
            z, binding = Envelope.at(structure, z).completed(z)
        point = local(z[: program.unknowns])
        infeasibility = Infeasibility.at(structure, z)
        missed = infeasibility.missed.copy()
        if not determined:
            missed[g.cones.point_of_row()[np.searchsorted(g.index, instance.row_index)]] = 0
        if (missed > FEASIBILITY).any():
            weights[g.index] = infeasibility.normal(at_largest(missed))
            verifier.offer_multiplier(Multiplier(instance.design, point, weights, ray=True))
        elif determined:
            verifier.offer_point(z)
            verifier.offer_multiplier(Multiplier(instance.design, point, binding))
        verifier.outcome = replace(verifier.outcome, solver="direct")


def _run(solver: Solver, verifier: Verifier, start: Multiplier | None) -> None:
    try:
        with np.errstate(all="ignore"):  # a solver may break down, and its claims are checked
            for candidate in solver.candidates(verifier.instance, start, verifier):
                verifier.verify(candidate, solver.name)
                if verifier.convinced:
                    return
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the next solver may still succeed
        # Only a breakdown is sure to meet all ranks at once.
        if ranks_of(verifier.instance.cost).size > 1 and not isinstance(error, ArithmeticError):
            raise
        _log.info("%s failed: %r", solver.name, error, exc_info=True)
