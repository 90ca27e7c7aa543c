"""The named terminals of a model's UFL. Each level gives them values of its own."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import ufl

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import When
from discretizations.modelling.elements import element_of
from discretizations.modelling.freezing import Frozen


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
    def is_continuous(self) -> bool:
        return bool(self.element.sobolev_space <= ufl.H1)

    @property
    def origin(self) -> "Symbol":
        """The symbol whose values it shows."""
        return self

    def degree(self, joint: bool) -> float:
        """The polynomial degree in the continuous unknowns, and with `joint` the design too."""
        return 0


class Field(Symbol):
    """An unknown function, which has no dofs away from `support`. A `uniform` one is constant."""

    uniform = False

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

    @property
    def is_continuous(self) -> bool:
        return self.uniform or super().is_continuous

    @cached_property
    def test(self) -> "Test":
        return Test(self)

    def degree(self, joint: bool) -> float:
        return 1


class Test(Symbol):
    """The test function that makes `field` a state."""

    def __init__(self, field: Field) -> None:
        super().__init__(field.domain, field.element, f"test({field.name})")
        self.field, self.varies = field, field.varies

    @property
    def is_continuous(self) -> bool:
        return self.field.is_continuous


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


@dataclass(frozen=True)
class Dirac:
    """The function on one cell whose integral against the space's others is their value there."""

    location: tuple[float, ...]


class Combination(Symbol):
    """Σ weights[k]·basis[k], where the basis consists of regions, Python functions or `Dirac`s."""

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
    """An unknown that bounds a convex expression from above, at the points of a `sampling`.

    There is one for each point, unless it is `shared`. With a `core`, it is a term of a sum.
    """

    is_continuous = True

    def __init__(
        self,
        domain: Domain,
        name: str,
        shared: bool,
        core: Any,
        sampling: Any,
        steady: bool = False,
    ) -> None:
        super().__init__(domain, element_of(domain, ("DG", 0)), name)
        self.shared, self.core, self.sampling = shared, core, sampling
        self.varies = sampling.when is not None and not steady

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


class Margin(Symbol):
    """A zero that is added to a slack, to see where in the cones the slack ends up."""

    is_continuous = True

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain, element_of(domain, ("DG", 0)), "0")
