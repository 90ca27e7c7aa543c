"""The shipped examples."""

import ast
import importlib.util
import shutil
from pathlib import Path

from banach_gbd.errors import InputError


def shipped() -> dict[str, Path]:
    spec = importlib.util.find_spec("banach_gbd_examples")
    if spec is None or spec.origin is None:
        return {}
    return {path.stem: path for path in sorted(Path(spec.origin).parent.glob("[a-z]*.py"))}


def listing() -> str:
    """Read without importing, so that it works where DOLFINx is missing."""
    lines = []
    for name, path in shipped().items():
        description = ast.get_docstring(ast.parse(path.read_bytes())) or ""
        lines.append(f"{name:<18}{description.splitlines()[0]}")
    return "\n".join(lines)


def copy(name: str, destination: Path) -> list[Path]:
    """Copy an example with its data files. `destination` is a folder, or a name ending in .py."""
    examples = shipped()
    if name not in examples:
        raise InputError(f"no example is called {name!r}; there are {', '.join(examples)}")
    source = examples[name]
    script = destination if destination.suffix == ".py" else destination / source.name
    targets = {path: script.parent / path.name for path in source.parent.glob(f"{name}.*")}
    targets[source] = script
    for target in targets.values():
        if target.exists():
            raise InputError(f"{target} exists already, and is left as it is")
    try:
        script.parent.mkdir(parents=True, exist_ok=True)
        for path, target in targets.items():
            shutil.copyfile(path, target)
    except OSError as error:
        raise InputError(f"cannot write to {script.parent}: {error.strerror}") from error
    return list(targets.values())
