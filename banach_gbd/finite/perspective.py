"""`cvxpy.perspective` as conic constraints: those of f, with each constant multiplied by s.

cvxpy's own reduction serves only its own solvers, and mixes up the rows where f has several cones.
"""

from collections.abc import Callable
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.affine import wraps
from scipy import sparse

from banach_gbd import cones
from banach_gbd.finite.cvxpy_form import ConicForm
from banach_gbd.finite.cvxpy_parts import substituted
from banach_gbd.frontend import Block


def epigraph(atom: Any, rewritten: Callable[[Any], Any], constraints: list[Any]) -> Any:
    """An affine expression whose best value is the atom's, under what it adds to `constraints`."""
    f, s = atom.f, cvxpy.reshape(atom.args[0], (), order="F")
    if not f.variables():
        return f * s
    sign = 1 if f.is_convex() else -1
    meanings: list[tuple[Any, Any]] = []
    stand_ins = {id(x): _stand_in(x, meanings) for x in f.variables()}
    inner = rewritten(cvxpy.Problem(cvxpy.Minimize(sign * f)))
    inner = substituted(inner, lambda part: stand_ins.get(id(part), part))
    form = ConicForm(inner, quadratic=False, ignore_dpp=True)
    program = form.program

    columns = [form.first_columns[plain.id] + np.arange(plain.size) for plain, _ in meanings]
    entries = [cvxpy.vec(meaning, order="F") for _, meaning in meanings]
    if len(others := np.setdiff1d(np.arange(len(program.cost)), np.concatenate(columns))):
        columns, entries = [*columns, others], [*entries, cvxpy.Variable(len(others))]
    order, v = np.concatenate(columns), cvxpy.hstack(entries)
    for block, rows in program.cones:
        slack = program.rows[rows][:, order] @ v + program.offset[rows] * s
        constraints += _membership(block, slack)
    value = sign * (program.cost[order] @ v + program.constant * s)
    return _signed_like(atom, cvxpy.reshape(value, atom.shape, order="F"))


def _stand_in(x: Any, meanings: list[tuple[Any, Any]]) -> Any:
    """For x/s: it has x's sign and symmetry, but neither its bounds nor its integrality."""
    own = cvxpy.Variable(x.shape)
    meanings.append((own, cvxpy.real(x) if x.is_complex() else x))
    if x.is_complex():
        meanings.append((imaginary := cvxpy.Variable(x.shape), cvxpy.imag(x)))
        own = own + 1j * imaginary
    if x.ndim == 2 and x.is_hermitian():
        own = wraps.hermitian_wrap(own) if x.is_complex() else wraps.symmetric_wrap(own)
    return _signed_like(x, own)


def _signed_like(model: Any, expression: Any) -> Any:
    if model.is_nonneg():
        return wraps.nonneg_wrap(expression)
    return wraps.nonpos_wrap(expression) if model.is_nonpos() else expression


def _membership(block: Block, slack: Any) -> list[Any]:
    points = cvxpy.reshape(slack, (block.cone.size, block.count), order="F")
    match block.cone:
        case cones.Zero():
            return [cvxpy.Zero(slack)]
        case cones.Nonnegative():
            return [cvxpy.NonNeg(slack)]
        case cones.Lorentz():
            return [cvxpy.SOC(points[0], points[1:])]
        case cones.Exponential():
            return [cvxpy.ExpCone(points[0], points[1], points[2])]
        case cones.Power(exponents=exponents):
            weights = np.tile(np.array(exponents)[:, None], block.count)
            return [cvxpy.PowConeND(points[:-1], points[-1], weights)]
        case cones.Semidefinite(order=order) as cone:
            rows, columns, factors = cone.packing()
            place = np.empty((order, order), dtype=int)
            place[rows, columns] = place[columns, rows] = np.arange(cone.size)
            full = sparse.diags_array(1 / factors, format="csr")[place.ravel()] @ points
            shape = order, order
            return [cvxpy.reshape(full[:, k], shape, order="F") >> 0 for k in range(block.count)]
    raise NotImplementedError(block.name)
