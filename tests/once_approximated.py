"""Problems that the first release approximated, in `fixtures/format-1-approximate`."""

from pathlib import Path

import cvxpy as cp
import numpy as np
from ufl import dx

import banach_gbd
from discretizations import Model, read_mesh

MESH = Path(__file__).parent / "fixtures" / "format-1-approximate" / "mesh.xdmf"
EXPONENT = np.pi / 2
RIGHT = {"power": 2 + 2 * 1.5**EXPONENT, "listed": 2 + 2 * 1.5**EXPONENT, "xdmf": 1.1 * 0.7 + 0.5}


def _with_power(y):
    x = cp.Variable(2, name="x")
    cost = cp.sum(cp.power(x, EXPONENT)) + cp.sum(y)
    return cp.Problem(cp.Minimize(cost), [cp.sum(x) >= 3, x <= 4 * y])


def power():
    return _with_power(cp.Variable(2, boolean=True, name="y"))


def listed():
    return banach_gbd.DesignList([(0, 1), (1, 1)], lambda y: _with_power(np.array(y)))


def xdmf(path=MESH):
    model = Model(read_mesh(path))
    y, q = model.binary("y", 1), model.field("q", ("DG", 0))
    model.pointwise(q >= 1, q <= 2 * y[0])
    model.minimize(q**2 * dx + 0.5 * y[0])
    return model
