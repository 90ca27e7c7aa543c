"""Python functions that keep what their variables held when they were handed over.

Each mesh calls them anew, long after a loop such as `for t in times` has moved on. DOLFINx
constants and functions stay live, because changing those between solves is what they are for.
"""

import copy
import dis
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from numbers import Number
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from discretizations.modelling.places import caller, is_library

_PLAIN = (Number, str, np.ndarray)


class Frozen:
    """Calls `function` as it was when this was made."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.original, self.place = function, caller()
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        snapshot = _Snapshot(function.__globals__ if isinstance(function, FunctionType) else None)
        self._copy, self.values = snapshot.callable(function), snapshot.values

    def __call__(self, *arguments: Any) -> Any:
        return self._copy(*arguments)

    @property
    def code(self) -> Any:
        """The same for all functions that one line has made."""
        function = self.original.func if isinstance(self.original, partial) else self.original
        return getattr(function, "__code__", type(function))

    def equals(self, other: "Frozen") -> bool:
        return self.code is other.code and _same(self.values, other.values)

    def has_changed(self) -> bool:
        return not self.equals(Frozen(self.original))


class _Globals(dict[str, Any]):
    """A name that did not exist yet is looked up when it is needed."""

    def __init__(self, live: dict[str, Any]) -> None:
        super().__init__({name: live[name] for name in live if name.startswith("__")})
        self.live = live

    def __missing__(self, name: str) -> Any:
        return self.live[name]


class _Snapshot:
    """Copies the user's own functions, objects and containers. `values` lists what they held.

    The functions of the module `home` are the user's, even if that is installed like a library.
    """

    def __init__(self, home: dict[str, Any] | None) -> None:
        self._home = home
        self.values: list[Any] = []
        self._copies: dict[int, Any] = {}

    def callable(self, function: Any) -> Any:
        if _is_users(function) and isinstance(type(function).__call__, FunctionType):
            return self.of(function.__call__)
        return self.of(function)

    def of(self, value: Any) -> Any:
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # ends cycles, and keeps the id in use
            self._copies[id(value)] = value, self._copied(value)
        elif isinstance(value, Number | str):
            self.values.append(value)
        return self._copies[id(value)][1]

    def _copied(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and (
            value.__globals__ is self._home or not is_library(value.__code__.co_filename)
        ):
            return self._function(value)
        if isinstance(value, MethodType) and _is_users(value.__self__):
            return MethodType(self.of(value.__func__), self.of(value.__self__))
        if isinstance(value, partial):
            return partial(self.of(value.func), *self.of(value.args), **self.of(value.keywords))
        if type(value) in (list, tuple):
            return type(value)(map(self.of, value))
        if type(value) is dict:
            return {name: self.of(item) for name, item in value.items()}
        if _is_users(value) or isinstance(value, SimpleNamespace):
            with suppress(Exception):  # what cannot be copied stays live
                twin = copy.copy(value)
                vars(twin).update({name: self.of(item) for name, item in vars(value).items()})
                return twin
        if isinstance(value, np.ndarray) and _is_numpys_own(value):
            value = value.copy()
        self.values.append(value)
        return value

    def _function(self, function: FunctionType) -> FunctionType:
        scope = _Globals(function.__globals__)
        for name in _names(function.__code__):
            if name in scope.live:
                scope[name] = self.of(scope.live[name])
        cells = tuple(map(self._cell, function.__closure__ or ()))
        defaults = self.of(function.__defaults__)
        twin = FunctionType(function.__code__, scope, function.__name__, defaults, cells)
        twin.__kwdefaults__ = self.of(function.__kwdefaults__)
        vars(twin).update(self.of(vars(function)))
        return twin

    def _cell(self, cell: CellType) -> CellType:
        try:
            content = cell.cell_contents
        except ValueError:  # not assigned yet
            return cell
        return CellType(self.of(content))


@cache
def _names(code: CodeType) -> list[str]:
    """The global names that a function reads."""
    own = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return own + [name for names in inner for name in names]


def _is_numpys_own(array: Any) -> bool:
    """The values of a DOLFINx constant or function are not: they are views of its memory."""
    return array is None or (isinstance(array, np.ndarray) and _is_numpys_own(array.base))


def _is_users(value: Any) -> bool:
    """Whether it is an instance of a class of the user's own."""
    if isinstance(value, type | ModuleType | FunctionType | Expr) or not hasattr(value, "__dict__"):
        return False
    name = type(value).__module__
    file = getattr(sys.modules.get(name), "__file__", None)
    return not is_library(file) if file else name not in sys.builtin_module_names


def _same(old: list[Any], new: list[Any]) -> bool:
    def same(a: Any, b: Any) -> bool:
        first, second = (np.asarray(x if isinstance(x, _PLAIN) else None) for x in (a, b))
        if first.dtype == object:
            return a is b or isinstance(a, np.ndarray | MethodType)
        return np.array_equal(first, second) or first.tobytes() == second.tobytes()

    return len(old) == len(new) and all(map(same, old, new))
