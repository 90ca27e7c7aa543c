"""Fields and multipliers as VTK files."""

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import meshio
import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.measure import Measure
from banach_gbd.core.snapshot import VTK_CELLS, Snapshot
from banach_gbd.refinement.run_record import RunRecord

# The order of Basix's vertices that mirrors a cell.
_MIRRORED = {2: [1, 0], 3: [0, 2, 1], 4: [0, 2, 1, 3], 8: [0, 2, 1, 3, 4, 6, 5, 7]}


def write_vtk(result: RunRecord, snapshot: Snapshot, folder: Path, suffix: str = "") -> None:
    """With time or load cases, each gets a file in `series`, and `fields.vtu` has the last."""
    if snapshot.times is not None:
        (folder / "series").mkdir(exist_ok=True)
        for k, t in enumerate(snapshot.times):
            _write_fields(snapshot.at(t), folder / "series" / f"fields-{k}{suffix}.vtu")
        snapshot = snapshot.at(snapshot.times[-1])
    _write_fields(snapshot, folder / f"fields{suffix}.vtu")
    _write_masses(result, folder / "multipliers.vtu", snapshot.axis)


def write_series(folder: Path, times: Array, suffixes: Sequence[str]) -> None:
    """One file that plays them, with the pieces of all ranks."""
    entries = "".join(
        f'<DataSet timestep="{t!r}" part="{part}" file="{name}"/>\n'
        for k, t in enumerate(times.tolist())
        for part, suffix in enumerate(suffixes)
        if (folder / (name := f"series/fields-{k}{suffix}.vtu")).exists()
    )
    text = (
        f'<VTKFile type="Collection" version="1.0"><Collection>\n{entries}</Collection></VTKFile>'
    )
    (folder / "fields.pvd").write_text(text + "\n")


def _write_fields(snapshot: Snapshot, path: Path) -> None:
    """Continuous fields go to the vertices, and the others to the cells, as their means."""
    name, order = VTK_CELLS[snapshot.kind]
    mesh = meshio.Mesh(_in_space(snapshot.points), [(name, _upright(snapshot)[:, order])])
    layers = snapshot.fields | {f"design {name}": f for name, f in snapshot.design.items()}
    for name, layer in layers.items():
        values = layer.corner_values()
        values = _in_space(values) if values.shape[2] == 2 else values
        if len(layer.points) == layer.cells.size:
            mesh.cell_data[_label(name)] = [values.mean(axis=1)]
        else:
            mesh.point_data[_label(name)] = np.zeros((len(mesh.points), values.shape[2]))
            mesh.point_data[_label(name)][snapshot.cells] = values
    if len(snapshot.cells):
        mesh.write(path)


def _write_masses(result: RunRecord, path: Path, axis: str | None) -> None:
    measures = {n: m for n, m in result.multipliers.items() if isinstance(m, Measure)}
    count = sum(np.count_nonzero(measure.carrying) for measure in measures.values())
    if count:
        points = np.concatenate([measure.support for measure in measures.values()])
        cloud = meshio.Mesh(_in_space(points), [("vertex", np.arange(count)[:, None])])
        for name, own in measures.items():
            masses = [m.masses[m.carrying] * (m is own) for m in measures.values()]
            cloud.point_data[_label(name)] = np.concatenate(masses)
        if axis:
            cloud.point_data[f"({axis})"] = np.concatenate(list(map(_times, measures.values())))
        cloud.write(path)


def _times(measure: Measure) -> Array:
    times = np.full(len(measure.points), np.nan) if measure.times is None else measure.times
    return times[measure.carrying]


def write_index(folder: Path) -> None:
    """One file that opens the pieces of all ranks."""
    pieces = enumerate(sorted(folder.glob("fields-*.vtu")))
    entries = "".join(f'<DataSet index="{k}" file="{path.name}"/>' for k, path in pieces)
    kind = "vtkMultiBlockDataSet"
    text = f'<VTKFile type="{kind}" version="1.0"><{kind}>{entries}</{kind}></VTKFile>\n'
    (folder / "fields.vtm").write_text(text)


def _upright(snapshot: Snapshot) -> Array:
    """The cells, all of positive volume. DOLFINx leaves the sign open, and VTK integrates it."""
    cells, dimension = snapshot.cells, snapshot.points.shape[1]
    along_axes = [1, 2, 4] if snapshot.kind == "hexahedron" else [1, 2, 3][:dimension]
    edges = snapshot.points[cells[:, along_axes]] - snapshot.points[cells[:, :1]]
    return np.where(np.linalg.det(edges)[:, None] < 0, cells[:, _MIRRORED[cells.shape[1]]], cells)


def _in_space(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def _label(name: str) -> str:
    """meshio writes names into its XML as they are."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
