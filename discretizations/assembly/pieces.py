"""Assembles the parts of the operator that the design scales, region by region."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, ConicProgram, Piece, Sparse
from discretizations.assembly.evaluation import Evaluation
from discretizations.meshes.colouring import colours_of
from discretizations.meshes.regions import Region
from discretizations.modelling.operator import Term
from discretizations.modelling.symbols import Combination, Field


def with_pieces(evaluation: Evaluation, program: ConicProgram) -> tuple[ConicProgram, list[Piece]]:
    """The program gets what the pieces add at y = 0, and what they make of the Dirichlet data."""
    size, parts = program.states, defaultdict(list)
    for term in evaluation.formulation.operator:
        for k, entries in _entries(evaluation, term):
            parts[term.symbol, k, term.principal].append(entries)
    pieces, fixed, offset = (
        [],
        [sparse.coo_array(program.equations)],
        program.equation_offset.copy(),
    )
    for (symbol, k, principal), found in parts.items():
        rows, columns, values = (np.concatenate(part) for part in zip(*found, strict=True))
        factor = evaluation.scalar(symbol.weights[k] if isinstance(symbol, Combination) else symbol)
        slope, constant = factor.matrix.toarray()[0, program.unknowns :], factor.offset[0]
        free, used = columns >= 0, np.flatnonzero(slope)
        loaded, place = np.unique(rows[~free], return_inverse=True)
        load = np.bincount(place, values[~free], len(loaded))
        offset[loaded] += constant * load
        places = np.repeat(loaded, len(used)), np.tile(program.unknowns + used, len(loaded))
        fixed.append(
            sparse.coo_array((np.outer(load, slope[used]).ravel(), places), fixed[0].shape)
        )
        rows, columns, values = rows[free], columns[free], values[free]
        if constant:
            fixed.append(sparse.coo_array((constant * values, (rows, columns)), fixed[0].shape))
        if len(used) and len(values):
            touched = np.zeros(size, dtype=bool)
            touched[rows] = touched[columns] = True
            states, number = np.flatnonzero(touched), np.cumsum(touched, dtype=np.int32) - 1
            matrix = sparse.csr_array((values, (number[rows], number[columns])), (len(states),) * 2)
            pieces.append(Piece(states.astype(np.int32), matrix, slope, principal))
    evaluation.finish()
    values, rows, columns = (
        np.concatenate([getattr(part, name) for part in fixed]) for name in ("data", "row", "col")
    )
    equations = sparse.csr_array((values, (rows, columns)), fixed[0].shape)
    equations.eliminate_zeros()
    return replace(program, equations=equations, equation_offset=offset), pieces


def _entries(evaluation: Evaluation, term: Term) -> Iterator[tuple[int, tuple[Array, ...]]]:
    """Rows, columns and values for each of the symbol's weights. Column −1 is a load."""
    symbol = term.symbol
    function, rows = evaluation.binding.function(symbol), _numbers(evaluation, term.test)
    for values, owner in _classes(evaluation, symbol, term.test):
        for state, part in term.parts:
            evaluation.load_data(part, but=symbol)
            function.x.array[:] = values
            matrix = sparse.coo_array(term.sign * evaluation.binding.assemble(part, term.integral))
            given = evaluation.dofs(state).weights.offset
            columns = _numbers(evaluation, state)[matrix.col]
            data = np.where(columns >= 0, matrix.data, matrix.data * given[matrix.col])
            kept = np.flatnonzero((rows[matrix.row] >= 0) & (data != 0))
            kept = kept[np.argsort(owner[matrix.row[kept]], kind="stable")]
            present, starts = np.unique(owner[matrix.row[kept]], return_index=True)
            for k, own in zip(present.tolist(), np.split(kept, starts[1:]), strict=False):
                yield k, (rows[matrix.row[own]], columns[own], data[own])


def _numbers(evaluation: Evaluation, state: Field) -> Array:
    """The program's column for each dof, or −1."""
    layout = evaluation.layout
    numbers = np.full(layout.dof_count(state.element), -1, dtype=np.int32)
    numbers[layout.free[state]] = np.arange(layout.columns[state].start, layout.columns[state].stop)
    return numbers


def _classes(evaluation: Evaluation, symbol: Any, test: Field) -> Iterator[tuple[Any, Array]]:
    """Values of the symbol that share no dof between two of its weights, and each dof's weight."""
    grid, count = evaluation.layout.grid, evaluation.layout.dof_count(test.element)
    if not isinstance(symbol, Combination):
        yield 1.0, np.zeros(count, dtype=np.int32)
        return
    basis = evaluation.workspace.basis(symbol)
    if not isinstance(symbol.basis[0], Region):
        for k in range(basis.shape[1]):
            yield basis[:, k].toarray(), np.full(count, k, dtype=np.int32)
        return
    cells = grid.space(symbol.element).dofmap.list[: grid.cells, 0]
    nodes, size = grid.space(test.element).dofmap.list[: grid.cells], test.element.block_size
    colours = colours_of(_touching(grid.domain, symbol.basis))
    for colour in range(colours.max() + 1):
        labels = basis @ np.where(colours == colour, 1.0 + np.arange(len(colours)), 0.0)
        owner, inside = np.zeros(count // size, dtype=np.int32), labels[cells] > 0
        owner[nodes[inside]] = labels[cells][inside, None] - 1
        yield labels > 0, np.repeat(owner, size)


def _touching(domain: Any, regions: Any) -> Sparse:
    vertices = [np.unique(domain.mesh.geometry.dofmaps[0][region.entities]) for region in regions]
    starts = np.cumsum([0, *map(len, vertices)])
    table = sparse.csr_array((np.ones(starts[-1]), np.concatenate(vertices), starts))
    return table @ table.T
