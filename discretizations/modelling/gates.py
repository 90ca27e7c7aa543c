"""Reads `on` in a product `on * q`: a function that is constant or zero, as binaries decide."""

from dataclasses import dataclass
from typing import Any

from discretizations.modelling.binaries import ONE, NoLinearForm
from discretizations.modelling.coefficients import Patches, is_piecewise
from discretizations.modelling.design_terms import DesignTerms
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.stepwise import split, stepwise
from discretizations.modelling.symbols import Symbol


@dataclass(frozen=True)
class Gate:
    """symbol = base + height·on, where `on` is 0 or 1 in each cell, and 1 where nothing moves."""

    symbol: Symbol
    base: Any
    height: Any
    on: Any
    closes: bool  # whether the base is zero

    @classmethod
    def of(cls, symbol: Symbol, terms: DesignTerms) -> "Gate":
        """Raises `NoLinearForm` unless one binary decides in each place."""
        if not is_piecewise(symbol):
            raise NoLinearForm
        patches = Patches(symbol.domain, [symbol])
        parts: list[dict[int, Scalar]] = [{}, {}, {}]
        for k, (value,) in enumerate(patches.values):
            if value.varies:
                edges, table = split([value])
                columns = zip(*(_parts(steady, terms) for [steady] in table), strict=True)
                found = [stepwise(column, edges) for column in columns]
            else:
                found = _parts(value, terms)
            for part, scalar in zip(parts, found, strict=True):
                part[k] = scalar
        closes = not any(scalar.constant or scalar.terms for scalar in parts[0].values())
        if isinstance(symbol, Scalar):
            return cls(symbol, parts[0][0], parts[1][0], parts[2][0], closes)
        base, height, on = (patches.combination(str(symbol), part) for part in parts)
        return cls(symbol, base, height, on, closes)


def _parts(value: Scalar, terms: DesignTerms) -> list[Scalar]:
    """The base, the height and the switch."""
    form = terms.form(value)
    base, height, on = 0.0, form.pop(ONE, 0.0), {ONE: 1.0}
    if len(form) > 1 or not all(map(terms.binaries.is_binary, form)):
        raise NoLinearForm
    for place, step in form.items():
        closed = height + step == 0
        base, height = (0.0, height) if closed else (height, step)
        on = {ONE: 1.0, place: -1.0} if closed else {place: 1.0}
    return [terms.scalar(found) for found in ({ONE: base}, {ONE: height}, on)]
