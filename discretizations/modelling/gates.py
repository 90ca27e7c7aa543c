"""Reads `on` in a product `on * q`: a function that is constant or zero, as binaries decide."""

from dataclasses import dataclass
from typing import Any

from discretizations.modelling.binaries import ONE, NoLinearForm
from discretizations.modelling.coefficients import Patches, is_piecewise
from discretizations.modelling.design_terms import DesignTerms
from discretizations.modelling.scalars import Scalar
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
            form = terms.form(value)
            base = form.pop(ONE, 0.0)
            if len(form) > 1 or not all(map(terms.binaries.is_binary, form)):
                raise NoLinearForm
            base, height, on = 0.0, base, {ONE: 1.0}
            for place, step in form.items():
                closed = height + step == 0
                base, height = (0.0, height) if closed else (height, step)
                on = {ONE: 1.0, place: -1.0} if closed else {place: 1.0}
            for part, found in zip(parts, ({ONE: base}, {ONE: height}, on), strict=True):
                part[k] = terms.scalar(found)
        closes = not any(scalar.constant for scalar in parts[0].values())
        if isinstance(symbol, Scalar):
            return cls(symbol, parts[0][0], parts[1][0], parts[2][0], closes)
        base, height, on = (patches.combination(str(symbol), part) for part in parts)
        return cls(symbol, base, height, on, closes)
