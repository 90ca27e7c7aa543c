"""The part of `Model` that holds fields at given values, or ties them to themselves."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl import classes

from banach_gbd.frontend import Array, ModelError
from discretizations.meshes.bases import is_nodal, places_of
from discretizations.meshes.pins import Pins, held_places
from discretizations.modelling import checks, cones
from discretizations.modelling.axes import as_numbers
from discretizations.modelling.degree import quote, varies
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.known_functions import KnownFunctions
from discretizations.modelling.places import caller
from discretizations.modelling.scalars import inline
from discretizations.modelling.spelling import Mixed, fields_of, plain
from discretizations.modelling.statements import Dirichlet, Periodicity
from discretizations.modelling.symbols import Field


class Boundaries(KnownFunctions):
    def dirichlet(self, field: Any, value: Any, on: Any = None) -> None:
        """Fix a field, or some of its components, on facets or at points. A later call overrides.

        Args:
            field: A field, a part of a mixed one, or a component such as `u[0]`. Of an H(div) or
                H(curl) field, the normal or the tangential part is fixed.
            value: A number, a function as for `data`, or an affine expression in the design and in
                controls.
            on: As for `facets`; by default the whole boundary. Or vertices: their coordinates, a
                group of them, or a function that is True just there, or along edges in 3D.
        """
        places = held_places(self._domain, on)
        for part, components, entries in self._given(field, value, "the Dirichlet condition"):
            pinned = is_nodal(part.element) and all(
                isinstance(place, Pins) and not place.dimension for place in places
            )
            if part.uniform or (part.element.discontinuous and not pinned):
                raise ModelError(
                    f"Dirichlet data need a continuous field, which {quote(part)} is not: impose "
                    "them weakly, with a term in the equation"
                )
            if varies(*entries) and not part.varies:
                raise ModelError(
                    f"the Dirichlet data vary, but {part} has neither initial= nor over="
                )
            self._statements.dirichlet += [
                Dirichlet(part, components, entries, place, caller()) for place in places
            ]

    def periodic(self, field: Any, on: Any, image: Any, *, factor: Any = 1.0) -> None:
        """Tie a field, and its test function, on a part of the boundary to its values elsewhere.

        Args:
            field: A field that is not discontinuous.
            on: As for `boundary`. Dirichlet data there come first.
            image: The function that maps these points x, of shape (3, n), to the other side; or the
                shift that does.
            factor: The field is this times its value at the image: −1 for an antiperiodic one, or
                the matrix that rotates a vector.
        """
        if not callable(image):
            if (shift := np.atleast_1d(as_numbers(image))).shape != (self._domain.cell.dimension,):
                raise ModelError(f"the image is a function of x or a shift, not {quote(image)}")
            image = _shifting(shift)
        whole = field if isinstance(field, Mixed) else plain(field)
        for part in fields_of(whole) if isinstance(whole, Field | Mixed) else [whole]:
            if not isinstance(part, Field) or part.element.discontinuous:
                raise ModelError(f"periodic takes a whole, continuous field, unlike {quote(part)}")
            count, matrix = len(places_of(part.element)), as_numbers(factor)
            matrix = matrix * np.eye(count) if isinstance(factor, Real) else matrix
            if matrix.shape != (count, count) or not np.isfinite(matrix).all():
                raise ModelError(f"the factor for {part} is a number or a {count} × {count} matrix")
            if not part.support.covers(self._domain.everywhere):
                raise ModelError(f"{part} has to live on the whole mesh to be periodic")
            condition = Periodicity(part, self.boundary(on), Frozen(image), matrix, caller())
            self._statements.periodic.append(condition)

    def _given(
        self, target: Any, value: Any, context: str
    ) -> Iterator[tuple[Field, tuple[int, ...], tuple[Any, ...]]]:
        """Each field in the target, with those of its components and their values."""
        places = _components(target, context)
        fields = list(dict.fromkeys(field for field, _ in places))
        if callable(value) and not isinstance(value, classes.Expr):
            value = self.data(value, self._space_for(fields, plain(target).ufl_shape))
        values = cones.flatten([value] * len(places) if isinstance(value, Real) else value)
        if len(values) != len(places):
            raise ModelError(f"{context} for {target} needs {len(places)} components")
        entries = [checks.affine_scalar(inline(entry), context) for entry in values]
        self._note(entries)
        for field in fields:
            own = [(k, entry) for (f, k), entry in zip(places, entries, strict=True) if f is field]
            mapped = field.element.basix_element.map_type != basix.MapType.identity
            if mapped and len(own) < len(places_of(field.element)):
                raise ModelError(f"the dofs of {field} mix its components, so give a value to all")
            yield field, tuple(k for k, _ in own), tuple(entry for _, entry in own)

    def _space_for(self, fields: list[Field], shape: tuple[int, ...]) -> Any:
        """One in which a function keeps the dofs that these fields would give it."""
        element = fields[0].element
        if len(fields) == 1 and shape == fields[0].ufl_shape:
            return element
        if len(fields) == 1 and element.block_size > 1:
            scalar = element.sub_elements[0]
            return basix.ufl.blocked_element(scalar, shape) if shape else scalar
        return "DG", max(field.element.embedded_superdegree for field in fields) + 1, shape


def _components(target: Any, context: str) -> list[tuple[Field, int]]:
    if isinstance(target, fem.DirichletBC | ufl.FunctionSpace):
        raise ModelError(
            f"{context} takes the field, its value and on=, since dofs belong to one mesh"
        )
    places = []
    for entry in cones.flatten(plain(target)):
        field, index = entry.ufl_operands if isinstance(entry, classes.Indexed) else (entry, ())
        if not isinstance(field, Field) or entry.ufl_free_indices:
            raise ModelError(
                f"{context} is for what model.field has given, or for its components, unlike "
                f"{quote(target)}"
            )
        number = np.ravel_multi_index(list(map(int, index)), field.ufl_shape) if index else 0
        places.append((field, int(number)))
    return places


def _shifting(shift: Array) -> Callable[[Array], Array]:
    return lambda x: x[: len(shift)] + shift[:, None]
