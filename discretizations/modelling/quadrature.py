"""Gives the integrals of one statement over one region one quadrature rule.

Under two rules, the parts of (q − step)² no longer add up to a square.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import estimate_total_polynomial_degree, extract_elements

from discretizations.meshes.bases import is_macro
from discretizations.meshes.reference_cell import ReferenceCell
from discretizations.modelling.atoms import Integral
from discretizations.modelling.degree import degree, terms
from discretizations.modelling.expansion import degree_in_cell, field_order, lowered
from discretizations.modelling.rules import Rule


def measure_of(integral: Integral) -> tuple[Any, Rule]:
    """Equal for integrals with the same measure."""
    region = integral.region or integral.facets
    entities = np.zeros(0) if region is None else region.entities
    return (entities.shape, entities.tobytes(), integral.region is None), integral.asked


def with_common_rules(integrals: Sequence[Integral], cell: ReferenceCell) -> list[Integral]:
    groups: dict[tuple[Any, Rule], list[Integral]] = {}
    for integral in integrals:
        groups.setdefault(measure_of(integral), []).append(integral)
    rules = {name: _rule(group, cell) for name, group in groups.items()}
    return [replace(integral, rule=rules[measure_of(integral)]) for integral in integrals]


def _rule(group: list[Integral], cell: ReferenceCell) -> Rule:
    rule, region = group[0].asked, group[0].region
    on_facets = region is None or region.on_boundary
    if (
        on_facets and cell.dimension == 1
    ):  # a point has one rule, and FFCx fails on some names for it
        return Rule(0)
    shape = cell.facet_type if on_facets else cell.type
    if rule.degree < 0:
        rule = replace(rule, degree=_degree(group, cell, on_facets))
    if any(integral.degree(False) > 1 for integral in group):
        rule = rule.positive(shape)
    rule.on(shape)  # refuses a scheme that does not exist
    elements = [e for i in group for e in extract_elements(ufl.as_ufl(i.expression))]
    return rule.on_parts(shape) if any(map(is_macro, elements)) else rule


def _degree(group: list[Integral], cell: ReferenceCell, on_facets: bool) -> int:
    """DOLFINx's own, unless a term is no polynomial in the fields and varies within a cell."""
    integrands = [lowered(integral.expression) for integral in group]
    estimate = max(int(estimate_total_polynomial_degree(plain)) for plain in integrands)
    parts = [(w * core, degree(core)) for i in group for w, core in terms(i.expression)]
    in_cell = [degree_in_cell(part, cell.simplex) for part, _ in parts]
    exact = max((int(found) for found in in_cell if found < np.inf), default=0)
    curved = [
        lowered(part)
        for (part, power), found in zip(parts, in_cell, strict=True)
        if power > 2 and found == np.inf
    ]
    if not curved:
        return max(estimate, exact) + cell.scaling_degree(on_facets)
    # Each point costs an unknown, so there are few; but no field may hide between them.
    most = 2 * max(field_order(plain, False) for plain in integrands) + 2
    least = 2 * max(field_order(plain, cell.simplex) for plain in curved)
    return max(min(estimate, most), least, exact)
