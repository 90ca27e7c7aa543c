"""The design and the terms of the cost, in the user's own names."""

import ast
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from discretizations.meshes.regions import Region
from discretizations.modelling.atoms import Integral, Over, Stepwise
from discretizations.modelling.degree import readable
from discretizations.modelling.design_terms import is_tabular, places_in, variables_in
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Output, Statements
from discretizations.modelling.symbols import Combination, Dirac
from discretizations.modelling.traversal import symbols_within

type Key = tuple[bool, int]  # whether a variable is discrete, and its index among those
type Place = tuple[set[Key], str]
type Value = Callable[[Scalar], float]


def cost_terms(statements: Statements) -> list[tuple[str, Scalar]]:
    """Without names, each integral is one term, and so are all the prices of one variable."""
    if statements.named_costs:
        return list(statements.named_costs.items())
    cost = statements.cost
    assert cost is not None
    terms: dict[str, dict[Any, float]] = {}
    for atom, factor in _split(cost):
        own = cost.like({atom: factor * statements.sense})
        priced = is_tabular(atom) and _names_in(statements, own)
        name = f"the price of {priced}" if priced else readable(own)
        terms.setdefault(name, {})[atom] = factor
    constant = [("a constant", cost.like({}, cost.constant))] * bool(cost.constant)
    return [(name, cost.like(own)) for name, own in terms.items()] + constant


def _split(cost: Scalar) -> Iterator[tuple[Any, float]]:
    """A sum over time has the terms of its summand."""
    for atom, factor in cost.terms.items():
        if not isinstance(atom, Over):
            yield atom, factor
            continue
        apart = {k: v for k, v in atom.scalar.terms.items() if isinstance(k, Integral) and k.varies}
        yield from ((Over(cost.like({k: v}), atom.when), factor) for k, v in apart.items())
        rest = {k: v for k, v in atom.scalar.terms.items() if k not in apart}
        if rest or atom.scalar.constant:
            yield Over(cost.like(rest, atom.scalar.constant), atom.when), factor


def _keys(parts: Iterable[Any]) -> set[Key]:
    return {(variable.discrete, variable.index) for variable in variables_in(parts)}


def _names_in(statements: Statements, scalar: Scalar) -> str:
    own = _keys([scalar])
    named = statements.outputs.items()
    return " and ".join(name for name, output in named if own & _keys(output.scalars))


def design_in_words(statements: Statements, value: Value) -> dict[str, str]:
    words = {}
    for name, labels in design_labels(statements).items():
        output = statements.outputs[name]
        timed = not output.labels and _timetable(statements, name, output, value)
        words[name] = timed or _in_words(statements, output, labels, value)
    return words


def design_labels(statements: Statements) -> dict[str, tuple[str, ...]]:
    """For each entry of each design variable: the user's label, its place, or else its number."""
    places, labels = _places(statements), {}
    for name, output in statements.outputs.items():
        if output.in_design:
            own = [_place_of(scalar, places) for scalar in output.scalars]
            numbered = [name + str(list(k)) * bool(k) for k in np.ndindex(output.shape)]
            known = all(own) and len(set(own)) == len(own)
            labels[name] = output.labels or tuple(own if known else numbered)
    return labels


def _in_words(statements: Statements, output: Output, labels: tuple[str, ...], value: Value) -> str:
    values = list(map(value, output.scalars))
    texts = [output.options[round(v)] if output.options else f"{v:.6g}" for v in values]
    if _is_binary(statements, output) and (output.shape or output.labels):
        return ", ".join(label for label, v in zip(labels, values, strict=True) if v) or "none"
    if not output.shape:
        return ("no", "yes")[round(values[0])] if _is_binary(statements, output) else texts[0]
    form = "{1} in {0}" if output.options else "{0} = {1}"
    return ", ".join(map(form.format, labels, texts))


def _is_binary(statements: Statements, output: Output) -> bool:
    if not output.whole or any(s.indicators or len(s.terms) != 1 for s in output.scalars):
        return False
    return all(statements.design_bounds[k] == (0, 1) for k in places_in(output.scalars))


def _timetable(statements: Statements, name: str, output: Output, value: Value) -> str | None:
    """For switches that make up schedules."""
    units = statements.schedules.get(name, [])
    atoms = [atom for unit in units for atom in unit.terms if isinstance(atom, Stepwise)]
    listed = [scalar for atom in atoms for scalar in atom.values]
    if sorted(map(id, listed)) != sorted(map(id, output.scalars)) or not _is_binary(
        statements, output
    ):
        return None
    lines = []
    for number, atom in enumerate(atoms):
        runs = groupby(range(len(atom.values)), lambda k, atom=atom: value(atom.values[k]))  # type: ignore[misc]
        spans = [list(steps) for on, steps in runs if on]
        times = " and ".join(
            f"from {atom.edges[s[0]]:g} to {atom.edges[s[-1] + 1]:g}" for s in spans
        )
        lines.append(
            f"unit {number} " * (len(atoms) > 1) + (f"on {times}" if spans else "never on")
        )
    return "; ".join(lines)


def _place_of(scalar: Scalar, places: dict[Key, list[Place]]) -> str:
    own = _keys([scalar, *(scalar.indicators or ())])
    names = (name for k in sorted(own) for acting, name in places.get(k, ()) if acting <= own)
    return " and ".join(dict.fromkeys(names))


def _places(statements: Statements) -> dict[Key, list[Place]]:
    """The named regions and the points that design variables act on, under the first of those."""
    found: dict[Key, list[Place]] = {}
    for combination in _combinations(statements):
        for weight, part in zip(combination.weights, combination.basis, strict=True):
            if (name := _name_of(part)) and (own := _keys([weight])):
                found.setdefault(min(own), []).append((own, name))
    return found


def _combinations(statements: Statements) -> Iterator[Combination]:
    expressions = [i.expression for e in statements.equations for _, i in e.integrals]
    expressions += [entry for c in statements.constraints for entry in c.entries]
    for expression in [*expressions, statements.cost]:
        yield from (s for s in symbols_within(expression) if isinstance(s, Combination))


def _name_of(part: Any) -> str | None:
    if isinstance(part, Dirac):
        return f"the point ({', '.join(f'{x:.4g}' for x in part.location)})"
    with suppress(ValueError, SyntaxError):
        name = ast.literal_eval(part.name) if isinstance(part, Region) else "<"
        return f"region {name}" if isinstance(name, int) else None if name[0] == "<" else name
    return None
