"""The part of `Model` that names regions and boundaries, and gives their measures."""

from collections.abc import Callable
from typing import Any

import ufl

from banach_gbd.frontend import ModelError
from discretizations.meshes.interfaces import interface
from discretizations.meshes.regions import Domain, Region
from discretizations.modelling.freezing import Frozen


class Geometry:
    _domain: Domain

    def region(self, where: Any, *, by_midpoint: bool = False) -> Region:
        """A set of cells, fixed on the coarsest mesh.

        Args:
            where: A group's name or number, a function of the points x, of shape (3, n), that is
                True inside, or a region.
            by_midpoint: Accept a function whose outline cuts through cells, and go by their
                midpoints.
        """
        return self._domain.region(where, by_midpoint)

    def boundary(self, where: Any = None) -> Region:
        """A set of boundary facets.

        Args:
            where: As for `region`; by default the whole boundary.
        """
        return self._domain.boundary(where)

    def facets(self, where: Any) -> Region:
        """Like `boundary`, with the facets inside the mesh too: for Dirichlet data and limits.

        Args:
            where: As for `region`.
        """
        return self._domain.facets(where)

    def curve(self, where: Any, projection: Callable[..., Any]) -> None:
        """Make refinement follow a curved boundary, whatever shape the mesh gives it.

        Args:
            where: As for `boundary`.
            projection: Moves new nodes x, of shape (3, n), onto the shape; see `sphere`.
        """
        self._domain.add_shape(self.boundary(where), Frozen(projection))

    def dx(self, where: Any = None, **options: Any) -> Any:
        """The measure of a region.

        Args:
            where: As for `region`; by default all cells.
            **options: UFL's own, such as `degree` and `scheme`.
        """
        region = self._domain.everywhere if where is None else self.region(where)
        if region.on_boundary:
            raise ModelError(f"region {region.name} is a part of the boundary: use model.ds")
        return ufl.dx(domain=self._domain.source, subdomain_data=region, **options)

    def ds(self, where: Any = None, **options: Any) -> Any:
        """The measure of a part of the boundary.

        Args:
            where: As for `boundary`.
            **options: UFL's own, such as `degree` and `scheme`.
        """
        return ufl.ds(domain=self._domain.source, subdomain_data=self._outer(where), **options)

    def dS(self, where: Any = None, *, plus: Any = None, **options: Any) -> Any:
        """The measure of interior facets.

        Args:
            where: As for `facets`, or a region of cells for its border; by default all of them.
            plus: The region of cells on the side that UFL calls '+'.
            **options: UFL's own, such as `degree` and `scheme`.
        """
        side = None if plus is None else self.region(plus)
        where = side if where is None else where
        facets = None if where is None else interface(self._domain, where, side)
        return ufl.dS(domain=self._domain.source, subdomain_data=facets, **options)

    def _outer(self, where: Any) -> Region:
        region = self.boundary(where)
        if not self._domain.whole_boundary.covers(region):
            raise ModelError(f"region {region.name} holds interior facets, which ds cannot cover")
        return region
