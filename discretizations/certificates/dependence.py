"""How the problem depends on the design, in the form that makes a bound affine in it.

On each *patch* the coefficients follow a few variables, which have a few states. *Layer* j gives
each patch its state j. A bound that is a sum over the cells is known for all designs once it is
known for all layers.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from banach_gbd.frontend import AffineCut, Array, DesignSet, Sparse, tolerances
from discretizations.certificates.coefficients import Outside, Setting
from discretizations.certificates.pde import Pde
from discretizations.meshes.regions import Region
from discretizations.modelling.binaries import NoLinearForm
from discretizations.modelling.degree import quote
from discretizations.modelling.design_terms import DesignTerms, places_in, value_at
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Statements
from discretizations.modelling.symbols import Combination

_MOST_LAYERS = 16


@dataclass(frozen=True, eq=False)
class Design:
    """One design, perhaps a fractional one, as the problem's coefficients see it."""

    setting: Setting
    columns: Array
    price: float

    @classmethod
    def of(cls, pde: Pde, design: Array) -> "Design":
        """Raises `NoLinearForm` where a function of the design has no value."""
        value = partial(value_at, state=dict(enumerate(design.tolist())))
        return cls(Setting(value), np.array(list(map(value, _columns(pde)))), value(pde.price))


@dataclass(frozen=True, eq=False)
class Dependence:
    """The places are the coarsest cells, and then the numbers. Rows act on (design, 1).

    `indicators` has a row for each layer and patch. Without `layers`, designs go one by one.
    """

    designs: DesignSet
    layers: list[Setting]
    patch: Array
    indicators: Sparse
    columns: Array
    price: Array

    @classmethod
    def of(cls, pde: Pde, statements: Statements) -> "Dependence":
        if not _ruled(pde, statements).binaries.designs().bounded:
            raise Outside("an integer variable has no bounds")
        try:
            return cls._layered(pde, _ruled(pde, statements))
        except NoLinearForm:
            binaries, none = _ruled(pde, statements).binaries, np.zeros(0)
            return cls(binaries.designs(), [], none, binaries.table([]), none, none)

    @classmethod
    def _layered(cls, pde: Pde, terms: DesignTerms) -> "Dependence":
        acts, patch = np.unique(_incidence(pde, terms), axis=0, return_inverse=True)
        states = [terms.binaries.states(np.flatnonzero(row).tolist(), _MOST_LAYERS) for row in acts]
        depth, unused = max(map(len, states)), dict[int, float]()

        def value(layer: int, scalar: Scalar) -> Array:
            values = np.zeros(len(acts))
            for k in np.flatnonzero(acts[:, sorted(places_in([scalar]))].all(axis=1)).tolist():
                values[k] = value_at(scalar, states[k][layer % len(states[k])][0])
            return values[patch]

        layers = [Setting(partial(value, layer)) for layer in range(depth)]
        for layer in layers:  # a state without a value must show now
            for scalar, _ in _acting(pde):
                layer.at(scalar, 0)
        forms = [own[j][1] if j < len(own) else unused for j in range(depth) for own in states]
        linear = [terms.form(scalar) for scalar in (pde.price, *_columns(pde))]
        rows, indicators = terms.binaries.table(linear).toarray(), terms.binaries.table(forms)
        return cls(terms.binaries.designs(), layers, patch, indicators, rows[1:], rows[0])

    def by_patch(self, amounts: Array, places: Array) -> Array:
        """The row whose value is the sum of the amounts, from a table of them for each layer."""
        patches, count = self.patch[places], self.patch.max() + 1
        sums = np.concatenate([np.bincount(patches, layer, count) for layer in amounts])
        return sums @ self.indicators

    def distance(self, sizes: Array, centre: Array) -> Array:
        """A row that is at least Σ sizes·|columns − their values at the centre|."""
        return self.steps(sizes @ np.abs(self.columns[:, :-1]), centre)

    def steps(self, rates: Array, centre: Array) -> Array:
        """Likewise for Σ rates·|design − centre|, by its chords."""
        low, high = self.designs.lower, self.designs.upper
        below, above = np.abs(centre - low), np.abs(high - centre)
        slopes = rates * (above - below) / np.maximum(high - low, 1)
        return np.r_[slopes, rates @ below - slopes @ low]

    def cut(self, row: Array, feasibility: bool) -> AffineCut:
        reach = np.r_[np.maximum(-self.designs.lower, self.designs.upper), 1.0]
        share = tolerances.RAY_ROUNDING if feasibility else tolerances.ROUNDING
        return AffineCut(float(row[-1] - share * np.abs(row) @ reach), row[:-1], feasibility)


def _columns(pde: Pde) -> list[Scalar]:
    return [pde.price.like({atom: 1.0}) if atom else pde.price.like({}, 1) for atom in pde.columns]


def _ruled(pde: Pde, statements: Statements) -> DesignTerms:
    terms = DesignTerms(statements)
    for slack, equal in pde.rules:
        try:
            terms.binaries.restrict(terms.form(slack), equal)
        except NoLinearForm:
            raise Outside(f"the constraint on {quote(slack)} has no linear form") from None
    return terms


def _acting(pde: Pde) -> list[tuple[Scalar, Array]]:
    """Each scalar in a coefficient or a bound, with its places."""
    found = []
    for symbol, region in dict.fromkeys(pair for c in pde.local for pair in c.symbols):
        cells = region.entities[:, 0] if region.on_boundary else region.entities
        if isinstance(symbol, Scalar):
            found.append((symbol, cells))
            continue
        assert isinstance(symbol, Combination)
        for weight, basis in zip(symbol.weights, symbol.basis, strict=True):
            own = np.intersect1d(cells, basis.entities) if isinstance(basis, Region) else cells
            found.append((weight, own))
    for place, number in enumerate(pde.numbers.values(), len(pde.domain.corners)):
        found += [(bound, np.array([place])) for _, bound in number.bounds]
    return found


def _incidence(pde: Pde, terms: DesignTerms) -> Array:
    count, size = len(pde.domain.corners) + len(pde.numbers), terms.binaries.designs().own.size
    acts = np.zeros((count, size + 1), dtype=bool)  # NumPy finds no rows without a column
    for scalar, places in _acting(pde):
        acts[places[:, None], sorted(places_in([scalar]))] = True
    return acts
