"""Cone constraints for `Model.pointwise` and `Model.require`. Arguments must be affine."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from banach_gbd import cones as _cones
from banach_gbd.frontend import ModelError
from discretizations.modelling.spelling import plain

__all__ = [
    "exponential",
    "lorentz",
    "member",
    "nonnegative",
    "power",
    "rotated_lorentz",
    "semidefinite",
    "zero",
]


@dataclass(frozen=True)
class Membership:
    cone: _cones.Cone
    entries: tuple[Any, ...]

    def __str__(self) -> str:
        return f"({', '.join(map(str, self.entries))}) in {type(self.cone).__name__}"


def member(cone: _cones.Cone, *parts: Any) -> Membership:
    """The parts, flattened and joined, lie in `cone`.

    Args:
        cone: Any `banach_gbd.cones.Cone`.
        *parts: Scalars, tensors, or lists of them.
    """
    entries = tuple(entry for part in parts for entry in flatten(part))
    if len(entries) != cone.size:
        raise ModelError(f"{cone} needs {cone.size} entries, not {len(entries)}")
    return Membership(cone, entries)


def nonnegative(expression: Any) -> list[Membership]:
    """Every component is ≥ 0.

    Args:
        expression: A scalar, a tensor, or a list of them.
    """
    return [member(_cones.Nonnegative(), entry) for entry in flatten(expression)]


def zero(expression: Any) -> list[Membership]:
    """Every component is 0.

    Args:
        expression: A scalar, a tensor, or a list of them.
    """
    return [member(_cones.Zero(), entry) for entry in flatten(expression)]


def lorentz(bound: Any, vector: Any) -> Membership:
    """‖vector‖₂ ≤ bound.

    Args:
        bound: A scalar.
        vector: A scalar, a tensor, or a list of them.
    """
    return member(_cones.Lorentz(1 + len(flatten(vector))), bound, vector)


def rotated_lorentz(first: Any, second: Any, vector: Any) -> Membership:
    """‖vector‖₂² ≤ 2·first·second, with both factors ≥ 0.

    Args:
        first: A scalar.
        second: A scalar.
        vector: A scalar, a tensor, or a list of them.
    """
    return member(_cones.RotatedLorentz(2 + len(flatten(vector))), first, second, vector)


def semidefinite(matrix: Any) -> Membership:
    """The symmetric part of the matrix has no negative eigenvalue.

    Args:
        matrix: A square UFL matrix, or a list of its rows.
    """
    entries = flatten(matrix)
    cone = _cones.Semidefinite(round(len(entries) ** 0.5))
    order = cone.order
    if order**2 != len(entries) or len(getattr(matrix, "ufl_shape", (0, 0))) != 2:
        raise ModelError("semidefinite needs a square matrix")
    packed = [
        (entries[i * order + j] + entries[j * order + i]) * float(factor / 2)
        for i, j, factor in zip(*cone.packing(), strict=True)
    ]
    return member(cone, packed)


def exponential(r: Any, s: Any, t: Any) -> Membership:
    """s·exp(r/s) ≤ t, with s ≥ 0.

    Args:
        r: A scalar.
        s: A scalar, usually 1.
        t: A scalar.
    """
    return member(_cones.Exponential(), r, s, t)


def power(first: Any, second: Any, vector: Any, exponent: float) -> Membership:
    """‖vector‖₂ ≤ first^exponent · second^(1 − exponent), with both bases ≥ 0.

    Args:
        first: A scalar.
        second: A scalar.
        vector: A scalar, a tensor, or a list of them.
        exponent: A number between 0 and 1.
    """
    if not 0 < exponent < 1:
        raise ModelError(f"the exponent of a power cone lies between 0 and 1, unlike {exponent}")
    cone = _cones.Power((exponent, 1 - exponent), len(flatten(vector)))
    return member(cone, first, second, vector)


def flatten(part: Any) -> list[Any]:
    if isinstance(part, list | tuple | np.ndarray):
        return [entry for item in part for entry in flatten(item)]
    part = part if isinstance(part, ufl.Form) else plain(part)
    return (
        [part[index] for index in np.ndindex(shape)]
        if (shape := getattr(part, "ufl_shape", ()))
        else [part]
    )
