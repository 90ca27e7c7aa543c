"""Fields and multipliers as VTK files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.measure import Measure
from banach_gbd.core.snapshot import VTK_CELLS, Snapshot
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report.vtu import VtuMesh

# The order of Basix's vertices that mirrors a cell.
_MIRRORED = {2: [1, 0], 3: [0, 2, 1], 4: [0, 2, 1, 3], 8: [0, 2, 1, 3, 4, 6, 5, 7]}


def write_vtk(result: RunRecord, snapshot: Snapshot, folder: Path, suffix: str = "") -> None:
    """With time or load cases, each gets a file in `series`, and `fields.vtu` has the last."""
    if len(snapshot.cells):
        kind, order = VTK_CELLS[snapshot.kind]
        mesh = VtuMesh(_in_space(snapshot.points), kind, _upright(snapshot)[:, order])
        for k, t in enumerate(() if snapshot.times is None else snapshot.times):
            (folder / "series").mkdir(exist_ok=True)
            mesh.write(folder / "series" / f"fields-{k}{suffix}.vtu", *_data(snapshot.at(t)))
        last = snapshot if snapshot.times is None else snapshot.at(snapshot.times[-1])
        mesh.write(folder / f"fields{suffix}.vtu", *_data(last))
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


def _data(snapshot: Snapshot) -> tuple[dict[str, Array], dict[str, Array]]:
    """Continuous fields go to the vertices, and the others to the cells, as their means."""
    at_points, in_cells = {}, {}
    # One cell at each vertex, and the vertex's place in it.
    places = np.zeros(len(snapshot.points), int)
    places[snapshot.cells.ravel()] = np.arange(snapshot.cells.size)
    cells, corners = np.divmod(places, snapshot.cells.shape[1])
    layers = snapshot.fields | {f"design {name}": f for name, f in snapshot.design.items()}
    for name, layer in layers.items():
        if len(layer.points) == layer.cells.size:
            weights, values = layer.at_corners.mean(axis=0), layer.values[layer.cells]
            in_cells[name] = _components(np.einsum("n,cn...->c...", weights, values))
        else:
            weights, values = layer.at_corners[corners], layer.values[layer.cells[cells]]
            at_points[name] = _components(np.einsum("pn,pn...->p...", weights, values))
    return at_points, in_cells


def _components(values: Array) -> Array:
    """ParaView knows vectors by their three components, and tensors by their nine."""
    shape = values.shape[1:]
    if shape == (2,) or (len(shape) == 2 and max(shape) <= 3):
        values = np.pad(values, [(0, 0), *((0, 3 - size) for size in shape)])
    return values.reshape(len(values), -1)


def _write_masses(result: RunRecord, path: Path, axis: str | None) -> None:
    measures = {n: m for n, m in result.multipliers.items() if isinstance(m, Measure)}
    count = sum(np.count_nonzero(measure.carrying) for measure in measures.values())
    if count:
        points = np.concatenate([measure.support for measure in measures.values()])
        data = {
            name: np.concatenate([m.masses[m.carrying] * (m is own) for m in measures.values()])
            for name, own in measures.items()
        }
        if axis:
            data[f"({axis})"] = np.concatenate(list(map(_times, measures.values())), dtype=float)
        VtuMesh(_in_space(points), "vertex", np.arange(count)[:, None]).write(path, data, {})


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
    origins = snapshot.points.take(cells[:, 0], axis=0)
    a, *others = (snapshot.points.take(cells[:, k], axis=0) - origins for k in along_axes)
    if dimension == 3:  # LAPACK takes several times as long
        volumes = np.vecdot(a, np.cross(others[0], others[1]))
    else:
        volumes = a[:, 0] * others[0][:, 1] - a[:, 1] * others[0][:, 0] if others else a[:, 0]
    return np.where(volumes[:, None] < 0, cells[:, _MIRRORED[cells.shape[1]]], cells)


def _in_space(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])
