"""The constants of Friedrichs' and the trace inequality, and of coercivity, as proven bounds."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from banach_gbd.frontend import Array, Sparse, tolerances
from discretizations.certificates.coefficients import Outside
from discretizations.certificates.operator import Operator
from discretizations.certificates.polynomials import on_edges
from discretizations.certificates.space import assembled
from discretizations.modelling.degree import quote

_POWER_STEPS = 30
_MARGINS = (1.01, 1.1, 2.0, 8.0)  # by which power iteration may have fallen short


@dataclass(frozen=True)
class Constants:
    """With |v| the energy norm: a(v, v) ≥ coercivity·|v|², and ‖v‖ ≤ friedrichs·|v| on each part.

    ∫|v| is at most [0]·‖∇v‖₁ + [1]·‖v‖₁ over all `sides`, and over the free `boundary`.
    """

    coercivity: float
    friedrichs: Array
    kappa: float
    sides: Array
    boundary: Array

    @classmethod
    def of(cls, operators: list[Operator]) -> "Constants":
        """They hold for every operator that agrees with one of these on each cell."""
        first = operators[0]
        mesh, sides, state = first.space.mesh, first.space.sides, first.state
        kappa = np.min([operator.kappa for operator in operators], axis=0)
        same = all(np.array_equal(operator.diffusion, first.diffusion) for operator in operators)
        diffusion = first.diffusion if same else kappa[:, None, None] * np.eye(2)
        in_cells, on_edges = _symmetric_reaction(operators)
        energy = _Energy(first, diffusion, kappa, np.r_[in_cells, on_edges].clip(min=0))
        tested = np.bincount(sides.edges, minlength=len(mesh.edges)) * ~first.held
        weights = np.r_[np.ones_like(kappa), 0 * tested], np.r_[0 * kappa, tested]
        friedrichs = np.sqrt([energy.quotient(weight) for weight in weights])
        subject = f"the equation for {quote(state.symbol)} cannot be shown to be coercive"
        if not np.isfinite(friedrichs).all():
            reason = "no Dirichlet condition, reaction or Robin term holds every part of the domain"
            raise Outside(f"{subject}: {reason}", state.place)
        lost = energy.quotient(-np.r_[in_cells, on_edges].clip(max=0))
        lost += friedrichs[0] * float((first.wind_error / np.sqrt(kappa)).max())
        if lost >= 1:
            culprits = [("convection", first.wind), ("negative reaction", first.absorbing[0])]
            culprits.append(("negative Robin term", first.absorbing[1]))
            names = " and the ".join(name for name, sizes in culprits if sizes.any()) or "reaction"
            reason = f"the {names} may take {lost:.3g} times the energy away"
            raise Outside(f"{subject}: {reason}", state.place)
        free = (np.bincount(mesh.cell_edges.ravel()) == 1) & ~first.held
        traces = []
        for counts in (tested, free):
            ratios = (counts[mesh.cell_edges] * mesh.lengths).sum(axis=1) / mesh.areas
            traces.append(np.array([(ratios * mesh.diameters).max() / 2, ratios.max()]))
        return cls(1 - lost, friedrichs, float(kappa.min()), *traces)


def _symmetric_reaction(operators: list[Operator]) -> tuple[Array, Array]:
    """Lower bounds on c − ½ div b in the cells, and on r + ½ [b·n] on the edges."""
    first = operators[0]
    (cells, sides), mesh = first.space.parts, first.space.mesh
    divergence, on_all = np.zeros((len(cells), 1)), np.zeros((len(mesh.edges), 1))
    if first.wind.any():
        steady = first.wind[..., :1]  # a constant keeps its exact zeros
        nodal = np.stack([cells.shape.at_nodes(w) for w in (first.wind - steady).swapaxes(0, 1)], 1)
        slopes = np.einsum("nbi,aqi->nabq", nodal, cells.shape.slopes)
        divergence = np.einsum("nab,nabq->nq", mesh.inverses, slopes)
        points = on_edges(first.space.degree).reshape(-1, 3)[:, 1:].copy()
        rim = steady + nodal @ cells.shape.element.tabulate(0, points)[0, ..., 0].T
        outflow = np.einsum("neb,nbeq->neq", mesh.normals, rim.reshape(len(cells), 2, 3, -1))
        on_all = np.zeros((len(mesh.edges), outflow.shape[2]))
        np.add.at(on_all, mesh.cell_edges, outflow / 2)
    inside, along = [], []
    for operator in operators:
        reaction, robin = operator.reaction
        inside.append(-cells.shape.highest(divergence / 2 - reaction.values) - reaction.error)
        along.append(robin.lowest(sides))
    edges = np.bincount(sides.edges, np.min(along, axis=0), len(mesh.edges))
    return np.min(inside, axis=0), (edges - sides.shape.highest(-on_all)) * ~first.held


class _Energy:
    """A form in the means over cells and edges that is never above the energy."""

    def __init__(self, operator: Operator, diffusion: Array, kappa: Array, reaction: Array) -> None:
        self._mesh = mesh = operator.space.mesh
        self._kappa, count = kappa, len(mesh.cells)
        lengths = np.zeros(len(mesh.edges))
        lengths[mesh.cell_edges] = mesh.lengths
        self._sizes, self._free = np.r_[mesh.areas, lengths], np.r_[kappa > 0, ~operator.held]
        outward = np.pad(mesh.normals * mesh.lengths[..., None], ((0, 0), (1, 0), (0, 0)))
        blocks = outward @ diffusion @ outward.mT / mesh.areas[:, None, None]
        bulge, stiffness = (
            np.array([3, -1, -1, -1]),
            16 * mesh.areas / (mesh.lengths**2).sum(axis=1),
        )
        blocks += (kappa * stiffness)[:, None, None] * np.outer(bulge, bulge)
        dofs = np.column_stack([np.arange(count), count + mesh.cell_edges])
        whole = assembled(blocks, dofs, dofs, (len(self._free),) * 2)
        self._matrix = (whole + sparse.diags_array(reaction * self._sizes))[self._free][
            :, self._free
        ]
        self._factors = _definite(self._matrix)

    def quotient(self, weights: Array) -> float:
        """At least ∫ weights·v² over the energy of any v, with weights on cells and then edges."""
        mesh, masses = self._mesh, (weights * self._sizes)[self._free]
        if not masses.any():
            return 0.0
        if self._factors is None:
            return np.inf
        vector = np.ones(len(masses))
        for _ in range(_POWER_STEPS):
            vector = self._factors.solve(masses * vector / np.linalg.norm(vector))
        largest = float(vector @ (masses * vector)) / float(vector @ (self._matrix @ vector))
        inside, along = np.split(weights, [len(mesh.cells)])
        waves = inside * (mesh.diameters / np.pi) ** 2
        waves += (along[mesh.cell_edges] * mesh.traces).sum(axis=1)
        for margin in _MARGINS:
            if _definite(self._matrix - sparse.diags_array(masses / (margin * largest))):
                return margin * largest + float((waves / self._kappa).max())
        return np.inf


def _definite(matrix: Sparse) -> "sparse.linalg.SuperLU | None":
    """Its factors, if their pivots show that it is positive definite."""
    if not (matrix.diagonal() > 0).all():
        return None
    try:
        options = {"SymmetricMode": True, "Equil": False}
        factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options=options)
    except RuntimeError:
        return None
    pivots = factors.U.diagonal()[factors.perm_c]
    unpivoted = np.array_equal(factors.perm_r, factors.perm_c)
    positive = (pivots > tolerances.SEMIDEFINITE * matrix.diagonal()).all()
    return factors if unpivoted and positive else None
