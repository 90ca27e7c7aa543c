"""Walks over the atoms within scalars."""

from collections.abc import Iterator
from typing import Any

from discretizations.meshes.steps import When
from discretizations.modelling.atoms import (
    Atom,
    Function,
    Integral,
    Over,
    Product,
    parts_of,
)
from discretizations.modelling.degree import symbols_in
from discretizations.modelling.quadrature import with_common_rules
from discretizations.modelling.scalars import Scalar, sum_of
from discretizations.modelling.symbols import Combination, Symbol


def settled(scalar: Scalar) -> Scalar:
    """With the present values of DOLFINx constants, where it is otherwise linear."""

    def of_atom(atom: Atom) -> Scalar:
        if type(atom) is Product:
            product: Scalar = settled(atom.first) * settled(atom.second)
            return product
        if isinstance(atom, Function) and not (argument := settled(atom.argument)).terms:
            return scalar.like({}, atom.evaluate(argument.constant))
        return scalar.like({atom: 1})

    if not any(isinstance(atom, Product | Function) for atom in scalar.terms):
        return scalar
    return sum_of(scalar, [(c, of_atom(atom)) for atom, c in scalar.terms.items()], scalar.constant)


def as_one_statement(*scalars: Scalar) -> list[Scalar]:
    """With the rules that their integrals would have as one form."""
    old = [atom for scalar in scalars for atom in scalar.terms if isinstance(atom, Integral)]
    if len(old) < 2:
        return list(scalars)
    common = with_common_rules(old, scalars[0].domain.cell)
    new: dict[Atom, Atom] = dict(zip(old, common, strict=True))
    return [s.like({new.get(a, a): c for a, c in s.terms.items()}, s.constant) for s in scalars]


def summands(scalar: Scalar) -> Iterator[tuple[Atom, float, When | None]]:
    """Each atom with its factor, and the instants that it is summed over if it varies."""
    for atom, factor in scalar.terms.items():
        if isinstance(atom, Over):
            for inner, share, when in summands(atom.scalar):
                yield inner, factor * share, when or atom.when
        else:
            yield atom, factor, None


def atoms_in(expression: Any) -> Iterator[Atom]:
    """The atoms of all scalars in an expression, and those within them."""
    for symbol in symbols_in(expression):
        for weight in symbol.weights if isinstance(symbol, Combination) else ():
            yield from atoms_in(weight)
        for atom in symbol.terms if isinstance(symbol, Scalar) else ():
            yield atom
            for part in parts_of(atom):
                yield from atoms_in(part)


def symbols_within(expression: Any) -> Iterator[Symbol]:
    """Its own symbols, and those within its scalars."""
    yield from symbols_in(expression)
    for atom in atoms_in(expression):
        for part in parts_of(atom):
            yield from symbols_in(part)
