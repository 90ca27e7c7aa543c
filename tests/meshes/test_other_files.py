"""XDMF, VTU, MED and Abaqus, and what all readers have in common."""

import h5py
import meshio
import numpy as np
import pytest
from dolfinx import mesh as dolfinx_mesh
from dolfinx.io import XDMFFile
from made_meshes import BY_NAME, BY_TAG, bar, group_sizes, has_sizes, save
from pytest import approx

from banach_gbd import InputError
from discretizations import read_mesh, unit_cube, unit_square

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1.0, 0]])
HALVES = [("triangle", [[0, 1, 2], [0, 2, 3]])]
BRICK = """\
*Node
1, 0., 0., 0.
2, 2.D0, 0., 0.
3, 2., 3.
4, , 3., 0.
5, 0., 0., 5.
6, 2., 0., 5.
7, 2., 3., 5.
8, 0., 3., 5.
"""
JOB = """\
*Heading
** Job name: Träger
*Part, name=Brick
*Include, input=nodes.inp
*Element, type=C3D8R
10, 1, 2, 3, 4,
5, 6, 7, 8
*Nset, nset=Steel, generate
1, 8, 1
*Elset, elset=Steel
10,
*Solid Section, elset=Steel, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Brick-1, part=Brick
*End Instance
*Instance, name=Brick-2, part=BRICK
 10., 0., 0.
 10., 0., 0., 10., 0., 1., 90.
*End Instance
*Node
1, 20., 0., 0.
*Element, type=MASS, elset=Weight
1, 1
*Nset, nset="Fixed end", instance=Brick-1,
 generate
1, 4
*Nset, nset=Tip, instance=Brick-2
7,
*Elset, elset=_Load_S3, internal, instance=Brick-2, generate
10, 10, 1
*Surface, type=ELEMENT, name=Load
_Load_S3, S3
Brick-1.10, S4
*Surface, name=Skin
brick-1.steel,
*End Assembly
*Step
*Node Output
U
*End Step
"""


@pytest.mark.parametrize(
    "kind", ["interval", "quadrilateral", "mixed", "tetrahedron", "hexahedron"]
)
@pytest.mark.parametrize("order", [1, 2])
def test_each_format_gives_the_groups(kind, order, tmp_path):
    with bar(kind, ElementOrder=order, SaveGroupsOfNodes=1) as gmsh:
        for name in ("a.inp", "a.med"):
            domain = read_mesh(save(gmsh, tmp_path / name))
            assert has_sizes(domain, BY_NAME) and not domain.shapes
            assert domain.points["pin"][:, 0].tolist() == [2]
        listed = meshio.gmsh.read(save(gmsh, tmp_path / "a.msh", MshFileVersion=2.2))
    for name, options in [
        ("a.vtu", {"binary": False}),
        ("a.vtu", {"compression": None}),
        ("a.vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "Binary"}),
    ]:
        meshio.write(tmp_path / name, listed, **options)
        assert has_sizes(read_mesh(tmp_path / name), BY_TAG)


def test_a_job_with_parts_and_instances(tmp_path, caplog):
    (tmp_path / "nodes.inp").write_text(BRICK)
    (tmp_path / "job.inp").write_text(JOB)
    domain = read_mesh(tmp_path / "job.inp")
    volumes = {"Steel": 60, "Brick-1.Steel": 30, "Brick-2.Steel": 30}
    assert group_sizes(domain) == approx(volumes | {"Fixed end": 6, "Load": 10 + 15, "Skin": 62})
    assert domain.points["Tip"] == approx(np.array([[7, 2, 5]])) and not caplog.text
    (tmp_path / "job.inp").write_text(JOB.replace("Brick-1.10", "Brick-1.11"))
    assert group_sizes(read_mesh(tmp_path / "job.inp"))["Load"] == approx(10)
    assert "'Load' has members that are missing" in caplog.text
    for old, new, cause in [
        ("C3D8R", "U1", "type 'U1'"),
        ("C3D8R", "C3D4", "must have 4 nodes"),
        ("5, 6, 7, 8", "5, 6, 7, 9", "node 9 is used, but missing"),
        ("*End Part", "*Ngen\n1, 2\n*End Part", r"\*NGEN"),
        ("nodes.inp", "job.inp", "includes itself"),
        ("nodes.inp", "other.inp", "other.inp, which is missing"),
    ]:
        (tmp_path / "job.inp").write_text(JOB.replace(old, new))
        with pytest.raises(InputError, match=cause):
            read_mesh(tmp_path / "job.inp")


def test_the_faces_of_a_tetrahedron_and_the_sides_of_a_quadrilateral(tmp_path):
    for element, right in [
        ("C3D4\n1, 1, 2, 4, 5", [3, 5, 19 / 2, 15 / 2]),
        ("DC2D4\n1, 1, 2, 3, 4", [2, 3, 2, 3]),
    ]:
        surfaces = "".join(f"*SURFACE,NAME=S{k}\n1,S{k}\n" for k in range(1, 5))
        (tmp_path / "a.inp").write_text(f"{BRICK}*ELEMENT,TYPE={element}\n{surfaces}")
        assert list(group_sizes(read_mesh(tmp_path / "a.inp")).values()) == approx(right)


def test_node_sets_become_the_facets_that_they_mean(tmp_path, caplog):
    geometry = unit_cube(4).geometry
    x = geometry.x
    walls = np.isin(x[:, :2], (0, 1)).any(axis=1)
    sets = {
        "walls": walls,
        "patch": (x[:, 2] == 1) & (x[:, 0] <= 0.5),
        "cut": x[:, 0] == 0.5,
        "edge": (x[:, :2] == 0).all(axis=1),
        "more": (x[:, 0] == 0) | (x == 1).all(axis=1),
    }
    rows = {name: np.flatnonzero(own) for name, own in sets.items()}
    meshio.write(
        tmp_path / "a.inp", meshio.Mesh(x, [("tetra", geometry.dofmaps[0])], point_sets=rows)
    )
    domain = read_mesh(tmp_path / "a.inp")
    assert group_sizes(domain) == approx({"walls": 4, "patch": 0.5, "cut": 1}) and not caplog.text
    assert {name: len(own) for name, own in domain.points.items()} == {"edge": 5, "more": 26}
    meshio.write(tmp_path / "a.inp", meshio.Mesh(SQUARE, HALVES, point_sets={"ends": range(4)}))
    read_mesh(tmp_path / "a.inp")
    assert "one cell wide" in caplog.text


def test_families_in_several_groups_or_in_none(tmp_path):
    listed = meshio.Mesh(SQUARE, HALVES, {"point_tags": [1, 1, 0, 2]}, {"cell_tags": [[-1, -2]]})
    listed.cell_tags = {-1: ["lower", "both"], -2: ["both"], -3: ["none"]}
    listed.point_tags = {1: ["floor"], 2: ["corner"]}
    meshio.write(tmp_path / "a.med", listed)
    with h5py.File(tmp_path / "a.med", "r+") as file:
        (family,) = (own for own in file["FAS/mesh/ELEME"].values() if own.attrs["NUM"] == -3)
        del family["GRO"]
    domain = read_mesh(tmp_path / "a.med")
    assert group_sizes(domain) == approx({"lower": 0.5, "both": 1, "floor": 1})
    assert domain.points["corner"].tolist() == [[0, 1]]


def test_a_file_of_facets_and_the_choice_of_attributes(tmp_path, caplog):
    data = {"batch": [[1, 1]], "material": [[1.0, 2.0]], "part": [[5, 6]]}
    meshio.write(path := tmp_path / "a.xdmf", meshio.Mesh(SQUARE, HALVES, cell_data=data))
    for name, scale in (("facets.xdmf", 1), ("foreign.xdmf", 2)):  # with points of their own
        lines = meshio.Mesh(scale * SQUARE[[2, 0]], [("line", [[0, 1]])], cell_data={"f": [[3]]})
        meshio.write(tmp_path / name, lines)
    domain = read_mesh(path, facets=tmp_path / "facets.xdmf", tags="material")
    assert group_sizes(domain, "tag") == approx({1: 0.5, 2: 0.5, 3: 2**0.5}) and not caplog.text
    assert group_sizes(read_mesh(path), "tag") == approx({1: 1})
    assert "'batch' and 'part'" in caplog.text
    for options, cause in [
        ({"tags": "metal"}, "no attribute 'metal'.*'material'"),
        ({"facets": tmp_path / "foreign.xdmf"}, "another mesh"),
        ({"facets": path}, "no groups of facets"),
        ({"size": 0.1}, "a mesh already"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_mesh(path, **options)
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"a\.h5, which is missing"):
        read_mesh(path)


@pytest.mark.parametrize("encoding", ["ASCII", "HDF5"])
def test_several_sets_of_tags_from_dolfinx(encoding, tmp_path, caplog):
    mesh, path = unit_square(4, "quadrilateral"), tmp_path / "a.xdmf"
    mesh.topology.create_connectivity(1, 2)
    with XDMFFile(mesh.comm, path, "w", XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(mesh)
        for name, dimension, tag, x in [("a", 2, 1, 0.25), ("b", 2, 1, 0.75), ("c", 1, 2, 0)]:
            found = dolfinx_mesh.locate_entities(mesh, dimension, lambda p, x=x: p[0] <= x)
            tags = dolfinx_mesh.meshtags(mesh, dimension, found, np.full_like(found, tag))
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)
    assert group_sizes(read_mesh(path, tags="b"), "tag") == approx({1: 0.75, 2: 1})
    assert not caplog.text
    assert group_sizes(read_mesh(path), "tag") == approx({1: 0.25, 2: 1})
    assert "'a' and 'b' both have the tag 1" in caplog.text


def test_pieces_and_raw_data_as_paraview_writes_them(tmp_path):
    pieces, data = "", b""
    for tag in (1, 2):
        items = []
        for name, kind, values in [
            ("Points", "Float32", SQUARE[[0, 1, 3, 2]] * tag + [2 * tag, 0, 0]),
            ("connectivity", "Int64", range(4)),
            ("offsets", "Int64", [4]),
            ("types", "UInt8", [8]),
            ("part", "Int32", [tag]),
        ]:
            items += [
                f'<DataArray Name="{name}" type="{kind}" format="appended" offset="{len(data)}  "/>'
            ]
            raw = np.array(values, kind.lower()).tobytes()
            data += np.uint64(len(raw)).tobytes() + raw
        pieces += '<Piece NumberOfPoints="4" NumberOfCells="1"><Points>{}</Points>'.format(*items)
        pieces += "<Cells>{1}{2}{3}</Cells><CellData>{4}</CellData></Piece>".format(*items)
    head = f'<VTKFile version="2.2" header_type="UInt64"><UnstructuredGrid>{pieces}'
    head += '</UnstructuredGrid><AppendedData encoding="raw">\n _'
    (tmp_path / "a.vtu").write_bytes(head.encode() + data + b"\n</AppendedData></VTKFile>")
    assert group_sizes(read_mesh(tmp_path / "a.vtu"), "tag") == approx({1: 1, 2: 4})


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("texts")
    with bar("triangle") as gmsh:
        save(gmsh, folder / "a.inp"), save(gmsh, folder / "new.msh")
        listed = meshio.gmsh.read(save(gmsh, folder / "old.msh", MshFileVersion=2.2))
    meshio.write(folder / "a.xdmf", listed, data_format="XML")
    meshio.write(folder / "a.vtu", listed)
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_line_ends_encodings_and_spacing_change_nothing(texts, tmp_path):
    for name, content in texts.items():
        content, found = content.replace("copper", "Kühler"), []
        for encoding, end in [
            ("utf-8", "\n"),
            ("utf-8-sig", " \t\r\n\r\n"),
            ("cp1252", "\r"),
            ("utf-16", "\r\n"),
            ("utf-16-be", "\n  "),
        ]:
            (tmp_path / name).write_bytes(content.replace("\n", end).encode(encoding))
            domain = read_mesh(tmp_path / name)
            found.append((domain.corners.tolist(), group_sizes(domain)))
        assert all(own == found[0] for own in found), name


def test_a_file_that_is_cut_short_is_refused(texts, tmp_path, caplog):
    (tmp_path / "a.inp").write_text(texts["a.inp"].rpartition("*ELEMENT")[0])
    read_mesh(tmp_path / "a.inp")
    assert "may be cut short" in caplog.text
    for name in set(texts) - {"a.inp"}:  # which has no mark for its end
        for length in range(0, len(texts[name]) - 2, 97):
            (tmp_path / name).write_text(texts[name][:length])
            with pytest.raises(InputError):
                read_mesh(tmp_path / name)
