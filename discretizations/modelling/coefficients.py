"""Replaces UFL that is piecewise constant, and nonlinear in the design, by linear combinations."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import ufl
from scipy import sparse
from ufl import classes
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.frontend import Array, scramble
from discretizations.meshes.colouring import colours_of
from discretizations.meshes.regions import Domain, Region
from discretizations.modelling.binaries import NoLinearForm
from discretizations.modelling.degree import number_of, quote
from discretizations.modelling.design_terms import DesignTerms, is_scheduled
from discretizations.modelling.elements import element_of
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.stepwise import by_interval
from discretizations.modelling.symbols import Combination


def is_piecewise(terminal: Any) -> bool:
    """Whether it is constant on regions and intervals, with values that the design decides."""
    if isinstance(terminal, Combination):
        return isinstance(terminal.basis[0], Region) and all(map(is_piecewise, terminal.weights))
    if isinstance(terminal, Scalar):
        return all(map(is_scheduled, terminal.terms))
    if isinstance(terminal, ufl.Constant):
        return not terminal.ufl_shape
    return isinstance(terminal, classes.ScalarValue | classes.Zero)


class Patches:
    """The sets of coarsest cells on which all of some symbols are constant."""

    def __init__(self, domain: Domain, symbols: Sequence[Any]) -> None:
        self.domain = domain
        regions = [r for s in symbols if isinstance(s, Combination) for r in s.basis]
        marks = np.zeros(len(domain.corners), dtype=np.uint64)
        for region, mark in zip(regions, scramble(np.arange(1, len(regions) + 1)), strict=True):
            marks[region.entities] += mark
        _, cells, self.labels = np.unique(marks, return_index=True, return_inverse=True)
        self.count = len(cells)
        self.values = list(zip(*(self._value(symbol, cells) for symbol in symbols), strict=True))

    def combination(self, name: str, weights: dict[int, Scalar]) -> Any:
        if not weights:
            return ufl.as_ufl(0)
        regions = [Region(name, np.flatnonzero(self.labels == k).astype(np.int32)) for k in weights]
        element = element_of(self.domain, ("DG", 0))
        return Combination(self.domain, element, name, list(weights.values()), regions)

    def neighbours(self) -> Array:
        """The pairs of patches, in both orders, that have an interior facet between them."""
        pairs = self.labels[self.domain.neighbours]
        own = np.repeat(np.arange(self.count), 2).reshape(-1, 2)  # refinement gives those
        return np.unique(np.vstack([pairs, pairs[:, ::-1], own]), axis=0)

    def _value(self, symbol: Any, cells: Array) -> list[Scalar]:
        if isinstance(symbol, Scalar):
            return [symbol] * len(cells)
        values, place = [Scalar(self.domain, {})] * len(cells), np.full(len(self.labels), -1)
        place[cells] = np.arange(len(cells))
        for weight, region in zip(symbol.weights, symbol.basis, strict=True):
            for k in np.unique(place[region.entities]).tolist():
                if k >= 0:
                    values[k] = values[k] + weight
        return values


def linear_coefficient(terms: DesignTerms, domain: Domain, expression: Any) -> Any:
    """For a scalar expression whose terminals are all piecewise. Raises `NoLinearForm`."""
    nodes = list(unique_pre_traversal(expression))
    symbols = sorted(
        (n for n in nodes if isinstance(n, Scalar | Combination)), key=lambda s: s.count()
    )
    patches, name = Patches(domain, symbols), quote(expression)[1:-1]
    continuous = not any(isinstance(node, classes.Conditional) for node in nodes)
    sides = 1 + any(isinstance(node, classes.Restricted) for node in nodes)
    names = [(symbol, side) for side in range(sides) for symbol in symbols]

    @cache
    def value(*numbers: float) -> float:
        if (found := number_of(expression, dict(zip(names, numbers, strict=True)))) is None:
            raise NoLinearForm
        return found

    def linear(*scalars: Scalar) -> Scalar:
        return terms.scalar(terms.function(scalars, value, continuous))

    def weights(places: Iterable[tuple[int, ...]]) -> dict[Any, Scalar]:
        found = {p: by_interval([s for k in p for s in patches.values[k]], linear) for p in places}
        return {place: weight for place, weight in found.items() if weight.terms or weight.constant}

    if sides == 2:
        return _across_facets(patches, name, weights(map(tuple, patches.neighbours().tolist())))
    if patches.count == 1:
        return by_interval(patches.values[0], linear)
    by_patch = weights((k,) for k in range(patches.count))
    return patches.combination(name, {k: weight for (k,), weight in by_patch.items()})


def _across_facets(patches: Patches, name: str, weights: dict[tuple[int, int], Scalar]) -> Any:
    """A weight for each pair of patches, as a sum of products of a function on either side.

    The patch with fewer neighbours carries the weight, and the colour of the other selects it.
    """
    pairs = patches.neighbours()
    adjacent = sparse.csr_array((np.ones(len(pairs)), pairs.T))
    degrees, carried = np.diff(adjacent.indptr), []
    for pair, weight in weights.items():
        side = int((degrees[pair[1]], pair[1]) < (degrees[pair[0]], pair[0]))
        carried.append((side, pair[side], pair[1 - side], weight))
    if not carried:
        return ufl.as_ufl(0)
    _, carriers, others, _ = zip(*carried, strict=True)
    asked = sparse.csr_array((np.ones(len(carried)), (carriers, others)), shape=adjacent.shape)
    selecting = sparse.diags_array(1.0 * np.isin(np.arange(patches.count), others))
    conflicts = asked.T @ adjacent @ selecting
    colours, one, total = colours_of(conflicts + conflicts.T), Scalar(patches.domain, {}, 1.0), 0
    for colour in np.unique(colours[list(others)]).tolist():
        selector = patches.combination(name, {k: one for k in others if colours[k] == colour})
        for side, signs in enumerate(("+-", "-+")):
            own = {k: w for at, k, other, w in carried if at == side and colours[other] == colour}
            total += patches.combination(name, own)(signs[0]) * selector(signs[1]) if own else 0
    return total
