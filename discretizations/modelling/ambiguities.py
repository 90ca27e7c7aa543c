"""Warnings for spellings that keep their meaning, but that may have been meant otherwise."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals

from discretizations.modelling.freezing import Frozen
from discretizations.modelling.places import caller

_log = logging.getLogger(__name__)


class Ambiguities:
    """Hears of a model's statements as they are made."""

    def __init__(self) -> None:
        self._functions: list[Frozen] = []
        self._tested: dict[Any, str | None] = {}
        self._values: dict[Any, int | None] = {}

    def frozen(self, functions: Sequence[Any]) -> list[Frozen]:
        made = [Frozen(function) for function in functions]
        self._functions += made
        self.alike(made)
        return made

    def alike(self, functions: Sequence[Frozen]) -> None:
        """Functions from a comprehension all see the last value of its variable."""
        distinct = len({id(function.original) for function in functions}) == len(functions) > 1
        if distinct and all(function.equals(functions[0]) for function in functions[1:]):
            _log.warning(
                "%s: these %d functions are all the same, because each reads the last value of "
                "its loop's variable; bind that, as in lambda x, k=k: ...",
                caller(),
                len(functions),
            )

    def equation(self, tests: Iterable[Any]) -> None:
        for test in tests:
            if test in self._tested:
                _log.warning(
                    "%s: this equation has the same test function as the one at %s, so the two "
                    "are added up into one equation for %s",
                    caller(),
                    self._tested[test],
                    test.field,
                )
            self._tested.setdefault(test, caller())

    def statement(self, expressions: Iterable[Any]) -> None:
        """A constant or function has one value in all statements, the one it has at the solve."""
        for terminal in {t for e in expressions for t in traverse_unique_terminals(e)}:
            if isinstance(terminal, fem.Constant | fem.Function):
                values = terminal.value if isinstance(terminal, fem.Constant) else terminal.x.array
                digest = hash(np.asarray(values).tobytes())
                if self._values.setdefault(terminal, digest) not in (digest, None):
                    self._values[terminal] = None
                    _log.warning(
                        "%s: %s has changed since an earlier statement used it, and all statements "
                        "will see its last value; in a loop, use a number or a new one each time",
                        caller(),
                        terminal,
                    )

    def solve(self) -> None:
        """Outside a loop, a variable that has changed was perhaps meant to change the data."""
        uses = Counter(function.code for function in self._functions)
        for function in self._functions:
            if uses[function.code] == 1 and function.has_changed():
                _log.warning(
                    "%s: a variable that the function %s reads has changed, and the data keep the "
                    "value that they were made with; to change data, use a DOLFINx Constant",
                    function.place,
                    function.__name__,
                )
