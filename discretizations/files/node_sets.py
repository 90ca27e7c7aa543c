"""The facets that a set of nodes stands for."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from banach_gbd.frontend import Array
from discretizations.meshes.incidence import incidence
from discretizations.meshes.regions import Domain

_SMOOTH = 0.8  # the cosine between the normals of neighbours on one face of the part


class Covering:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._cells = domain, domain.mesh.geometry.dofmaps[0]
        self._count = len(domain.mesh.geometry.x)
        self._outer = domain.whole_boundary.entities
        self._vertices = self._cells[self._outer[:, :1], domain.cell.facets[self._outer[:, 1]]]

    def facets(self, nodes: Array) -> tuple[Array, bool] | None:
        """The facets whose vertices are just these nodes, and whether some may be unintended."""
        chosen = self._marked(nodes)
        covered = chosen[self._vertices].all(axis=1)
        # Between two chosen faces, a corner of a third has all its nodes in the set too.
        entire = np.bincount(self._faces, ~covered)[self._faces] == 0
        covered &= entire | ~self._marked(self._vertices[entire])[self._vertices].all(axis=1)
        pairs, rest = self._outer[covered], chosen & ~self._marked(self._vertices[covered])
        if rest.any():
            near = np.flatnonzero(rest[self._cells].any(axis=1))
            own = self._cells[near][:, self._domain.cell.facets]
            rows, facets = np.nonzero(chosen[own].all(axis=2) & rest[own].any(axis=2))
            if np.any(rest & ~self._marked(own[rows, facets])):
                return None
            pairs = np.unique(np.r_[pairs, np.column_stack([near[rows], facets])], axis=0)
        return (pairs, self._doubtful(covered)) if len(pairs) else None

    def _doubtful(self, covered: Array) -> bool:
        """Whether a face has no node of its own, like the rim of a plate that is one cell thick."""
        vertices, faces = self._vertices[covered], self._faces[covered]
        uses = incidence(vertices, self._count).T @ incidence(faces[:, None], len(self._faces))
        own = (np.diff(uses.tocsr().indptr) == 1)[vertices].any(axis=1)
        return len(np.unique(faces[own])) < len(np.unique(faces))

    def _marked(self, nodes: Array) -> Array:
        return np.bincount(nodes.ravel(), minlength=self._count) > 0

    @cached_property
    def _faces(self) -> Array:
        """For each boundary facet, the smooth face of the part that it lies on."""
        cell, (cells, facets) = self._domain.cell, self._outer.T
        normals = cell.unit_normals(self._domain.corners[cells, :, : cell.dimension], facets)
        touched = incidence(self._vertices, self._count)
        first, second = (touched @ touched.T >= max(cell.dimension - 1, 1)).nonzero()
        smooth = (normals[first] * normals[second]).sum(axis=1) > _SMOOTH
        graph = sparse.coo_array((np.ones(smooth.sum()), (first[smooth], second[smooth])))
        return csgraph.connected_components(graph, directed=False)[1]
