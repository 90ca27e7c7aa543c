"""What `banach-gbd mesh` prints: a file's cells, its groups and its defects."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files.listing import DIMENSIONS, Listing
from discretizations.files.reading import listed, usable
from discretizations.files.text import printable
from discretizations.meshes.incidence import pieces
from discretizations.meshes.measures import qualities, sizes
from discretizations.meshes.regions import Domain, Group

_POOR = 0.1  # the mean ratio of a triangle that is 17 times as long as it is high
_MEASURES = {1: "length", 2: "area", 3: "volume"}


def description(
    path: Path, facets: Path | None, tags: Sequence[str], size: float | None
) -> Iterator[str]:
    """Of a file that cannot be used, it gives what that lists, and then raises the cause."""
    with _warnings() as handler:
        listing = listed(path, facets, tags, size)
        try:
            domain = usable(path, listing)
        except InputError:
            yield from _as_listed(listing)
            raise
        said = [record.getMessage().removeprefix(f"{path}: ") for record in handler.buffer]
    kind, corners = domain.cell.type.name, domain.corners
    curved = f", {len(domain.shapes[0][0].entities):,} of them curved" if domain.shapes else ""
    total = f"{sizes(kind, corners).sum():.6g}" + (" with straight sides" if curved else "")
    yield from _table(
        [
            ["cells", f"{len(corners):,} ({kind}{curved})"],
            ["nodes", f"{len(domain.mesh.geometry.x):,}"],
            ["extent", _box(domain.extent)],
            [_MEASURES[domain.cell.dimension], total],
        ]
    )
    yield from _groups([*(_row(domain, group) for group in domain.groups), *_points(domain)])
    defects = [*said, *_unused(listing), *_defects(domain)]
    yield ""
    yield from (f"defect: {printable(defect)}" for defect in defects) if defects else ["no defects"]


@contextmanager
def _warnings() -> Iterator[BufferingHandler]:
    log, handler = logging.getLogger("discretizations"), BufferingHandler(2**62)
    log.addHandler(handler)
    try:
        yield handler
    finally:
        log.removeHandler(handler)


def _row(domain: Domain, group: Group) -> list[str]:
    cell, entities = domain.cell, group.region.entities
    if not group.region.on_boundary:
        kind, corners = "cells", domain.corners[entities]
        count, size = len(entities), sizes(cell.type.name, corners).sum()
    else:
        corners = domain.facet_corners(np.r_[entities, group.inner])
        shares = np.r_[
            np.ones(len(entities)), np.full(len(group.inner), 0.5)
        ]  # seen from two sides
        own = sizes(cell.facet_type.name, corners) if cell.dimension > 1 else np.ones(len(corners))
        count, size = round(shares.sum()), shares @ own
        kind = "facets" + (
            "" if not len(group.inner) else ", some inner" if len(entities) else ", inner"
        )
    box = _box(corners.reshape(-1, 3)[:, : cell.dimension])
    return [_shown(group.name), kind, _shown(group.tag), f"{count:,}", f"{size:.6g}", box]


def _points(domain: Domain) -> Iterator[list[str]]:
    """A group's tag and its name lead to the same array."""
    for x in {id(x): x for x in domain.points.values()}.values():
        labels = {type(label): label for label, own in domain.points.items() if own is x}
        yield [
            _shown(labels.get(str)),
            "points",
            _shown(labels.get(int)),
            f"{len(x):,}",
            "-",
            _box(x),
        ]


def _unused(listing: Listing) -> Iterator[str]:
    edges = (part for part in listing.members if 0 < DIMENSIONS[part.kind] < listing.dimension - 1)
    if labels := dict.fromkeys(repr(part.name or part.tag) for part in edges):
        yield f"groups of edges cannot be used in 3D: {', '.join(labels)}"


def _defects(domain: Domain) -> Iterator[str]:
    cell, outer = domain.cell, domain.whole_boundary.entities
    corners = domain.corners[:, :, : cell.dimension]
    middles, piece = corners.mean(axis=1), pieces(domain.neighbours, len(corners))
    if piece.max():
        smallest = middles[piece == np.bincount(piece).argmin()]
        yield f"{piece.max() + 1:,} pieces share no facet; the smallest is at {_at(smallest)}"
    named = [group.region for group in domain.groups if group.tag != 0 or group.name]
    if cells := [region.entities for region in named if not region.on_boundary]:
        free = np.setdiff1d(domain.everywhere.entities, np.concatenate(cells))
        yield from _some(middles[free], "cells are in no group")
    if pairs := [region.entities for region in named if region.on_boundary]:
        place = np.array([len(cell.facets), 1])
        free = outer[~np.isin(outer @ place, np.concatenate(pairs) @ place)]
        where = domain.facet_corners(free).mean(axis=1)[:, : cell.dimension]
        yield from _some(where, "boundary facets are in no group")
    quality = qualities(cell, corners)
    poor = np.argsort(quality)[: np.sum(quality < _POOR)]
    yield from _some(middles[poor], f"cells are badly shaped, with a mean ratio under {_POOR}")


def _some(places: Array, what: str) -> list[str]:
    return [f"{len(places):,} {what}, such as at {_at(places)}"] if len(places) else []


def _as_listed(listing: Listing) -> Iterator[str]:
    kinds, groups = Counter[str](), Counter[tuple[str, str, str]]()
    for block in listing.elements:
        kinds[f"{block.kind}, {block.nodes.shape[1]} nodes each"] += len(block.nodes)
    for part in listing.members:
        groups[_shown(part.name), part.kind, _shown(part.tag)] += len(part.vertices)
    groups.update(
        {(_shown(name), "nodes", "-"): len(own) for name, own in listing.node_sets.items()}
    )
    rows = [["elements", f"{count:,} ({kind})"] for kind, count in kinds.items()]
    yield from _table(
        [*rows, ["nodes", f"{len(listing.points):,}"], ["extent", _box(listing.points)]]
    )
    yield from _groups([[*label, f"{count:,}"] for label, count in groups.items()])


def _groups(rows: list[list[str]]) -> list[str]:
    heading = ["group", "kind", "tag", "count", "size", "extent"]
    return ["", *_table([heading[: len(rows[0])], *rows])] if rows else ["", "no groups"]


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _shown(label: int | str | None) -> str:
    return "-" if label is None else printable(str(label))


def _box(x: Array) -> str:
    if not len(x):
        return "-"
    ends = (dict.fromkeys(f"{end + 0:.6g}" for end in (axis.min(), axis.max())) for axis in x.T)
    return " x ".join(f"[{', '.join(own)}]" for own in ends)


def _at(places: Array) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in places[0])}]"
