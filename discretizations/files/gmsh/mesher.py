"""A script that meshes a geometry: mesher.py GEOMETRY FOLDER [SIZE].

It has a process to itself, because Gmsh has one global session, takes over signals, and can crash
on a faulty shape. It imports nothing of the project, and so starts no MPI.
"""

import sys
from pathlib import Path
from typing import Any

UNAVAILABLE, REFUSED = 3, 4
# The nodes of three refinements are then Gmsh's own, and those of later ones lie between them.
_ORDER = 8
_ORDER_WHEN_FINE, _FINE_FROM = 4, 10_000  # curved faces
_CELLS_ROUND_A_CIRCLE = 12
_FLAT = 1e-5  # of the extent; OpenCASCADE pads its bounding boxes
_SEAM = 5e-5  # of the extent: by this much the edges of loose faces may miss each other


def _mesh(gmsh: Any, path: Path, folder: Path, size: float | None) -> None:
    model, option = gmsh.model, gmsh.option.setNumber
    if path.suffix.lower() == ".geo":
        gmsh.open(str(path))
    else:
        _import(gmsh, path)
    entities = model.getEntities()
    dimension = max((own for own, _ in entities), default=0)
    if not dimension:
        raise ValueError("it holds no curve, surface or volume")
    if not model.getPhysicalGroups():
        for own, tag in entities:
            if own in (dimension, dimension - 1, 0):
                model.addPhysicalGroup(own, [tag], tag)
    option("General.NumThreads", 1)  # with more, the mesh differs from run to run
    for own in "123":
        option(f"Mesh.MaxNumThreads{own}D", 1)
    if size is not None:
        largest = size / gmsh.option.getNumber("Mesh.MeshSizeFactor")
        option("Mesh.MeshSizeMax", largest)
        option("Mesh.MeshSizeMin", min(largest, gmsh.option.getNumber("Mesh.MeshSizeMin")))
        points = model.getEntities(0)  # without a size, each would get a tenth of the extent
        sizes = zip(points, model.mesh.getSizes(points), strict=True)
        model.mesh.setSize([point for point, own in sizes if not own], largest)
        model.mesh.clear()
    _unpartition(model)
    if not len(model.mesh.getElementTypes(dimension)):  # a script may have meshed itself
        model.mesh.generate(dimension)
    for _, tag in model.getEntities(dimension):
        if not len(model.mesh.getElementTypes(dimension, tag)):
            raise ValueError(f"the entity {tag} of dimension {dimension} gets no cells")
    model.mesh.setOrder(1)
    _write(gmsh, folder / "cells.msh", everything=not model.getPhysicalGroups(dimension))
    _write_skin(gmsh, folder / "skin.msh", dimension)


def _unpartition(model: Any) -> None:
    """Gmsh would drop each group with a "_" in its name, as one that it had made for a part."""
    names = {group: model.getPhysicalName(*group) for group in model.getPhysicalGroups()}
    for name in set(names.values()):
        model.removePhysicalName(name)
    model.mesh.unpartition()
    for group in model.getPhysicalGroups():
        if names.get(group):
            model.setPhysicalName(*group, names[group])


def _import(gmsh: Any, path: Path) -> None:
    occ = gmsh.model.occ
    ending = path.suffix.lower()[1:]
    occ.importShapes(str(path), format={"stp": "step", "igs": "iges"}.get(ending, ending))
    occ.synchronize()
    if not occ.getEntities():
        return
    box = gmsh.model.getBoundingBox(-1, -1)
    sides = [upper - lower for lower, upper in zip(box[:3], box[3:], strict=True)]
    if not occ.getEntities(3) and min(sides) > _FLAT * max(sides):
        _sew(gmsh, _SEAM * max(sides))
    if len(parts := occ.getEntities(3) or occ.getEntities(2)) > 1:
        occ.fragment(parts, [])  # so that parts which touch share their nodes
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_ROUND_A_CIRCLE)


def _sew(gmsh: Any, tolerance: float) -> None:
    """IGES has loose faces in place of solids. Of several shells, none tells if it is a cavity."""
    model, keep = gmsh.model, ("fixDegenerated", "fixSmallEdges", "fixSmallFaces", "makeSolids")
    model.occ.healShapes(tolerance=tolerance, **dict.fromkeys(keep, False))
    model.occ.synchronize()
    faces = [tag for _, tag in model.getEntities(2)]
    joints = [set(model.getAdjacencies(*curve)[0]) for curve in model.getEntities(1)]
    shell, count = set(faces[:1]), 0
    while len(shell) > count:
        count, shell = len(shell), shell.union(*(joint for joint in joints if joint & shell))
    if not faces or len(shell) < len(faces) or max(map(len, joints)) > 2:
        raise ValueError("it has no solid, and its faces do not make one shell")
    model.occ.addVolume([model.occ.addSurfaceLoop(faces)])


def _write_skin(gmsh: Any, path: Path, dimension: int) -> None:
    """The curves and the curved surfaces alone, with elements of a high order."""
    model = gmsh.model
    model.mesh.clear(model.getEntities(dimension))
    if planes := [face for face in model.getEntities(2) if model.getType(*face) == "Plane"]:
        model.mesh.clear(planes)
    for name in ("SecondOrderLinear", "SecondOrderIncomplete", "HighOrderOptimize"):
        gmsh.option.setNumber(f"Mesh.{name}", 0)
    faces = sum(map(len, model.mesh.getElements(2)[1]))
    model.mesh.setOrder(_ORDER if faces < _FINE_FROM else _ORDER_WHEN_FINE)
    if dimension > 1:
        _write(gmsh, path, everything=True)


def _write(gmsh: Any, path: Path, everything: bool) -> None:
    for name, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": everything}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))


def _main(geometry: str, folder: str, size: str | None = None) -> int:
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except (ImportError, OSError, AttributeError) as error:
        Path(folder, "error").write_text(str(error), "utf-8", "replace")
        return UNAVAILABLE
    try:
        _mesh(gmsh, Path(geometry), Path(folder), float(size) if size else None)
    except Exception as error:
        Path(folder, "error").write_text(str(error), "utf-8", "replace")
        return REFUSED
    Path(folder, "done").touch()
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
