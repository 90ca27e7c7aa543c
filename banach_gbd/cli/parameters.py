"""--set NAME=VALUE and --vary NAME=[...], checked against the signature of problem()."""

import ast
import csv
import inspect
import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import pairwise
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


_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A quote opens a text only at the start of an item, so that a word may have an apostrophe.
_MARKS = re.compile(rf"(?:^|(?<=[,:\[({{]))\s*(?:{_QUOTED})|[][(){{}},]")


class Variation:
    """What --vary says. It has `values` once `parse_settings` has read its `texts`."""

    def __init__(self, argument: str) -> None:
        self.name, _, listed = (part.strip() for part in argument.partition("="))
        self.texts = _items(listed[1:-1]) if listed[:1] + listed[-1:] == "[]" else []
        if not (self.name and self.texts and all(self.texts)):
            raise InputError(f"--vary {argument}: expected NAME=[VALUE, VALUE, ...]")
        self.values: list[Any] = []

    def read(self, kinds: Sequence[Kind]) -> list[Any]:
        """Anew each time, since problem() may change a list that it is given."""
        values = []
        for text in self.texts:
            # Quotes keep a comma in a text, and are no part of it.
            quoted = [kind.type for kind in kinds] == [str] and re.fullmatch(_QUOTED, text)
            try:
                values.append(_literal(text) if quoted else _read(text, kinds))
            except ValueError as error:
                raise InputError(f"--vary {self.name}: {text}: {error}") from None
        self.values = self.values or deepcopy(values)
        return values


class Choice(str):
    """The setting NAME=VALUE for one value of a variation."""

    variation: Variation
    place: int

    def __new__(cls, variation: Variation, place: int) -> "Choice":
        setting = super().__new__(cls, f"{variation.name}={variation.texts[place]}")
        setting.variation, setting.place = variation, place
        return setting

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def parse_settings(function: Callable[..., Any], settings: Sequence[str]) -> dict[str, Any]:
    signature = inspect.signature(function).parameters.values()
    named = {p.name: p for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature)
    values: dict[str, Any] = {}
    chosen: dict[str, tuple[Choice, tuple[Kind, ...]]] = {}
    for setting in settings:
        option = "--vary" if isinstance(setting, Choice) else "--set"
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not name:
            raise InputError(f"--set {setting}: expected NAME=VALUE")
        if name not in named and not takes_any:
            valid = ", ".join(named) or "none"
            said = name if isinstance(setting, Choice) else setting
            raise InputError(f"{option} {said}: unknown parameter; the parameters are: {valid}")
        kinds = kinds_of(function, named[name]) if name in named else ANYTHING
        if isinstance(setting, Choice):
            chosen[name] = setting, kinds
            continue
        try:
            values[name] = _read(text, kinds)
        except ValueError as error:
            raise InputError(f"--set {setting}: {error}") from None
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in {*values, *chosen}:
            raise InputError(f"problem() has no default for {name}: give --set {name}=VALUE")
    for name, (choice, kinds) in chosen.items():
        if name in values:
            raise InputError(f"{name} has both --set and --vary")
        values[name] = choice.variation.read(kinds)[choice.place]
    return values


def _items(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes. None, if the brackets do not pair up."""
    depth, ends = 0, [-1]
    for mark in _MARKS.finditer(text):
        depth += (mark[0] in ("[", "(", "{")) - (mark[0] in ("]", ")", "}"))
        if depth < 0:
            return []
        if mark[0] == "," and depth == 0:
            ends.append(mark.start())
    items = [text[start + 1 : end].strip() for start, end in pairwise([*ends, len(text)])]
    return [] if depth else items if items[-1] else items[:-1]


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
