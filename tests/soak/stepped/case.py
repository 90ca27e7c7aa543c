"""One seed's model with time or load cases, for the product and for the oracle."""

from itertools import product

import numpy as np
from mpi4py import MPI

from discretizations import Model
from soak.draws import UNIT_SCALE, Draws
from soak.oracle.writer import OracleWriter
from soak.pde.body import Body
from soak.pde.case import PdeCase, oracle_mesh
from soak.pde.writer import ModelWriter
from soak.stepped.model_axis import ModelAxis
from soak.stepped.oracle_axis import OracleAxis
from soak.stepped.recipe import Grid, Recipe
from soak.written import Written


class SteppedCase:
    respellable, key = True, PdeCase.key

    def __init__(self, seed):
        self._seed = seed
        body = Body(Draws(seed, UNIT_SCALE))
        self._mesh = oracle_mesh(body.mesh_and_tags(MPI.COMM_SELF)[0], 1.0)
        self.refinable = body.dimension < 3

    def written(self, variant):
        draws = Draws(self._seed, variant)
        body, grid = Body(draws), Grid.drawn(draws)
        writer, self._length = ModelWriter(Model(*body.mesh_and_tags()), draws), body.length
        unit = Recipe(ModelAxis(writer, grid), draws, body, grid).write()
        return Written(writer.model, unit * writer.model.sense)

    def truths(self, written, result):
        mesh, refined = self._mesh, len(result.levels) > 1
        if refined:
            fine = written.problem.discretize().refining.refine().solving.grid.mesh
            mesh = oracle_mesh(fine, self._length)
        yield {y: self._value(mesh, refined, y) for y in product((0, 1), repeat=4)}

    def _value(self, mesh, refined, y):
        draws, writer = Draws(self._seed, UNIT_SCALE), OracleWriter(mesh, {"y": y}, None)
        body, grid = Body(draws), Grid.drawn(draws)
        Recipe(OracleAxis(writer, grid, refined), draws, body, grid).write()
        return writer.program.minimum(writer.cost) if writer.admissible else np.inf
