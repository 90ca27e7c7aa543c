"""Quadrature rules, as a measure's metadata state them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import basix
import numpy as np

from banach_gbd.frontend import Array, ModelError


@dataclass(frozen=True)
class Rule:
    """The schemes are FFCx's: one of Basix's, "vertex", or "custom" with points and weights."""

    degree: int
    scheme: str = "default"
    points: tuple[tuple[float, ...], ...] = ()
    weights: tuple[float, ...] = ()

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> "Rule":
        """Its degree is negative where that is left open."""
        scheme = metadata.get("quadrature_rule", "default")
        if scheme == "vertex":
            return cls(1, scheme)
        if scheme == "custom":
            points, weights = (metadata.get(f"quadrature_{n}", []) for n in ("points", "weights"))
            if not len(weights) or len(points) != len(weights):
                raise ModelError("a custom quadrature rule needs as many points as weights")
            rows = np.reshape(points, (len(weights), -1)).tolist()
            return cls(0, scheme, tuple(map(tuple, rows)), tuple(np.ravel(weights).tolist()))
        return cls(int(metadata.get("quadrature_degree", -1)), scheme)

    @property
    def metadata(self) -> dict[str, Any]:
        metadata = {"quadrature_degree": self.degree, "quadrature_rule": self.scheme}
        if self.scheme == "custom":
            metadata["quadrature_points"] = np.array(self.points)
            metadata["quadrature_weights"] = np.array(self.weights)
        return metadata

    def is_exact_for(self, degree: float) -> bool:
        return self.scheme == "default" and degree <= self.degree

    def on(self, cell: Any) -> tuple[Array, Array]:
        """The points and weights on a reference cell."""
        if cell == basix.CellType.point:
            return np.zeros((1, 0)), np.ones(1)
        if self.scheme == "custom":
            return np.array(self.points), np.array(self.weights)
        if self.scheme == "vertex":
            points = basix.geometry(cell)
            return points, np.full(len(points), basix.cell.volume(cell) / len(points))
        try:
            scheme = basix.quadrature.string_to_type(self.scheme)
            return basix.make_quadrature(cell, self.degree, scheme)
        except (ValueError, KeyError, RuntimeError) as error:
            raise ModelError(
                f"there is no quadrature rule {self.scheme!r} of degree {self.degree} on a "
                f"{cell.name}: {error}"
            ) from error

    def on_parts(self, cell: Any) -> "Rule":
        """On each part of a macro element's cell. FFCx does that only under a test function."""
        if self.scheme != "default":
            return self
        parts = basix.PolysetType.macroedge
        # Basix's rule of degree 0 misses some of the parts.
        points, weights = basix.make_quadrature(cell, max(self.degree, 1), polyset_type=parts)
        return Rule(0, "custom", tuple(map(tuple, points.tolist())), tuple(weights.tolist()))

    def positive(self, cell: Any) -> "Rule":
        """The next rule without a negative weight, under which a square could be negative."""
        if self.scheme == "custom" or self.on(cell)[1].min() > 0:
            return self
        return replace(self, degree=self.degree + 1).positive(cell)
