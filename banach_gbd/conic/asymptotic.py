"""Points that may keep the cones only in the limit, as exp(x) ≤ 0 does for x → −∞.

No tolerance tells them from feasible ones, and an objective that is indifferent to x puts no price
on their violations. The least norm of x does: it grows without end as the violations shrink.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative
from banach_gbd.cones.cone import IN_CONE
from banach_gbd.conic.face import signs_on_face
from banach_gbd.conic.program import ConicProgram, join
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.outcome import Outcome
from banach_gbd.core.tolerances import FAR_OUT, FEASIBILITY, SAME_LEVEL


def escaping_rows(structure: Structure, outcome: Outcome) -> Array:
    """Those of curved cones whose point is far out, or off the face that its heights imply."""
    g, heights = structure.dualised, structure.heights[structure.dualised.index]
    if outcome.point is None or not heights.any():
        return np.zeros(0, int)
    z = structure.program.z(outcome.point, outcome.design)
    entries = (g.times(z) + g.offset) / structure.scales.rows[g.index]
    vanishing = heights & (entries <= FEASIBILITY)
    signs = join([signs_on_face(cone, flags) for cone, flags in g.cones.split(vanishing)])
    off_face = np.where(signs == 0, np.abs(entries), -entries * signs * (signs != IN_CONE))
    escaping = (np.abs(entries) > FAR_OUT) | (off_face > 1 / FAR_OUT)
    return g.index[
        (g.cones.largest(escaping) * g.cones.largest(heights) > 0)[g.cones.point_of_row()]
    ]


def least_norm(structure: Structure, outcome: Outcome, rows: Array) -> Structure:
    """Minimises the norm of the unknowns in these rows, among points that are about as good."""
    assert outcome.point is not None
    program, size = structure.program, structure.program.unknowns
    columns = np.unique(program.rows[rows].indices)
    weights = np.zeros(len(program.cost))
    weights[columns[columns < size]] = structure.scales.unknowns[columns[columns < size]] ** -2.0
    if np.isfinite(outcome.value):
        room = SAME_LEVEL * max(abs(outcome.value), structure.scales.objective)
        program = _no_worse(program, program.z(outcome.point, outcome.design), room)
    hessian = sparse.csr_array(sparse.diags_array(weights))
    hessian.eliminate_zeros()
    program = replace(program, hessian=hessian, cost=np.zeros_like(weights), constant=1.0)
    return Structure(program, structure.designs, structure.state_solver)


def _no_worse(program: ConicProgram, z: Array, room: float) -> ConicProgram:
    """With one more row: the objective's tangent at z rises by at most `room`."""
    slope = program.hessian @ z + program.cost
    slope[program.unknowns :] = 0
    if not slope.any():
        return program
    return replace(
        program,
        rows=sparse.vstack([program.rows, sparse.csr_array(-slope[None])], format="csr"),
        row_offset=np.r_[program.row_offset, slope @ z + room],
        cones=program.cones.followed_by(Nonnegative(), 1),
    )
