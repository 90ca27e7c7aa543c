"""The public names with their parameters. As a script, it prints those of a release."""

import dataclasses
import importlib
import inspect
import json

MODULES = ["banach_gbd", "banach_gbd.cones", "discretizations", "discretizations.modelling.cones"]
SEAM = {"discretize", "coarsest_size", "enclosing", "relaxable", "relaxed", "sense", "ranks"}


def public():
    """Each public function, class and member, by its dotted name."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", (value := getattr(module, name))
            for owner in value.__mro__[::-1] if inspect.isclass(value) else ():
                if owner.__module__.startswith(("banach_gbd", "discretizations")):
                    for member in dict.fromkeys([*vars(owner), *_fields(owner)]):
                        if not member.startswith("_") and member not in SEAM - set(_fields(owner)):
                            yield f"{module.__name__}.{name}.{member}", getattr(value, member, None)


def parameters(value):
    if not (inspect.isfunction(value) or dataclasses.is_dataclass(value) or _has_init(value)):
        return []
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else _shown(p.default)]
        for p in inspect.signature(value).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def _fields(kind):
    return (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )


def _has_init(value):
    return inspect.isclass(value) and inspect.isfunction(vars(value).get("__init__"))


def _shown(default):
    return repr(default) if isinstance(default, str | int | float | tuple | None) else "optional"


if __name__ == "__main__":
    rows = (f"{json.dumps(n)}: {json.dumps(parameters(v))}" for n, v in dict(public()).items())
    print("{\n" + ",\n".join(rows) + "\n}")
