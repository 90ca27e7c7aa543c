"""The folder of one run."""

from pathlib import Path

from banach_gbd.errors import InputError
from banach_gbd.result import Result
from banach_gbd.result_file import load, write_result, write_solution


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}") from error

    def store(self, result: Result) -> Path:
        """Write the result and what is made from it, and return the report's path."""
        from banach_gbd.report import write_report
        from banach_gbd.report.paraview import write_vtk

        snapshot = result._snapshot()
        write_solution(result, snapshot, self.path / "solution.npz")
        write_result(result, self.path, ["solution.npz"])
        if snapshot is not None:
            write_vtk(result, snapshot, self.path)
        return write_report(load(self.path), self.path)
