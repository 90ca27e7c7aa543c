"""Spares the integral of a square most of its quadrature points, each of which costs an unknown.

Let the unknowns in e be polynomials of degree k in a cell, and let Π project onto those. Then
∫e² = ∫(Πe)² + ∫(e − Πe)². The first needs few points, and the second has only data.
"""

from dataclasses import replace
from typing import Any

import ufl
from ufl.algorithms import expand_indices

from discretizations.meshes.reference_cell import ReferenceCell
from discretizations.modelling.degree import degree, terms
from discretizations.modelling.expansion import degree_in_cell, lowered
from discretizations.modelling.rules import Rule
from discretizations.modelling.statements import Sampling


def data_part(entry: Any) -> Any:
    return ufl.as_ufl(sum(term for term in _terms(entry) if not degree(term, joint=True)))


def projected(where: Sampling, roots: list[Any], cell: ReferenceCell) -> Sampling | None:
    """With fewer points, for the sum of the squares of these affine expressions."""
    assert where.rule is not None and where.region is not None
    moving = (term for root in roots for term in _terms(root) if degree(term, joint=True))
    order = max((degree_in_cell(term, cell.simplex) for term in moving), default=0)
    needed = 2 * order + cell.scaling_degree(on_facets=False)
    if where.region.on_boundary or where.lumped or not where.rule.is_exact_for(needed):
        return None
    rule = Rule(int(needed)).positive(cell.type)
    if len(rule.on(cell.type)[1]) >= len(where.rule.on(cell.type)[1]):
        return None
    return replace(where, rule=rule, projection=(where.rule, int(order)))


def _terms(entry: Any) -> list[Any]:
    return [weight * core for weight, core in terms(expand_indices(lowered(entry)))]
