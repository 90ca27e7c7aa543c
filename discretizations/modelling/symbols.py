"""The named terminals of a model's UFL. Each level gives them values of its own."""

import re
from collections.abc import Sequence
from typing import Any

import basix.ufl
import ufl

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain, Region
from discretizations.modelling.freezing import Frozen

_CONTINUOUS = ("Lagrange", "P", "CG", "Q")
_DISCONTINUOUS = ("DG", "DQ", "DP", "Discontinuous Lagrange")


def element_of(domain: Domain, space: Any) -> Any:
    """The element for (family, degree) or (family, degree, shape)."""
    if not (isinstance(space, tuple) and len(space) in (2, 3) and isinstance(space[1], int)):
        raise ModelError(f"a space is (family, degree) or (family, degree, shape), not {space!r}")
    family, degree, shape = (*space, None)[:3]
    if family not in _CONTINUOUS + _DISCONTINUOUS or degree < (family in _CONTINUOUS):
        raise ModelError(
            f"the space {space!r} is neither Lagrange (degree ≥ 1) nor DG (degree ≥ 0)"
        )
    family = "Lagrange" if family in _CONTINUOUS else "DG"
    shape = (shape,) if isinstance(shape, int) else shape
    return basix.ufl.element(family, domain.cell.type, degree, shape=shape or None)


class Symbol(ufl.Coefficient):
    def __new__(cls, *_: Any, **__: Any) -> Any:
        return object.__new__(cls)

    def __init__(self, domain: Domain, element: Any, name: str) -> None:
        super().__init__(ufl.FunctionSpace(domain.source.ufl_domain(), element))
        self.domain = domain
        self.element = element
        self.name = name

    def __str__(self) -> str:
        return self.name

    def degree(self, joint: bool) -> float:
        """The polynomial degree in the continuous unknowns, and with `joint` the design too."""
        return 0


class Field(Symbol):
    """An unknown function, which has no dofs away from `support`."""

    def __init__(self, domain: Domain, element: Any, name: str, support: Region) -> None:
        super().__init__(domain, element, name)
        self.support = support

    def degree(self, joint: bool) -> float:
        return 1


class Test(Symbol):
    """The test function that makes `field` a state."""

    def __init__(self, field: Field) -> None:
        super().__init__(field.domain, field.element, f"test({field.name})")
        self.field = field


class Data(Symbol):
    """A Python function of x, interpolated on each mesh."""

    def __init__(self, domain: Domain, element: Any, function: Frozen) -> None:
        super().__init__(domain, element, getattr(function.original, "__name__", "data"))
        self.function = function


class Combination(Symbol):
    """Σ weights[k]·basis[k], where the basis consists of regions or of Python functions."""

    def __init__(
        self, domain: Domain, element: Any, name: str, weights: Sequence[Any], basis: Sequence[Any]
    ) -> None:
        super().__init__(domain, element, name)
        self.weights = weights
        self.basis = basis

    @property
    def source(self) -> str:
        """The name of the first variable among the weights."""
        first = next((str(atom) for weight in self.weights for atom in weight.terms), self.name)
        return re.sub(r"^\(|\[[\d, ]*\]| is option.*", "", first)

    def degree(self, joint: bool) -> float:
        return max(weight.degree(joint) for weight in self.weights)


class Epigraph(Symbol):
    """An unknown that bounds a convex expression from above: one for each point, or `shared`."""

    def __init__(self, domain: Domain, name: str, shared: bool, core: Any) -> None:
        super().__init__(domain, element_of(domain, ("DG", 0)), name)
        self.shared, self.core = shared, core

    def degree(self, joint: bool) -> float:
        return 1
