"""The values of cvxpy expressions for the audit. No variable of the user's is touched."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.constraints import PSD, Inequality
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem
from scipy import sparse

from banach_gbd.frontend import Array, Probe, tolerances

_TINY = 1e-150  # as good as zero, with a square that is not
# A perspective at s = 0 is read at this s. Inside it, a domain's edge must keep s·f negligible.
_VANISHING, _EDGE_INSIDE = 1e-60, 1e-12


class Reading:
    """The values of expressions, as one probe leaves them."""

    def __init__(
        self,
        values: Mapping[int, Any],
        parameters: Mapping[int, Any],
        probe: Probe,
        edge: float = _TINY,
    ) -> None:
        self._values, self._parameters, self._probe, self._edge = values, parameters, probe, edge
        self._known: dict[int, tuple[Any, Any]] = {}

    def __call__(self, expression: Any) -> Array:
        value = self._value(expression)
        return np.asarray(value.toarray() if sparse.issparse(value) else value)

    def exact(self, variable: Any) -> Array:
        return 1.0 * np.asarray(self._values[variable.id])

    def within(self, perspectives: Sequence[Any], expression: Any) -> Array:
        """s·e(x/s) for an expression e inside perspectives, outermost first; at s = 0 its limit."""
        if not perspectives:
            return self(expression)
        s, *variables = perspectives[0].args

        def scaled(factor: float) -> Array:
            values = {x.id: factor * self(x) for x in variables}
            inner = Reading(values, self._parameters, Probe(0), _EDGE_INSIDE)
            return inner.within(perspectives[1:], expression)

        if (share := self(s).item()) > _VANISHING:
            return share * scaled(1 / share)
        return _VANISHING * (scaled(1 / _VANISHING) - scaled(0.0))

    def _value(self, expression: Any) -> Any:
        if id(expression) not in self._known:
            self._known[id(expression)] = expression, self._computed(expression)
        return self._known[id(expression)][1]

    def _computed(self, expression: Any) -> Any:
        match expression:
            case cvxpy.Variable():
                return self._moved(expression)
            case cvxpy.Parameter() if expression.id in self._parameters:
                return self._parameters[expression.id] * self._probe.moved(
                    1.0, tolerances.AUDIT_DATA
                )
            case cvxpy.Constant() | cvxpy.Parameter():
                return expression.value * self._probe.moved(1.0, tolerances.AUDIT_DATA)
            case cvxpy.perspective():
                return self.within([expression], expression.f).reshape(expression.shape)
            # The constraints of these two are audited as domains.
            case indicator():
                return 0.0
            case PartialProblem():
                return self._value(expression.args[0].objective.expr)
            case SuppFuncAtom():
                return _support(expression._parent, self(expression.args[0]))
        if 0 in expression.shape:
            return np.zeros(expression.shape)
        value = self._atom(expression)
        # Some atoms drop an axis of length one, which would then be broadcast wrongly.
        misshapen = np.shape(value) != expression.shape and np.size(value) == expression.size
        return np.reshape(value, expression.shape) if misshapen else value

    def _moved(self, variable: Any) -> Array:
        value = self.exact(variable)
        whole = any(variable.attributes[kind] is True for kind in ("boolean", "integer"))
        size = np.abs(value)
        size = tolerances.AUDIT_DATA * size if whole else size + size.max(initial=0)
        moved = self._probe.moved(value, size)
        symmetric = variable.ndim >= 2 and variable.is_hermitian()
        return (moved + moved.mT.conj()) / 2 if symmetric else moved

    def _atom(self, atom: Any) -> Any:
        arguments = [self._value(argument) for argument in atom.args]
        with suppress(np.linalg.LinAlgError):
            value = atom.numeric(arguments)
            if atom.is_atom_affine() or np.isfinite(value).all():
                return value
        # On the edge of its domain an atom has its limit; the domain is audited by itself.
        for limit in atom._domain():
            for k, argument in enumerate(atom.args):
                if isinstance(limit, Inequality) and argument is limit.args[1]:
                    arguments[k] = np.maximum(arguments[k], self._edge)
                elif isinstance(limit, PSD) and argument is atom.args[-1]:
                    arguments[k] = definite(self(argument), self._edge)
        return atom.numeric(arguments)


def definite(matrices: Array, edge: float = _TINY) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    least = tolerances.SAME_SUM * values.max(axis=-1, keepdims=True).clip(0) + edge
    return (vectors * np.maximum(values, least)[..., None, :]) @ vectors.mT.conj()


def _support(function: Any, direction: Array) -> float:
    """By maximising over the set, while the conic form has the dual of that."""
    size = float(np.abs(direction).max())
    if not 0 < size < np.inf:
        return size
    gain = np.ravel(direction / size, order="F") @ cvxpy.vec(function.x, order="F")
    problem = cvxpy.Problem(cvxpy.Maximize(gain), function.constraints)
    data, chain, inverse = problem.get_problem_data(cvxpy.CLARABEL, solver_opts={})
    solution = chain.invert(chain.solve_via_data(problem, data), inverse)
    return size * solution.opt_val if solution.status in cvxpy.settings.SOLUTION_PRESENT else np.inf
