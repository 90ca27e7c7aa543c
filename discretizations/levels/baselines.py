"""Finds the constants that states ride on, such as 293 K or one atmosphere.

The program's unknowns are the deviations from them. Beside the baseline itself, a small signal
would be lost in rounding and in every tolerance.
"""

import math

import numpy as np

from banach_gbd.frontend import Array, Goal, central_design, some_design, tolerances
from discretizations.levels.solving import MeshSolving
from discretizations.meshes.bases import is_nodal
from discretizations.modelling.symbols import Field

_NOISE = 1e-9  # of a solve
_TYPED = 6  # decimals after the first digit


def baselines_of(level: MeshSolving) -> dict[Field, Array]:
    """From the states at one design, on a mesh that is whole."""
    formulation, found = level.formulation, {}
    if formulation.statements.tests and (design := _some_design(level)) is not None:
        point = _some_point(level, design)
        values = {} if point is None else level.transfer.field_values(point, design)
        statements = formulation.statements
        for state in values.keys() & statements.tests.keys():
            turned = (c.factor for c in statements.periodic if c.field is state)
            if not is_nodal(state.element) or any((f != np.eye(len(f))).any() for f in turned):
                continue  # equal dofs are no constant that the space holds
            components = values[state].reshape(-1, state.element.block_size).T
            found[state] = np.array([_baseline(component) for component in components])
    return {state: baseline for state, baseline in found.items() if baseline.any()}


def _some_design(level: MeshSolving) -> Array | None:
    if level.subproblem.designwise:
        return some_design(level.designs)
    return central_design(level.designs) if level.designs.size else np.zeros(0)


def _some_point(level: MeshSolving, design: Array) -> Array | None:
    """With the controls as near zero as they may be. Singular equations need the constraints."""
    subproblem, y = level.subproblem.fixed(design)
    structure = subproblem.structure
    if level.formulation.singular:
        outcome = subproblem.solve(y, Goal(0.5))
        if outcome.point is None and outcome.multiplier and not outcome.multiplier.ray:
            return outcome.multiplier.point  # a fractional design is solved for its cut alone
        return outcome.point
    controls = np.clip(0.0, structure.box.lower.at(y), structure.box.upper.at(y))
    z = structure.with_states(np.r_[np.zeros(structure.program.states), controls, y])
    return z[: structure.program.unknowns]


def _baseline(values: Array) -> float:
    """The shortest decimal among the values, so that all machines find the same one; or 0."""
    low, high = float(values.min()), float(values.max())
    middle = (low + high) / 2
    if not tolerances.BASELINE * (high - low) < abs(middle) < math.inf:
        return 0.0
    noise = _NOISE * abs(middle)
    roundings = [float(f"{middle:.{digits}e}") for digits in range(17)]
    digits = next(k for k, r in enumerate(roundings) if abs(r - middle) <= (high - low) / 2 + noise)
    # A constant that nobody typed would leave a load of mere noise, which the scales would trust.
    return roundings[_TYPED // 2 if high - low <= noise and digits > _TYPED else digits]
