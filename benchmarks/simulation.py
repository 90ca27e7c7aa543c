"""The unit of time: mesh, assembly and one solve in plain DOLFINx."""

import time

import kinds  # first, since the PyPI build of DOLFINx is loaded through it
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem import petsc
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from petsc4py import PETSc

_MINIMUM_FILL, _METIS = 2, 5  # MUMPS's quickest orderings, in 2D and in 3D


def simulation(solver, n, dimension=2, degree=1, wind=0.0, transfer=0.0, elastic=False):
    """`n` holds the divisions of an elastic block. A tiny run first fills the form cache."""

    def simulate(n):
        start = time.perf_counter()
        if elastic:
            form, load, conditions = _elasticity(n)
        else:
            form, load, conditions = _diffusion(n, dimension, degree, wind, transfer)
        options = _options(solver, dimension, symmetric=not wind)
        problem = LinearProblem(
            form, load, bcs=conditions, petsc_options_prefix="unit_", petsc_options=options
        )
        if elastic and solver == "gamg":
            problem.A.setNearNullSpace(_rigid_motions(form.arguments()[0].ufl_function_space()))
        problem.solve()
        assert problem.solver.getConvergedReason() > 0
        return time.perf_counter() - start

    simulate([4] * 3 if elastic else 4)
    return {"seconds": simulate(n)}


def _options(solver, dimension, symmetric):
    if solver == "gamg":
        return {"ksp_type": "cg" if symmetric else "gmres", "pc_type": "gamg", "ksp_rtol": 1e-8}
    return {
        "ksp_type": "preonly",
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": _MINIMUM_FILL if dimension == 2 else _METIS,
    }


def _diffusion(n, dimension, degree, wind, transfer):
    create = mesh.create_unit_square if dimension == 2 else mesh.create_unit_cube
    domain = create(MPI.COMM_WORLD, *[n] * dimension)
    space = fem.functionspace(domain, ("Lagrange", degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = (ufl.inner(ufl.grad(u), ufl.grad(v)) + wind * u.dx(0) * v) * ufl.dx
    if transfer:
        return form + transfer * u * v * ufl.ds, v * ufl.dx, []
    domain.topology.create_connectivity(dimension - 1, dimension)
    facets = mesh.exterior_facet_indices(domain.topology)
    edge = fem.locate_dofs_topological(space, dimension - 1, facets)
    return form, v * ufl.dx, [fem.dirichletbc(0.0, edge, space)]


def _elasticity(counts):
    domain = mesh.create_box(MPI.COMM_WORLD, [(0, 0, 0), (3, 1, 0.75)], counts)
    space = fem.functionspace(domain, ("Lagrange", 1, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    wall = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
    form = ufl.inner(kinds.stress(u), ufl.sym(ufl.grad(v))) * ufl.dx
    return form, -v[2] * ufl.dx, [fem.dirichletbc(np.zeros(3), wall, space)]


def _rigid_motions(space):
    x = space.tabulate_dof_coordinates()
    fields = [np.broadcast_to(axis, x.shape) for axis in np.eye(3)]
    fields += [np.cross(axis, x) for axis in np.eye(3)]
    basis = [la.vector(space.dofmap.index_map, 3) for _ in fields]
    for vector, field in zip(basis, fields, strict=True):
        vector.array[:] = field.ravel()
    la.orthonormalize(basis)
    return PETSc.NullSpace().create(
        vectors=[PETSc.Vec().createWithArray(vector.array, bsize=3) for vector in basis]
    )


def march(solver, n, steps, kappa=0.1):
    """Implicit Euler for the heat equation, with one factorisation and a new load on each step."""

    def simulate(n, steps):
        start = time.perf_counter()
        stiffness, _, conditions = _diffusion(n, 2, 1, 0.0, 0.0)
        v, u = stiffness.arguments()
        space = v.ufl_function_space()
        before, source = fem.Function(space), fem.Function(fem.functionspace(space.mesh, ("DG", 0)))
        dt, source.x.array[:] = fem.Constant(space.mesh, 1 / steps), 1.0
        left = fem.form(u * v * ufl.dx + dt * kappa * stiffness)
        right = fem.form((before + dt * source) * v * ufl.dx)
        matrix, load = petsc.assemble_matrix(left, conditions), petsc.assemble_vector(right)
        matrix.assemble()
        factor = PETSc.PC().create(space.mesh.comm)
        factor.setOperators(matrix)
        factor.setType("cholesky")
        factor.setFactorSolverType(solver)
        factor.setFactorOrdering("nd")
        for _ in range(steps):
            load.zeroEntries()
            petsc.assemble_vector(load, right)
            petsc.apply_lifting(load, [left], [conditions])
            petsc.set_bc(load, conditions)
            factor.apply(load, before.x.petsc_vec)
        assert before.x.array.max() > 0
        return time.perf_counter() - start

    simulate(4, 2)
    return {"seconds": simulate(n, steps)}
