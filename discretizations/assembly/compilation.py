"""Compiles forms into a cache that survives a killed run."""

import fcntl
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from dolfinx import jit

_PATIENCE = 60  # seconds; another rank or run may be compiling the same form


def compiled(compiler: Callable[..., Any], *arguments: Any) -> Any:
    """`fem.form` or `fem.Expression` of the arguments."""
    folder = _cache_folder()
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written may still hold the form
            fcntl.flock(stack.enter_context((folder / ".lock").open("a")), fcntl.LOCK_SH)
        return compiler(*arguments, jit_options={"cache_dir": folder, "timeout": _PATIENCE})


@cache
def _cache_folder() -> Path:
    """FFCx would wait in vain for a source that a killed run has left, so those are removed."""
    folder = Path(jit.get_options()["cache_dir"]) / "banach_gbd"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / ".lock").open("a") as lock:
            finished = {path.stem for path in folder.glob("*.c.cached")}
            if unfinished := [path for path in folder.glob("*.c") if path.name not in finished]:
                fcntl.flock(lock, fcntl.LOCK_EX)  # waits for the runs that are compiling
                for source in unfinished:
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink(missing_ok=True)
    return folder
