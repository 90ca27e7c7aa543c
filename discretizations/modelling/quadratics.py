"""Which terms of an objective can go into its Hessian as they are."""

from discretizations.modelling.atoms import Atom, Integral, Over, Product
from discretizations.modelling.degree import degree, symbols_in, terms
from discretizations.modelling.norms import squares


def is_quadratic(atom: Atom) -> bool:
    """Whether the objective's assembly can take it, in the fields and the design together."""
    if isinstance(atom, Integral):
        numbers = [symbol.degree(True) for symbol in symbols_in(atom.expression)]
        return atom.degree(True) <= 2 and max(numbers, default=0) <= 1
    if isinstance(atom, Over):
        return all(map(is_quadratic, atom.scalar.terms))
    if isinstance(atom, Product):
        return bool(max(atom.first.degree(True), atom.second.degree(True)) <= 1)
    return atom.degree(True) <= 1


def is_square(atom: Atom, factor: float, joint: bool) -> bool:
    """Whether the term is linear or a sum of squares; with `joint`, in the design too."""
    if atom.degree(joint) <= 1:
        return True
    if isinstance(atom, Over):
        return all(is_square(a, factor * c, joint) for a, c in atom.scalar.terms.items())
    if isinstance(atom, Integral):
        parts = (factor * weight * core for weight, core in terms(atom.expression))
        positive = min(atom.rule.weights, default=0) >= 0
        return positive and all(degree(part, joint) <= 1 or squares(part) for part in parts)
    return isinstance(atom, Product) and atom.first is atom.second and factor > 0
