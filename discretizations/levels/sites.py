"""Finds where on the geometry each entry of the design acts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from discretizations.meshes.pins import Pins
from discretizations.meshes.regions import Region
from discretizations.modelling.atoms import Integral, OfExpression, PointValue, Variable
from discretizations.modelling.degree import symbols_in
from discretizations.modelling.scalars import Scalar, scalars_in
from discretizations.modelling.statements import Statements
from discretizations.modelling.symbols import Combination, Dirac
from discretizations.modelling.traversal import atoms_in

type Entry = tuple[str, int]  # a design variable's name, and a flat index


@dataclass(frozen=True, eq=False)
class Site:
    """A region, a `Dirac` or a function, and the number that is shown there.

    That is an `entry` of the design, unless several mix there. A region may act only `through`
    some parts of the boundary.
    """

    place: Any
    shown: Scalar
    entry: Entry | None
    through: tuple[Region, ...] = ()


class SiteFinder:
    def __init__(self, statements: Statements) -> None:
        self._statements = statements
        self._outputs = {name: o for name, o in statements.outputs.items() if o.in_design}
        self._itself: dict[int, Entry] = {}
        self._owners: dict[Any, set[Entry]] = {}
        for name, output in self._outputs.items():
            for index, scalar in enumerate(output.scalars):
                self._itself[id(scalar)] = name, index
                for atom in [*scalar.terms, *(a for one in scalar.indicators for a in one.terms)]:
                    self._owners.setdefault(atom, set()).add((name, index))
        self._gates = dict(self._gated())

    def sites(self, names: Mapping[Combination, str]) -> dict[str, list[Site]]:
        """By picture. `names` are those of the pictures of the combinations."""
        found: dict[str, dict[Any, Site]] = {}
        for name, site in self._all(names):
            if site.entry:
                name = self._picture_of(site.entry[0])
            found.setdefault(name, {}).setdefault((site.entry or id(site.shown), site.place), site)
        return {name: list(sites.values()) for name, sites in found.items()}

    def _all(self, names: Mapping[Combination, str]) -> Iterator[tuple[str, Site]]:
        uses: dict[Combination, list[Region]] = {}
        for expression, region in self._expressions():
            combinations = [s for s in symbols_in(expression) if isinstance(s, Combination)]
            for combination in combinations:
                uses.setdefault(combination, []).append(region)
            if any(combination.degree(True) for combination in combinations):
                continue
            places = [p for c in combinations for p in c.basis if isinstance(p, Region | Dirac)]
            entries = sorted(self._entries(scalars_in(expression)))
            place = places[0] if len(places) == 1 else region
            one_each = len({name for name, _ in entries}) == len(entries)
            if one_each and place is not self._statements.domain.everywhere:
                yield from (("", self._site(place, entry)) for entry in entries)
        for combination, regions in uses.items():
            facets = all(r.on_boundary and not isinstance(r, Pins) for r in regions)
            through = tuple(regions) if facets else ()
            name = names.get(combination, combination.source)
            yield from ((name, site) for site in self._of_combination(combination, through))
        for condition in self._statements.conditions:  # such as a support, which holds if chosen
            atoms = [atom for side in condition.entries for atom in atoms_in(side)]
            points = {atom.location for atom in atoms if isinstance(atom, PointValue)}
            if len(points) == 1 == len(own := self._entries(condition.entries)):
                yield "", self._site(Dirac(points.pop()), own.pop())

    def _of_combination(self, combination: Combination, through: Any) -> list[Site]:
        pairs = zip(combination.weights, combination.basis, strict=True)
        acting = [(w, place, own) for w, place in pairs if (own := self._entries([w]))]
        if all(len(own) == 1 for _, _, own in acting):
            return [self._site(place, min(own), through) for _, place, own in acting]
        if any(isinstance(a, OfExpression) for weight, _, _ in acting for a in atoms_in(weight)):
            return []
        return [Site(place, weight, None, through) for weight, place, _ in acting]

    def _site(self, place: Any, entry: Entry, through: tuple[Region, ...] = ()) -> Site:
        return Site(place, self._outputs[entry[0]].scalars[entry[1]], entry, through)

    def _expressions(self) -> Iterator[tuple[Any, Region]]:
        statements, everywhere = self._statements, self._statements.domain.everywhere
        integrals = [part for equation in statements.equations for _, part in equation.integrals]
        integrals += [atom for atom in atoms_in(statements.cost) if isinstance(atom, Integral)]
        yield from ((i.expression, i.facets or i.region or everywhere) for i in integrals)
        for condition in statements.conditions:
            if region := condition.sampling.region:
                yield from ((entry, region) for entry in condition.entries)
        yield from ((value, d.region) for d in statements.dirichlet for value in d.values)

    def _entries(self, expressions: Sequence[Any]) -> set[Entry]:
        """Those that they depend on; failing that, those that switch their unknowns."""
        if len(expressions) == 1 and id(expressions[0]) in self._itself:
            return {self._itself[id(expressions[0])]}
        atoms = [atom for expression in expressions for atom in atoms_in(expression)]
        direct = {entry for atom in atoms for entry in self._owners.get(atom, ())}
        return direct or {self._gates[atom] for atom in atoms if atom in self._gates}

    def _gated(self) -> Iterator[tuple[Any, Entry]]:
        """Each unknown that is limited by one entry, as in force[k] ≤ limit·y[k]."""
        for condition in self._statements.conditions:
            if condition.sampling.region is None:
                atoms = {atom for side in condition.entries for atom in atoms_in(side)}
                entries = {entry for atom in atoms for entry in self._owners.get(atom, ())}
                unknowns = [a for a in atoms if isinstance(a, Variable) and a not in self._owners]
                yield from ((atom, min(entries)) for atom in unknowns if len(entries) == 1)

    def _picture_of(self, name: str) -> str:
        """Single variables of one kind share a picture, under the first one's name."""

        def kind(name: str) -> Any:
            output = self._outputs[name]
            bounds = self._statements.design_bounds
            atoms = output.scalars[0].terms
            ranges = {bounds[a.index] for a in atoms if isinstance(a, Variable) and a.discrete}
            options = output.options, len(output.scalars[0].indicators)
            return name if output.shape or not output.whole else (ranges, options)

        return next(other for other in self._outputs if kind(other) == kind(name))
