"""Points that may keep the cones only in the limit, as exp(x) ≤ 0 does for x → −∞.

No tolerance tells them from feasible ones, and an objective that is indifferent to x puts no price
on their violations. The least norm of the cones' entries does, as it grows while those shrink.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from banach_gbd.cones import Lorentz, Nonnegative
from banach_gbd.cones.cone import IN_CONE
from banach_gbd.conic.face import signs_on_face
from banach_gbd.conic.feasibility import Infeasibility
from banach_gbd.conic.program import ConicProgram, join
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.tolerances import FAR_OUT, FEASIBILITY, SAME_LEVEL


def escaping_rows(structure: Structure, z: Array) -> Array:
    """Those of curved cones whose point is far out, or off the face that its heights imply."""
    g, program = structure.dualised, structure.program
    if not (heights := structure.heights[g.index]).any():
        return np.zeros(0, int)
    moves = g.times(1.0 * (np.arange(len(z)) < program.unknowns), absolute=True) > 0
    if not (heights & moves).any():  # under fixed heights, a cone has nowhere to go
        return np.zeros(0, int)
    entries = (g.times(z) + g.offset) / structure.scales.rows[g.index]
    vanishing = heights & (entries <= FEASIBILITY)
    signs = join([signs_on_face(cone, flags) for cone, flags in g.cones.split(vanishing)])
    off_face = np.where(signs == 0, np.abs(entries), -entries * signs * (signs != IN_CONE))
    escaping = (np.abs(entries) > FAR_OUT) | (off_face > 1 / FAR_OUT)
    if (constant := ~moves & ~heights & (entries != 0)).any():  # it has the cone's true size
        escaping |= constant & (np.abs(Infeasibility.at(structure, z).slack) < 1 / FAR_OUT)
    points = g.cones.largest(escaping) & g.cones.largest(heights & moves)
    if points.any():  # the bound on a convex term can always rise, and the objective prices that
        points &= g.cones.largest(~structure.idle & (moves | vanishing))
    return g.index[points[g.cones.point_of_row()]]


def least_norm(
    structure: Structure, z: Array, rows: Array, value: float
) -> tuple[Structure, Array]:
    """Minimises 1 + the norm of these rows, among points about as good as z; and z's point there.

    The norm is one more unknown, the last.
    """
    program, size = structure.program, structure.program.unknowns
    units = 1 / structure.scales.rows[rows]
    entries = sparse.diags_array(units) @ program.rows[rows]
    offset = units * program.row_offset[rows]
    if np.isfinite(value):
        program = _no_worse(program, z, SAME_LEVEL * max(abs(value), structure.scales.objective))
    width = len(z) + 1
    widened = sparse.eye_array(width, format="csr")[np.arange(width) != size]
    norm = sparse.csr_array(([1.0], ([0], [size])), shape=(1, width))
    groups = program.groups
    program = replace(
        program,
        hessian=sparse.csr_array((width, width)),
        cost=norm.toarray()[0],
        constant=1.0,
        equations=program.equations @ widened,
        rows=sparse.vstack([program.rows @ widened, norm, entries @ widened], format="csr"),
        row_offset=np.r_[program.row_offset, 0.0, offset],
        cones=program.cones.followed_by(Lorentz(1 + len(rows)), 1),
        groups=None if groups is None else np.r_[groups, groups.max() + 1],
    )
    point = np.r_[z[:size], np.linalg.norm(entries @ z + offset)]
    return Structure(program, structure.designs, structure.state_solver), point


def _no_worse(program: ConicProgram, z: Array, room: float) -> ConicProgram:
    """With linear rows that every step d from a minimiser z keeps, if it costs at most `room`.

    They are slope·d ≤ room, and |(Hd)ᵢ|² ≤ Hᵢᵢ·dᵀHd ≤ 2·Hᵢᵢ·room.
    """
    slope = program.hessian @ z + program.cost
    slope[program.unknowns :] = 0
    curved = np.flatnonzero(program.diagonal[: program.unknowns] > 0)
    bends = program.hessian[curved]
    rows = sparse.vstack([sparse.csr_array(-slope[None]), bends, -bends], format="csr")
    limits = np.r_[room, np.tile(np.sqrt(2 * room * program.diagonal[curved]), 2)]
    return replace(
        program,
        rows=sparse.vstack([program.rows, rows], format="csr"),
        row_offset=np.r_[program.row_offset, limits - rows @ z],
        cones=program.cones.followed_by(Nonnegative(), len(limits)),
    )
