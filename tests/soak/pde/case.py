"""One seed's finite-element model, for the product and for the oracle."""

from functools import cache, partial
from itertools import chain
from math import isclose

import numpy as np
from mpi4py import MPI

from discretizations import Model
from soak.draws import UNIT_SCALE, Draws
from soak.oracle.mesh import Mesh
from soak.oracle.writer import OracleWriter
from soak.pde.body import Body
from soak.pde.costs import add_cost
from soak.pde.designs import add_design
from soak.pde.elements import SIMPLICES, add_other_physics
from soak.pde.limits import add_limits
from soak.pde.physics import add_physics
from soak.pde.sketch import Sketch
from soak.pde.writer import ModelWriter
from soak.written import Written

# The manual leaves the degree for a curved integrand open, so each of these is a true reading.
_OPEN_DEGREES = (4, 2, 3, 6, 5, 1, 7, 8, 0)


def oracle_mesh(mesh, length):
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0], : mesh.topology.dim]
    return Mesh(mesh.basix_cell(), corners / length)


class PdeCase:
    cells, add_physics = None, staticmethod(add_physics)

    def __init__(self, seed):
        self._seed, self._measured, self._first = seed, [], None
        body = Body(Draws(seed, UNIT_SCALE), self.cells)
        self._mesh = oracle_mesh(body.mesh_and_tags(MPI.COMM_SELF)[0], 1.0)
        self.refinable = body.dimension < 3
        writer = OracleWriter(self._mesh, None, 2, np.random.default_rng([seed, 9]))
        self._first = self._write(UNIT_SCALE, lambda *_: writer)[0]
        self.respellable = not self._first.used_open_degree

    def written(self, variant):
        writer, body, unit = self._write(
            variant, lambda body, draws: ModelWriter(Model(*body.mesh_and_tags()), draws)
        )
        self._length = body.length
        return Written(writer.model, unit * writer.model.sense)

    def key(self, design):
        return tuple(np.ravel(design["y"]).round(9).tolist())

    def truths(self, written, result):
        """Every design's value, on the last mesh of the run, for each reading of the model."""
        mesh = self._mesh
        if len(result.levels) > 1:
            fine = written.problem.discretize().refining.refine().solving.grid.mesh
            mesh = oracle_mesh(fine, self._length)
        value, last = cache(partial(self._value, mesh)), result.levels[-1]
        degrees = _OPEN_DEGREES[: 1 if self.respellable else None]
        if last.design and last.objective is not None:  # the winner alone rules most degrees out
            winner, claimed = self.key(last.design), last.objective / written.unit
            fitting = (d for d in degrees if isclose(value(winner, d), claimed, rel_tol=1e-6))
            degrees = chain(fitting, degrees)
        for degree in degrees:
            yield {y: value(y, degree) for y in self._first.domains["y"]}

    def _value(self, mesh, y, degree):
        writer = OracleWriter(mesh, {"y": y}, degree)
        self._write(UNIT_SCALE, lambda *_: writer)
        return writer.program.minimum(writer.cost) if writer.admissible else np.inf

    def _write(self, variant, make_writer):
        draws = Draws(self._seed, variant)
        body = Body(draws, self.cells)
        sketch = Sketch(make_writer(body, draws), draws, body, self._measured, self._first is None)
        add_design(sketch)
        self.add_physics(sketch)
        if sketch.calibrating:
            sketch.w.set_reference()
        add_limits(sketch)
        unit = add_cost(sketch)
        sketch.finish()
        return sketch.w, body, unit


class ElementCase(PdeCase):
    cells, add_physics = SIMPLICES, staticmethod(add_other_physics)
