"""Which models can be spread over ranks, and how those then hold their terms."""

from banach_gbd.cones import Lorentz, Nonnegative, Zero
from banach_gbd.frontend import Scope
from discretizations.meshes.bases import is_nodal
from discretizations.modelling.atoms import (
    Atom,
    EpigraphSum,
    Integral,
    Over,
    PointValue,
    Product,
    Variable,
    parts_of,
)
from discretizations.modelling.degree import degree, symbols_in
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint
from discretizations.modelling.traversal import atoms_in, summands


def is_spread(atom: Atom) -> bool:
    """Whether each rank has an additive share of it. Of other atoms, each has all."""
    if isinstance(atom, EpigraphSum):
        return not atom.epigraph.shared
    if isinstance(atom, Over):
        return any(map(is_spread, atom.scalar.terms))
    return isinstance(atom, Integral | PointValue)


def locations_in(product: Product) -> set[tuple[float, ...]]:
    return {a.location for a in _factors_atoms(product) if isinstance(a, PointValue)}


def scope_of(constraint: Constraint) -> Scope:
    """Copies of an equality would make the Newton system singular, so that is summed too."""
    if constraint.sampling.region is not None:
        return Scope.OWN
    spread = any(is_spread(a) for entry in constraint.entries for a in atoms_in(entry))
    return Scope.SUMMED if spread or isinstance(constraint.cone, Zero) else Scope.COPIED


def is_partitionable(formulation: Formulation) -> bool:
    statements = formulation.statements
    integrals = [i for equation in statements.equations for _, i in equation.integrals]
    controls = formulation.fields[len(statements.tests) :]
    return bool(
        statements.tests
        and formulation.plainly_convex
        and not (statements.steps and not controls and _has_acting_numbers(integrals))
        and not (formulation.designwise or formulation.operator or formulation.singular)
        and all(_is_plain(value) and not degree(value, True) for value in statements.given)
        and all(is_nodal(f.element) and not statements.is_tied(f) for f in formulation.fields)
        and not any(condition.field.element.discontinuous for condition in statements.dirichlet)
        and all(control.element.discontinuous for control in controls)
        and all(map(_is_additive, integrals))
        and all(_is_plain(premise.matrix) for premise in statements.premises)
        and all(
            _is_additive(a) or _is_local_product(a) for a, _, _ in summands(formulation.objective)
        )
        and all(map(_is_usable, statements.constraints))
    )


def _has_acting_numbers(integrals: list[Integral]) -> bool:
    """Their reduced basis, which needs a whole mesh, gains more than further ranks would."""
    found = (atom for integral in integrals for atom in atoms_in(integral.expression))
    return any(isinstance(atom, Variable) and not atom.discrete for atom in found)


def _is_usable(constraint: Constraint) -> bool:
    if scope_of(constraint) is not Scope.SUMMED:
        known = isinstance(constraint.cone, Lorentz | Nonnegative | Zero)
        return known and all(_is_plain(entry) for entry in constraint.entries)
    scalars = [
        s for entry in constraint.entries for s in symbols_in(entry) if isinstance(s, Scalar)
    ]
    return isinstance(constraint.cone, Nonnegative | Zero) and all(
        all(map(_is_additive, s.terms)) and (s.degree(True) or _is_plain(s)) for s in scalars
    )


def _is_plain(expression: object) -> bool:
    """Whether every rank knows all the numbers in it."""
    return not any(is_spread(atom) for atom in atoms_in(expression))


def _is_additive(atom: Atom) -> bool:
    if isinstance(atom, Integral | PointValue):
        inner_facets = isinstance(atom, Integral) and atom.region is None
        return not inner_facets and _is_plain(atom.expression)
    if isinstance(atom, EpigraphSum):
        return _is_plain(atom.weight)
    if isinstance(atom, Over):
        return all(map(_is_additive, atom.scalar.terms))
    return all(map(_is_plain, parts_of(atom)))


def _is_local_product(atom: Atom) -> bool:
    if not isinstance(atom, Product) or atom.degree(True) < 2 or len(locations_in(atom)) > 1:
        return False
    parts = _factors_atoms(atom)
    return all(isinstance(part, Variable | PointValue) and _is_additive(part) for part in parts)


def _factors_atoms(product: Product) -> list[Atom]:
    return [*product.first.terms, *product.second.terms]
