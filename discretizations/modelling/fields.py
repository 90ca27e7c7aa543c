"""The part of `Model` that declares unknown functions and their test functions."""

from collections.abc import Sequence
from typing import Any

from banach_gbd.frontend import ModelError
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.regions import Region
from discretizations.modelling.boundaries import Boundaries
from discretizations.modelling.degree import quote, symbols_in, varies
from discretizations.modelling.elements import constants_like, element_of
from discretizations.modelling.known_functions import flat
from discretizations.modelling.load_cases import Cases
from discretizations.modelling.spelling import Mixed, TestFunction, fields_of, meaning, plain
from discretizations.modelling.symbols import Field
from discretizations.modelling.transient import Time


class Fields(Boundaries):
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
