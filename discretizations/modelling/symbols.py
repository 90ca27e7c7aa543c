"""The named terminals of a model's UFL. Each level gives them values of its own."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import basix.ufl
import ufl

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import When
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
    return _element(family, domain.cell.type, degree, tuple(shape) if shape else None)


@lru_cache(maxsize=256)
def _element(family: str, cell: Any, degree: int, shape: Any) -> Any:
    return basix.ufl.element(family, cell, degree, shape=shape)


@lru_cache(maxsize=8)
def _space(mesh: Any, element: Any) -> Any:
    """A long schedule has thousands of scalars."""
    return ufl.FunctionSpace(mesh, element)


class Symbol(ufl.Coefficient):
    """One that `varies` has values for each step or load case. If it is `nodal` they stand at the
    nodes of the time grid, and it is linear in between."""

    varies = nodal = False

    def __new__(cls, *_: Any, **__: Any) -> Any:
        return object.__new__(cls)

    def __init__(self, domain: Domain, element: Any, name: str) -> None:
        super().__init__(_space(domain.source.ufl_domain(), element))
        self.domain = domain
        self.element = element
        self.name = name

    def __str__(self) -> str:
        return self.name

    def __float__(self) -> float:
        """UFL's own would call itself for ever."""
        raise ModelError(
            f"'{self}' has no value before the solve: use UFL's functions, such as ufl.sin, or the "
            "method map of a scalar"
        )

    __complex__ = __float__

    @property
    def origin(self) -> "Symbol":
        """The symbol whose values it shows."""
        return self

    def degree(self, joint: bool) -> float:
        """The polynomial degree in the continuous unknowns, and with `joint` the design too."""
        return 0


class Field(Symbol):
    """An unknown function, which has no dofs away from `support`."""

    def __init__(
        self,
        domain: Domain,
        element: Any,
        name: str,
        support: Region,
        varies: bool = False,
        nodal: bool = False,
    ) -> None:
        super().__init__(domain, element, name)
        self.support, self.varies, self.nodal = support, varies, nodal

    def degree(self, joint: bool) -> float:
        return 1


class Test(Symbol):
    """The test function that makes `field` a state."""

    def __init__(self, field: Field) -> None:
        super().__init__(field.domain, field.element, f"test({field.name})")
        self.field, self.varies = field, field.varies


class Data(Symbol):
    """A Python function of x, and perhaps of the time or the case, interpolated on each mesh."""

    def __init__(
        self,
        domain: Domain,
        element: Any,
        function: Frozen,
        varies: bool = False,
        nodal: bool = False,
    ) -> None:
        super().__init__(domain, element, getattr(function.original, "__name__", "data"))
        self.function, self.varies, self.nodal = function, varies, nodal


class View(Symbol):
    """The mean of a varying symbol `when` says; or without that, its time derivative."""

    def __init__(self, source: Symbol, when: When | None, name: str) -> None:
        super().__init__(source.domain, source.element, name)
        self.source, self.when, self.varies = source, when, when is None

    @property
    def origin(self) -> Symbol:
        return self.source.origin

    @property
    def is_mean(self) -> bool:
        """Whether a constant in its origin shows in it."""
        return self.when is not None and (not isinstance(self.source, View) or self.source.is_mean)

    def degree(self, joint: bool) -> float:
        return self.source.degree(joint)


class Combination(Symbol):
    """Σ weights[k]·basis[k], where the basis consists of regions or of Python functions."""

    def __init__(
        self, domain: Domain, element: Any, name: str, weights: Sequence[Any], basis: Sequence[Any]
    ) -> None:
        super().__init__(domain, element, name)
        self.weights = weights
        self.basis = basis
        self.varies = any(weight.varies for weight in weights)

    @property
    def source(self) -> str:
        """The name of the first variable among the weights."""
        return first_name(self.weights) or self.name

    def degree(self, joint: bool) -> float:
        return max(weight.degree(joint) for weight in self.weights)


class Epigraph(Symbol):
    """An unknown that bounds a convex expression from above: one for each point, or `shared`."""

    def __init__(self, domain: Domain, name: str, shared: bool, core: Any, varies: bool) -> None:
        super().__init__(domain, element_of(domain, ("DG", 0)), name)
        self.shared, self.core, self.varies = shared, core, varies

    def degree(self, joint: bool) -> float:
        return 1


def place_of(domain: Domain, symbols: Sequence[Symbol]) -> Region:
    """Where the fields among them live."""
    supports = {s.origin.support for s in symbols if isinstance(s.origin, Field)}
    if len(supports) == 1:
        return supports.pop()
    if any(support.on_boundary for support in supports):
        raise ModelError("the fields here live in different places: say where with on=")
    return domain.everywhere


def first_name(scalars: Iterable[Any]) -> str:
    """Of the first variable in them, without its index."""
    first = next((str(atom) for scalar in scalars for atom in scalar.terms), "")
    first = re.sub(r"^\[(.*?)(, …)?\]$", r"\1", first)  # a schedule
    return re.sub(r"^\(|\[[\d, ]*\]| is option.*", "", first)
