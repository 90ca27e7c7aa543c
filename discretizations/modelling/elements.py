"""The element for a space, however the user has named it."""

from functools import lru_cache
from numbers import Integral
from typing import Any

import basix.ufl
import ufl

from banach_gbd.frontend import ModelError
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.regions import Domain

_CONTINUOUS = ("Lagrange", "P", "CG", "Q")
_DISCONTINUOUS = ("DG", "DQ", "DP", "Discontinuous Lagrange")


def element_of(domain: Domain, space: Any) -> Any:
    """From what `fem.functionspace` takes, or from what it gives."""
    if isinstance(space, ufl.FunctionSpace):
        if space.ufl_domain() != domain.source.ufl_domain():
            raise ModelError(
                "the function space lies on another mesh than model.mesh; for a part of the mesh, "
                "give the field on="
            )
        space = space.ufl_element()
    elif hasattr(space, "family") and hasattr(space, "degree") and hasattr(space, "symmetry"):
        space = space.family, space.degree, space.shape, space.symmetry
    elif isinstance(space, basix.finite_element.FiniteElement):
        space = basix.ufl.wrap_element(space)
    if isinstance(space, ufl.AbstractFiniteElement):
        return _usable(space, domain.cell.type)
    if not (isinstance(space, tuple) and 2 <= len(space) <= 4 and isinstance(space[1], Integral)):
        raise ModelError(
            "a space is (family, degree), (family, degree, shape), a Basix element or a function "
            f"space, not {space!r}"
        )
    family, degree, shape, symmetry = (*space, None, None)[:4]
    try:
        shape = (shape,) if isinstance(shape, Integral) else tuple(shape or ()) or None
        return _named(family, domain.cell.type, int(degree), shape, symmetry or None)
    except (ValueError, RuntimeError, TypeError) as error:
        raise ModelError(f"Basix has no element {space!r} on this mesh: {error}") from None


def constants_like(domain: Domain, element: Any) -> Any:
    return element_of(domain, ("DG", 0, element.reference_value_shape))


@lru_cache(maxsize=256)
def _named(family: Any, cell: Any, degree: int, shape: Any, symmetry: bool | None = None) -> Any:
    if family in ("Real", "R"):
        return basix.ufl.real_element(cell, shape or ())
    if degree < (family in _CONTINUOUS):
        raise ValueError("Lagrange elements start at degree 1, and DG elements at degree 0")
    family = "Lagrange" if family in _CONTINUOUS else "DG" if family in _DISCONTINUOUS else family
    element = basix.ufl.element(family, cell, degree, shape=shape, symmetry=symmetry)
    return element if family in ("Lagrange", "DG") else _usable(element, cell)


def _usable(element: Any, cell: Any) -> Any:
    if element.cell_type != cell:
        raise ModelError(
            f"the element is for a {element.cell_type.name}, but each cell is a {cell.name}"
        )
    if element.is_mixed or element.is_real:
        return element
    if element.is_quadrature:
        raise ModelError(
            "a quadrature element has no values on a finer mesh: take a DG element, or write the "
            "function in UFL"
        )
    if element.basix_element.interpolation_nderivs:
        raise ModelError(
            f"{element.family_name} elements have derivatives as dofs, which DOLFINx does not "
            "map to the cells: take Lagrange elements with an interior penalty, or a mixed form"
        )
    if not is_nodal(element):
        return element
    family, shape = "DG" if element.discontinuous else "Lagrange", element.reference_value_shape
    return _named(family, cell, element.degree, shape or None, None)
