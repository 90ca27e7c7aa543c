"""--set NAME=VALUE, checked against the signature of problem()."""

import ast
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

from banach_gbd.errors import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number"}


def parse_settings(function: Callable[..., Any], settings: Sequence[str]) -> dict[str, Any]:
    signature = inspect.signature(function).parameters.values()
    named = {p.name: p for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature)
    values: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not name:
            raise InputError(f"--set {setting}: expected NAME=VALUE")
        if name not in named and not takes_any:
            valid = ", ".join(named) or "none"
            raise InputError(f"--set {setting}: unknown parameter; the parameters are: {valid}")
        try:
            values[name] = _convert(text, _kind(named.get(name)))
        except ValueError as error:
            raise InputError(f"--set {setting}: {error}") from None
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in values:
            raise InputError(f"problem() has no default for {name}: give --set {name}=VALUE")
    return values


def _kind(parameter: inspect.Parameter | None) -> type | None:
    if parameter is None:
        return None
    for kind in (bool, int, float, str):
        if parameter.annotation in (kind, kind.__name__):
            return kind
    default = parameter.default
    if default is parameter.empty or default is None:
        return None
    return next((k for k in (bool, int, float, str, tuple, list) if isinstance(default, k)), None)


def _convert(text: str, kind: type | None) -> Any:
    if kind is str:
        return text
    if kind is bool and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if "," in text and not text.startswith(("(", "[", "{", "'", '"')):
        raise ValueError("write a decimal point (0.5), or brackets for several values ([0, 5])")
    value = _literal(text)
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if number and not math.isfinite(value):
        raise ValueError("expected a finite number")
    if kind is float and number:
        return float(value)
    if kind is int and number and value == int(value):
        return int(value)
    if kind in (tuple, list) and isinstance(value, tuple | list):
        return kind(value)
    if kind is None:
        return value
    raise ValueError(f"expected {_KINDS.get(kind, 'values in brackets')}")


def _literal(text: str) -> Any:
    for read in (ast.literal_eval, float):
        try:
            return read(text)
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            continue
    return text
