"""Scalars that are steady between some nodes in time, such as those of a schedule."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from banach_gbd.frontend import Array
from discretizations.meshes.steps import When
from discretizations.modelling.atoms import (
    Atom,
    Constant,
    Function,
    Over,
    Product,
    StartUp,
    Stepwise,
    Variable,
    parts_of,
)
from discretizations.modelling.scalars import Scalar, sum_of


def is_stepwise(atom: Atom) -> bool:
    """Whether it is steady, or varies only through `Stepwise` atoms."""
    if not atom.varies or isinstance(atom, Stepwise):
        return True
    inner = (each for part in parts_of(atom) for each in part.terms)
    return isinstance(atom, Product | Function) and all(map(is_stepwise, inner))


def split(scalars: Sequence[Scalar]) -> tuple[Array, list[list[Scalar]]]:
    """The nodes at which any of them changes, and their steady values between each two."""
    edges = np.unique(np.concatenate([e for scalar in scalars for e in _edges(scalar)]))
    return edges, [[_before(scalar, end) for scalar in scalars] for end in edges[1:]]


def by_interval(scalars: Sequence[Scalar], make: Callable[..., Scalar]) -> Scalar:
    """make(*scalars), where `make` takes only steady ones."""
    if not any(scalar.varies for scalar in scalars):
        return make(*scalars)
    edges, table = split(scalars)
    return stepwise([make(*row) for row in table], edges)


def stepwise(values: Sequence[Scalar], edges: Array) -> Scalar:
    first = values[0]
    if all(v.terms == first.terms and v.constant == first.constant for v in values):
        return first
    return first.like({Stepwise(tuple(values), edges): 1})


def over(scalar: Scalar, when: When, span: Array) -> Scalar:
    """The weighted sum over some instants, in steady terms where no level can change it."""
    plain = {atom: factor for atom, factor in scalar.terms.items() if is_stepwise(atom)}
    rest = {atom: factor for atom, factor in scalar.terms.items() if atom not in plain}
    exact = scalar.like(plain, scalar.constant)
    edges, table = split([exact]) if exact.varies else (span, [[exact]])
    parts = [(mass, value) for mass, [value] in zip(when.masses(edges), table, strict=True) if mass]
    if rest:
        parts.append((1.0, scalar.like({Over(scalar.like(rest), when): 1})))
    return sum_of(scalar, parts)


def design_rows(slack: Scalar, when: When) -> list[Scalar] | None:
    """Its steady values at those instants, if it is linear in the design and its start-ups."""
    inner = [a for atom in slack.terms for a in _atoms_of_values(atom)]
    if not all(isinstance(atom, StartUp) or _is_linear(atom) for atom in inner):
        return None
    return values_at(slack, when) if slack.varies else [slack]


def _is_linear(atom: Atom) -> bool:
    """In the design, with factors that are numbers or DOLFINx constants."""
    if isinstance(atom, Variable | Constant):
        return isinstance(atom, Constant) or atom.discrete
    inner = (each for part in parts_of(atom) for each in part.terms)
    plain = isinstance(atom, Product | Function) and not atom.varies and atom.degree(True) <= 1
    return plain and all(map(_is_linear, inner))


def values_at(scalar: Scalar, when: When) -> list[Scalar]:
    edges, table = split([scalar])
    return [value for mass, [value] in zip(when.masses(edges), table, strict=True) if mass]


def _atoms_of_values(atom: Atom) -> list[Atom]:
    return [a for v in atom.values for a in v.terms] if isinstance(atom, Stepwise) else [atom]


def _edges(scalar: Scalar) -> list[Array]:
    found = []
    for atom in (atom for atom in scalar.terms if atom.varies):
        if isinstance(atom, Stepwise):
            found.append(atom.edges)
        else:
            found += [edges for part in parts_of(atom) for edges in _edges(part)]
    return found


def _before(scalar: Scalar, end: float) -> Scalar:
    def steady(atom: Atom) -> Scalar:
        if isinstance(atom, Stepwise):
            value: Scalar = atom.values[int(np.searchsorted(atom.edges, end)) - 1]
            return value
        if isinstance(atom, Product) and atom.varies:
            first = _before(atom.first, end)
            product: Scalar = first * (
                first if atom.second is atom.first else _before(atom.second, end)
            )
            return product
        if isinstance(atom, Function) and atom.varies:
            atom = replace(atom, argument=_before(atom.argument, end))
        return scalar.like({atom: 1})

    if not scalar.varies:
        return scalar
    if not scalar.constant and list(scalar.terms.values()) == [1]:
        return steady(*scalar.terms)
    parts = [(factor, steady(atom)) for atom, factor in scalar.terms.items()]
    return sum_of(scalar, parts, scalar.constant)
