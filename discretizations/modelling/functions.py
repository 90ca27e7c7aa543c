"""The part of `Model` that declares functions, and the conditions on their boundaries."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl import classes

from banach_gbd.frontend import Array, ModelError, takes_two
from discretizations.meshes.bases import is_nodal, places_of
from discretizations.meshes.pins import Pins, held_places
from discretizations.meshes.regions import Region
from discretizations.modelling import checks, cones
from discretizations.modelling.ambiguities import Ambiguities
from discretizations.modelling.atoms import Constant, OfExpression
from discretizations.modelling.axes import Axis, as_numbers
from discretizations.modelling.degree import quote, symbols_in, varies
from discretizations.modelling.elements import constants_like, element_of
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.geometry import Geometry
from discretizations.modelling.load_cases import Cases
from discretizations.modelling.places import caller
from discretizations.modelling.scalars import as_scalar, atoms_in, inline
from discretizations.modelling.spelling import Mixed, TestFunction, fields_of, meaning, plain
from discretizations.modelling.statements import Dirichlet, Periodicity
from discretizations.modelling.symbols import Combination, Data, Field
from discretizations.modelling.transient import Time
from discretizations.modelling.variables import Variables

_P1 = ("Lagrange", 1)


class Functions(Geometry, Variables):
    _ambiguities: Ambiguities
    _axis: Axis | None
    _tests: dict[Field | Mixed, TestFunction]
    _spaces: list[tuple[Any, Field | Mixed]]  # as each field was declared

    def field(
        self,
        name: str | Sequence[str],
        space: Any,
        *,
        dirichlet: Any = None,
        on: Any = None,
        over: Time | Cases | None = None,
        initial: Any = None,
    ) -> Any:
        """An unknown function: a control, until `test` makes it a state.

        Args:
            name: Its name in `result.fields`. The parts of a mixed space are `name[0]`, `name[1]`,
                …, unless they get a name each.
            space: `(family, degree)`, `(family, degree, shape)`, a Basix element, or a function
                space on the model's mesh.
            dirichlet: Its value on the whole boundary, as for `dirichlet`.
            on: The region or boundary that it lives on; by default everywhere.
            over: The model's time or load cases, for a function on each step or in each case.
            initial: Its value at the first time: a number, a function of x, or an affine
                expression in what is steady. It then varies in time, linearly on each step.
        """
        time, nodal = self._axis, initial is not None
        if nodal and not isinstance(time, Time):
            raise ModelError(f"{name} has an initial value, so call model.time first")
        support = self._domain.everywhere if on is None else self._domain.part(on, inner=False)
        moving = self._is_over(over) or nodal
        field = self._field(name, element_of(self._domain, space), support, moving, nodal)
        for part, _, values in self._given(field, initial, "the initial value") if nodal else ():
            assert isinstance(time, Time)
            if any(s.varies and s.degree(False) for value in values for s in symbols_in(value)):
                raise ModelError(f"the initial value of {name} varies: take it with time.at")
            self._statements.initial[part] = tuple(
                time.at(value, time.nodes[0]) if varies(value) else value for value in values
            )
        self._statements.fields |= {part.name: part for part in fields_of(field)}
        self._spaces.append((space, field))
        if isinstance(field, Mixed) and isinstance(name, str):
            self._statements.mixed[name] = field
        if dirichlet is not None:
            self.dirichlet(field, dirichlet)
        return field

    def test(self, field: Any) -> Any:
        """The test function of a field, which thereby becomes a state.

        Args:
            field: A field of this model.
        """
        field = field if isinstance(field, Mixed) else plain(field)
        if not isinstance(field, Field | Mixed) or field.domain is not self._domain:
            raise ModelError(f"{quote(field)} is not a field of this model")
        self._statements.tests |= {part: part.test for part in fields_of(field)}
        return self._tests.setdefault(field, TestFunction(field))

    def data(self, function: Callable[..., Any], space: Any = _P1) -> Any:
        """A known function, which each mesh interpolates anew.

        Args:
            function: Of the points x, of shape (3, n). It keeps the values that its variables have
                now. One that needs a second argument gets the time there, or the case's number.
            space: As for `field`, but not mixed.
        """
        if not callable(function) or isinstance(function, classes.Expr):
            raise ModelError(f"data needs a Python function of x, not {quote(function)}")
        return self._data(self._ambiguities.frozen([function])[0], space)

    def piecewise(self, values: Sequence[Any], regions: Sequence[Any]) -> Any:
        """values[k] on regions[k], and zero elsewhere. Where regions overlap, values add up.

        Args:
            values: Numbers, or scalars such as design variables.
            regions: As for `region`, one for each value.
        """
        parts = [self.region(region) for region in regions]
        self._ambiguities.alike([Frozen(region) for region in regions if callable(region)])
        if any(part.on_boundary for part in parts):
            raise ModelError("piecewise takes regions of cells; on a boundary, use model.ds")
        return self._combination("piecewise", values, parts, ("DG", 0))

    def combination(
        self, weights: Sequence[Any], functions: Sequence[Callable[..., Any]], space: Any = _P1
    ) -> Any:
        """Σ weights[k]·functions[k], interpolated like data.

        Args:
            weights: Numbers, or scalars such as design variables.
            functions: As for `data`, one for each weight.
            space: As for `data`.
        """
        basis = self._ambiguities.frozen(list(functions))
        combination = self._combination("combination", weights, basis, space)
        if not any(takes_two(function.original) for function in basis):
            return combination
        pairs = zip(combination.weights, basis, strict=True)
        first, *others = (weight * self._data(function, space) for weight, function in pairs)
        return sum(others, first)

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

    def _field(
        self, name: Any, element: Any, support: Region, moving: bool, nodal: bool
    ) -> Field | Mixed:
        if not element.is_mixed:
            self._claim(name)
            own = constants_like(self._domain, element) if element.is_real else element
            if support.on_boundary and own.discontinuous and not is_nodal(own):
                raise ModelError(f"on a boundary, the DG field {name} needs Basix's usual variant")
            field = Field(self._domain, own, name, support, moving, nodal)
            field.uniform = element.is_real
            return field
        count = element.num_sub_elements
        names = name if isinstance(name, list | tuple) else [f"{name}[{k}]" for k in range(count)]
        if len(set(map(str, names))) != count or len(names) != count:
            raise ModelError(
                f"the mixed space needs one name, or {count} that differ: not {name!r}"
            )
        if names is not name:
            self._claim(name)
        pairs = zip(names, element.sub_elements, strict=True)
        parts = [
            self._field(n, element_of(self._domain, e), support, moving, nodal) for n, e in pairs
        ]
        return Mixed(self._domain, element, str(name), parts)

    def _stands_for(self, argument: Any, states: Any) -> Any:
        """The field or the test function, for one of UFL's own arguments."""
        space = argument.ufl_function_space()
        element = element_of(self._domain, space)
        named = self._spaces if states is None else []
        for state in flat(states) if states is not None else ():
            named += [pair for pair in self._spaces if pair[1] is state]
        if states is not None and argument.part() is not None:
            named = named[argument.part() :][:1]
        found = [field for given, field in named if given is space] or [
            field for given, field in named if element_of(self._domain, given) == element
        ]
        if len(found) != 1 or argument.number() > 1:
            raise ModelError(
                f"UFL's own {'trial' if argument.number() else 'test'} function stands for "
                + (
                    f"{' or '.join(map(str, found))}: say which, with state="
                    if found
                    else "no field"
                )
                + ("" if found else ": declare one in its space, with model.field")
            )
        return meaning(found[0], tested=not argument.number())

    def _data(self, function: Frozen, space: Any) -> Data:
        if (moving := takes_two(function.original)) and self._axis is None:
            raise ModelError(
                f"the function {function.__name__} needs a second argument: for the time or the "
                "load case, call model.time or model.cases first"
            )
        nodal = moving and isinstance(self._axis, Time)
        return Data(self._domain, self._element_of_data(space), function, moving, nodal)

    def _element_of_data(self, space: Any) -> Any:
        element = element_of(self._domain, space)
        if element.is_mixed or element.is_real:
            raise ModelError(f"data cannot be interpolated into a {element.family_name} space")
        return element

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

    def _combination(self, kind: str, weights: Any, basis: list[Any], space: Any) -> Combination:
        scalars = [as_scalar(self._domain, weight) for weight in flat(weights)]
        if len(scalars) != len(basis) or not basis:
            raise ModelError(f"{kind} got {len(scalars)} values for {len(basis)} places")
        for scalar in scalars:
            checks.affine_scalar(scalar, kind)
        name = f"{kind}({scalars[0]}{', …' * (len(scalars) > 1)})"
        return Combination(self._domain, self._element_of_data(space), name, scalars, basis)

    def _note(self, expressions: Sequence[Any]) -> None:
        inner = [atom for expression in expressions for atom in atoms_in(expression)]
        nested = [atom.expression for atom in inner if isinstance(atom, OfExpression)]
        nested += [c for atom in inner if isinstance(atom, Constant) for c in atom.constants]
        self._ambiguities.statement([*expressions, *nested])


def _components(target: Any, context: str) -> list[tuple[Field, int]]:
    if isinstance(target, fem.DirichletBC | ufl.FunctionSpace):
        raise ModelError(
            f"{context} takes the field, its value and on=, since dofs belong to one mesh"
        )
    places = []
    for entry in cones.flatten(plain(target)):
        field, index = entry.ufl_operands if isinstance(entry, classes.Indexed) else (entry, ())
        if not isinstance(field, Field) or entry.ufl_free_indices:
            raise ModelError(f"{context} is for a field or its components, unlike {quote(target)}")
        number = np.ravel_multi_index(list(map(int, index)), field.ufl_shape) if index else 0
        places.append((field, int(number)))
    return places


def _shifting(shift: Array) -> Callable[[Array], Array]:
    return lambda x: x[: len(shift)] + shift[:, None]


def flat(items: Any) -> Iterator[Any]:
    if isinstance(items, list | tuple | np.ndarray):
        for item in items:
            yield from flat(item)
    else:
        yield items
