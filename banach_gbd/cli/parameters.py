"""--set NAME=VALUE, checked against the signature of problem()."""

import ast
import csv
import inspect
import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from types import NoneType
from typing import Any

from banach_gbd.cli.kinds import ANYTHING, Kind, kinds_of
from banach_gbd.errors import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WANTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    Path: "a path",
    NoneType: "None",
}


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
            values[name] = _read(
                text, kinds_of(function, named[name]) if name in named else ANYTHING
            )
        except ValueError as error:
            raise InputError(f"--set {setting}: {error}") from None
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in values:
            raise InputError(f"problem() has no default for {name}: give --set {name}=VALUE")
    return values


def _read(text: str, kinds: Sequence[Kind]) -> Any:
    """As the first kind that fits."""
    types = [kind.type for kind in kinds]
    if types == [str]:
        return text
    if NoneType in types and (text == "None" or (text == "none" and not {str, object} & {*types})):
        return None
    if "," in text and text[0] not in "([{'\"" and not {str, Path} & {*types}:
        raise ValueError("write a decimal point (0.5), or brackets for several values ([0, 5])")
    for kind in kinds:
        if (value := _as(text, kind)) is not None or kind.type is object:
            return value
    raise ValueError(f"expected {' or '.join(_WANTED.get(t, 'values in brackets') for t in types)}")


def _as(text: str, kind: Kind) -> Any:
    """None if it does not fit."""
    value = _literal(text)
    if kind.type in (str, Path):
        text = value if isinstance(value, str) else text  # without its quotes
        return text if kind.type is str else Path(os.path.expanduser(text)) if text else None
    if kind.type in (tuple, list):
        return _several(text, kind)
    if kind.type is bool or (kind.type is object and text.lower() in ("true", "false")):
        return _TRUTH.get(text.lower())
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if number and not math.isfinite(value):
        raise ValueError("expected a finite number")
    if number and (kind.type is float or (kind.type is int and value == int(value))):
        return kind.type(value)
    return value if kind.type is object else None


def _several(text: str, kind: Kind) -> Any:
    value = _literal(text)
    if isinstance(value, tuple | list):
        return kind.type(_item(item, kind.items) for item in value)
    if text[:1] + text[-1:] in ("[]", "()") and kind.items != ANYTHING:  # words without quotes
        words = next(csv.reader([text[1:-1]], skipinitialspace=True))
        return kind.type(_read(word.strip(), kind.items) for word in words if word)
    return None


def _item(value: Any, kinds: Sequence[Kind]) -> Any:
    if kinds == ANYTHING or any(
        type(value) is kind.type and kind.items == ANYTHING for kind in kinds
    ):
        return value
    return _read(repr(value), kinds)


def _literal(text: str) -> Any:
    for read in (ast.literal_eval, float):
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            return read(text)
    return text
