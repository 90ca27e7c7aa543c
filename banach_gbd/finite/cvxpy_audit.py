"""A cvxpy problem's own expressions at a point, without any of cvxpy's reductions."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, PowCone3D, Zero
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from banach_gbd import cones
from banach_gbd.finite.cvxpy_parts import parts_of, value_of
from banach_gbd.finite.cvxpy_reading import Reading, definite
from banach_gbd.frontend import (
    PROBES,
    Array,
    Audit,
    ModelError,
    Probe,
    Statement,
    audit,
    semidefinite_sides,
    sides_of,
)

type _Values = Callable[[Any], Array]
type _Condition = tuple[Any, tuple[Any, ...]]  # a constraint, and the perspectives around it


class CvxpyAudit:
    def __init__(self, problem: Any, sense: int) -> None:
        self._problem, self._sense = problem, sense
        # A list of designs may use one problem, with other parameters for each design.
        self._parameters = {
            part.id: value_of(part)
            for part in parts_of(problem)
            if isinstance(part, cvxpy.Parameter)
        }

    def reading(self, values: Mapping[int, Any]) -> Reading:
        return Reading(values, self._parameters, Probe(0))

    def at(self, values: Mapping[int, Any]) -> Audit:
        """`values` go by the variables' ids."""
        readings = [Reading(values, self._parameters, Probe(k)) for k in range(1 + PROBES)]
        with np.errstate(all="ignore"):
            objective = float(np.real(readings[0](self._problem.objective.expr)).item())
            return audit(self._sense * objective, self._statements, readings)

    @cached_property
    def _statements(self) -> list[Statement[Reading]]:
        problem = self._problem
        named = {f"constraint {k}": part for k, part in enumerate(problem.constraints)}
        found = [_statement(name, constraint) for name, constraint in named.items()]
        for name, part in (named | {"the objective": problem.objective}).items():
            found += [_statement(f"the domain of {name}", *c) for c in _domains(part, set())]
        for variable in problem.variables():
            name = f"the attributes of {variable}"
            found += [_statement(name, constraint) for constraint in variable.domain]
            if variable.attributes["boolean"] or variable.attributes["integer"]:
                found.append(Statement(name, partial(_integrality, variable), equal=True))
        return found


def _domains(part: Any, seen: set[int]) -> Iterator[_Condition]:
    """The constraints that the terms imply."""
    if id(part) in seen:
        return
    seen.add(id(part))
    inner = part.args
    if isinstance(part, cvxpy.perspective):
        yield from ((c, (part, *around)) for c, around in _domains(part.f, set()))
    elif isinstance(part, indicator):
        yield from ((constraint, ()) for constraint in inner)
    elif isinstance(part, PartialProblem):
        inner = [inner[0].objective, *inner[0].constraints]
        yield from ((constraint, ()) for constraint in inner[1:])
    elif isinstance(part, Atom):
        # The public `domain` repeats every variable's attributes.
        yield from ((constraint, ()) for constraint in part._domain())
    for argument in inner:
        yield from _domains(argument, seen)


def _integrality(variable: Any, reading: Reading) -> tuple[Array, float]:
    value = np.atleast_1d(reading.exact(variable))
    whole, binary = (
        value[tuple(index)] if len(index) else np.zeros(0)
        for index in (variable.integer_idx, variable.boolean_idx)
    )
    misses = np.r_[np.ravel(whole - whole.round()), np.ravel(binary * (binary - 1))]
    return 1 + np.abs(misses), 1.0


def _statement(name: str, constraint: Any, around: tuple[Any, ...] = ()) -> Statement[Reading]:
    def sides(reading: Reading) -> tuple[Any, Any]:
        return _sides(constraint, partial(reading.within, around))

    return Statement(name, sides, isinstance(constraint, Equality | Zero))


def _sides(constraint: Any, reading: _Values) -> tuple[Any, Any]:
    parts = [reading(argument) for argument in constraint.args]
    if isinstance(constraint, Equality | Inequality):
        return parts[0], parts[1]
    if isinstance(constraint, Zero | NonNeg):
        return 0.0, parts[0]
    if isinstance(constraint, SOC):
        vectors = parts[1].reshape(-1, 1) if parts[1].ndim < 2 else parts[1]
        axis = constraint.axis if parts[1].ndim == 2 else 0
        return np.linalg.norm(vectors, axis=axis), parts[0].ravel()
    if isinstance(constraint, ExpCone):
        return sides_of(cones.Exponential(), np.column_stack([part.ravel() for part in parts]))
    if isinstance(constraint, PowCone3D):
        x, y, z, power = (np.ravel(part) for part in (*parts[:3], reading(constraint.alpha)))
        mean = np.maximum(x, 0) ** power * np.maximum(y, 0) ** (1 - power)
        return np.r_[np.abs(z), 0 * x, 0 * y], np.r_[mean, x, y]
    if isinstance(constraint, cvxpy.PowConeND):
        bases, powers = (np.atleast_1d(part) for part in (parts[0], reading(constraint.alpha)))
        axis = constraint.axis if bases.ndim == 2 else 0
        mean = np.prod(np.maximum(bases, 0) ** powers.reshape(bases.shape), axis=axis)
        return np.r_[np.abs(parts[1]).ravel(), 0 * bases.ravel()], np.r_[mean, bases.ravel()]
    if isinstance(constraint, PSD):
        return semidefinite_sides(parts[0].reshape(-1, *parts[0].shape[-2:]))
    if isinstance(constraint, cvxpy.FiniteSet):
        values, members = parts[0].ravel(), parts[1].ravel()
        nearest = members[np.abs(values[:, None] - members).argmin(axis=1)]
        size = np.abs(members).max()
        return size + np.abs(values - nearest), size
    if isinstance(constraint, cvxpy.NonPos):
        return parts[0], 0.0
    if isinstance(constraint, cvxpy.RelEntrConeQuad):
        x, y, z = (np.ravel(part) for part in parts)
        entropy = _relative_entropy(constraint, x[:, None, None], y[:, None, None]).ravel()
        return np.r_[entropy, 0 * x, 0 * y], np.r_[z, x, y]
    if isinstance(constraint, cvxpy.OpRelEntrConeQuad):
        x, y, z = parts
        entropy = _relative_entropy(constraint, x, y)
        left, right = semidefinite_sides(np.array([z - entropy, x, y]))
        size = np.abs(z).max() * np.array([[1], [0], [0]])  # z − entropy vanishes where it binds
        return left + size, right + size
    raise ModelError(f"a {type(constraint).__name__} constraint cannot be checked")


def _relative_entropy(constraint: Any, x: Array, y: Array) -> Array:
    """−√x log(√x⁻¹ y √x⁻¹) √x, where log is the constraint's quadrature after k square roots."""
    values, vectors = np.linalg.eigh(definite(x))
    root = vectors * np.sqrt(values)[..., None, :]
    inverse = vectors / np.sqrt(values)[..., None, :]
    ratios, turn = np.linalg.eigh(inverse.mT.conj() @ definite(y) @ inverse)
    nodes, weights = np.polynomial.legendre.leggauss(constraint.m)
    step = np.maximum(ratios, 0)[..., None] ** (0.5**constraint.k) - 1
    logarithms = 2.0**constraint.k * (step / ((nodes + 1) / 2 * step + 1)) @ (weights / 2)
    return -(root @ turn * logarithms[..., None, :]) @ (root @ turn).mT.conj()
