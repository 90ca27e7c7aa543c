"""Which models can be spread over ranks: those whose ranks share only states and the design."""

from banach_gbd.cones import Lorentz, Nonnegative, Zero
from discretizations.modelling.atoms import Integral, PointValue, Product, Variable
from discretizations.modelling.degree import degree, symbols_in
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.symbols import Combination


def is_partitionable(formulation: Formulation) -> bool:
    statements, atoms = formulation.statements, formulation.objective.terms
    integrals = [i for equation in statements.equations for _, i in equation.integrals]
    integrals += [atom for atom in atoms if isinstance(atom, Integral)]
    expressions = [integral.expression for integral in integrals]
    expressions += [entry for constraint in statements.constraints for entry in constraint.entries]
    symbols = [symbol for expression in expressions for symbol in symbols_in(expression)]
    numbers = [symbol for symbol in symbols if isinstance(symbol, Scalar)]
    numbers += [w for symbol in symbols if isinstance(symbol, Combination) for w in symbol.weights]
    numbers += [s for atom in atoms if isinstance(atom, Product) for s in (atom.first, atom.second)]
    controls = formulation.fields[len(statements.tests) :]
    return bool(
        statements.tests
        and formulation.plainly_convex
        and not (formulation.designwise or formulation.singular or statements.numbers)
        and not any(isinstance(atom, PointValue) for atom in atoms)
        and not any(epigraph.shared for epigraph in formulation.epigraphs)
        and not any(degree(value, True) for c in statements.dirichlet for value in c.values)
        and all(integral.region is not None for integral in integrals)
        and all(isinstance(atom, Variable) for number in numbers for atom in number.terms)
        and all(control.element.discontinuous for control in controls)
        and all(
            constraint.sampling.region and isinstance(constraint.cone, Lorentz | Nonnegative | Zero)
            for constraint in statements.constraints
        )
    )
