"""What a parameter of problem() may hold, going by its annotation and its default."""

import collections.abc
import inspect
import os
import pathlib
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from types import NoneType, UnionType
from typing import Any

_PLAIN = (bool, int, float, tuple, list, str, NoneType)
_SEQUENCES = (list, collections.abc.Sequence, collections.abc.Iterable, collections.abc.Collection)
# A file may import these names for its type checker only.
_USUAL_NAMES = vars(typing) | {"os": os, "pathlib": pathlib, "Path": Path, "PathLike": os.PathLike}


@dataclass(frozen=True)
class Kind:
    """`object` stands for any Python literal. A list or a tuple has the kinds of its `items`."""

    type: Any
    items: tuple["Kind", ...] = ()


ANYTHING = (Kind(object),)


def kinds_of(function: Callable[..., Any], parameter: inspect.Parameter) -> tuple[Kind, ...]:
    """In the order in which to try them."""
    names = _USUAL_NAMES | getattr(inspect.unwrap(function), "__globals__", {})
    own, declared = _of_value(parameter.default), [*_declared(parameter.annotation, names)]
    if own.type in (tuple, list):
        declared = [replace(k, type=own.type) if k.items else k for k in declared]
    if own.type is NoneType:
        declared.append(own)
    elif not any(kind.type is own.type for kind in declared):
        declared = [own if kind.type is object else kind for kind in declared]
    return _ordered(declared, own.type)


def _ordered(kinds: list[Kind], preferred: type = object) -> tuple[Kind, ...]:
    """Text would take anything, so it comes after numbers and lists."""

    def rank(kind: Kind) -> tuple[bool, bool, bool, bool, bool]:
        last = kind.type is NoneType, kind.type is object, kind.type in (str, Path)
        return *last, kind.type is not preferred, kind.type not in (int, str)

    return tuple(sorted(dict.fromkeys(kinds), key=rank))


def _of_value(value: Any) -> Kind:
    if isinstance(value, PurePath):
        return Kind(Path)
    kind = next((plain for plain in _PLAIN if isinstance(value, plain)), object)
    if kind not in (tuple, list):
        return Kind(kind)
    paths = value and all(isinstance(item, PurePath) for item in value)
    return Kind(kind, (Kind(Path),) if paths else ANYTHING)


def _declared(annotation: Any, names: dict[str, Any]) -> Iterator[Kind]:
    origin, parts = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if isinstance(annotation, str | typing.ForwardRef):
        yield from _declared(_evaluated(annotation, names), names)
    elif isinstance(annotation, typing.TypeAliasType):
        yield from _declared(annotation.__value__, names)
    elif origin is typing.Annotated:
        yield from _declared(parts[0], names)
    elif origin is typing.Literal:
        yield from map(_of_value, parts)
    elif origin in (typing.Union, UnionType):
        yield from (kind for part in parts for kind in _declared(part, names))
    elif origin in (tuple, *_SEQUENCES):
        # The places of a tuple may differ in kind; then its items are taken as they are written.
        items = {_ordered([*_declared(part, names)]) for part in parts if part is not ...}
        yield Kind(tuple if origin is tuple else list, items.pop() if len(items) == 1 else ANYTHING)
    elif isinstance(origin, type) and issubclass(origin, os.PathLike):
        yield Kind(Path)
    else:
        yield Kind(NoneType if origin is None else origin if origin in _PLAIN else object)


def _evaluated(annotation: str | typing.ForwardRef, names: dict[str, Any]) -> Any:
    """One by one, since `typing.get_type_hints` fails for all if it fails for any."""
    try:
        return eval(getattr(annotation, "__forward_arg__", annotation), names)  # type: ignore[arg-type]
    except Exception:
        return object
