"""Load cases, as users write with them."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from banach_gbd.frontend import ModelError
from discretizations.meshes.steps import ALWAYS, Steps, When
from discretizations.modelling.axes import Axis, as_numbers, by_column, positive_count
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Statements


class Cases(Axis):
    """A model's load cases, from `Model.cases`. Its length is their number."""

    def __init__(self, _statements: Statements, _steps: Steps) -> None:
        super().__init__(_statements, _steps)

    def pick(self, values: Any) -> Any:
        """values[k] in case k: a scalar, or for rows of values an array of scalars.

        Args:
            values: Numbers or design variables, with a row for each case.
        """
        table = self._table(values)
        if len(table) != len(self):
            raise ModelError(f"{len(self)} load cases need as many values, not {len(table)}")
        return by_column(table, self._steps.nodes)

    def sum(self, value: Any, weights: Sequence[float] | None = None) -> Any:
        """The weighted sum over the cases.

        Args:
            value: A form or a scalar; or UFL that is linear in what varies, for a steady field.
            weights: One number for each case, none negative; by default ones.
        """
        table = as_numbers(np.ones(len(self)) if weights is None else weights)
        if table.shape != (len(self),) or not np.all((table >= 0) & (table < np.inf)):
            raise ModelError(f"the weights are {len(self)} finite numbers, none negative")
        return self._mean(value, When(weights=tuple(table.tolist())), "sum", total=True)

    def at(self, value: Any, case: int) -> Any:
        """The value in one case.

        Args:
            value: A form, a scalar, a field or any UFL.
            case: Its number, from 0 on.
        """
        end = self._case(case) + 1.0
        return self._mean(value, When(end, end), f"case[{case}]")

    def maximum(self, value: Any, when: Any = None) -> Scalar:
        """The worst case.

        Args:
            value: A convex form or scalar; or UFL in the fields, for its largest value anywhere.
            when: The numbers of some cases; by default all.
        """
        return self._largest(value, self._window(when))

    def _window(self, when: Any) -> When:
        if when is None:
            return ALWAYS
        if not (chosen := [self._case(case) for case in np.ravel(when).tolist()]):
            raise ModelError("when= names no load case")
        return When(weights=tuple(np.isin(np.arange(len(self)), chosen) * 1.0))

    def _case(self, case: Any) -> int:
        if (
            not isinstance(case, Integral)
            or isinstance(case, bool)
            or not 0 <= int(case) < len(self)
        ):
            raise ModelError(f"the load cases are numbered 0 to {len(self) - 1}, unlike {case!r}")
        return int(case)


def case_steps(count: Any) -> Steps:
    return Steps(np.arange(positive_count(count, "the number of load cases") + 1.0))
