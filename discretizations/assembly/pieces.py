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
            for factor, own in _by_factor(evaluation, term, k, entries):
                parts[term.symbol, k, term.principal, factor.tobytes()].append(own)
    pieces, fixed, offset = (
        [],
        [sparse.coo_array(program.equations)],
        program.equation_offset.copy(),
    )
    for (*_, principal, table), found in parts.items():
        rows, columns, values = (np.concatenate(part) for part in zip(*found, strict=True))
        slope, constant = np.frombuffer(table)[:-1].copy(), np.frombuffer(table)[-1]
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
    function = evaluation.binding.function(symbol)
    for values, owner in _classes(evaluation, symbol, term.test):
        for state, part in term.parts:
            evaluation.load_data(part, but=symbol)
            function.x.array[:] = values
            matrix = term.sign * evaluation.binding.assemble(part, term.integral)
            dofs, rows, columns, data = _placed(evaluation, term.test, state, matrix)
            kept = np.flatnonzero(data != 0)
            kept = kept[np.argsort(owner[dofs[kept]], kind="stable")]
            present, starts = np.unique(owner[dofs[kept]], return_index=True)
            for k, own in zip(present.tolist(), np.split(kept, starts[1:]), strict=False):
                yield k, (rows[own], columns[own], data[own])


def _placed(evaluation: Evaluation, test: Field, state: Field, matrix: Sparse) -> tuple[Array, ...]:
    """The test function's dof, the program's row and column, and the value of each entry."""
    own, mix = evaluation.of_equations(test)
    free, first = evaluation.layout.free[test], evaluation.layout.columns[test].start
    tested = own.mapped(state, evaluation.layout.tested(test, matrix), mix)
    entries, loaded = sparse.coo_array(tested.matrix), np.flatnonzero(tested.offset)
    rows, columns = np.r_[entries.row, loaded], np.r_[entries.col, np.full(len(loaded), -1)]
    return free[rows % len(free)], first + rows, columns, np.r_[entries.data, tested.offset[loaded]]


def _by_factor(
    evaluation: Evaluation, term: Term, k: int, entries: tuple[Array, ...]
) -> Iterator[tuple[Array, tuple[Array, ...]]]:
    """Weight k over (y, 1), for each set of steps on which it is the same, and their entries."""
    symbol, layout = term.symbol, evaluation.layout
    weight: Any = symbol.weights[k] if isinstance(symbol, Combination) else symbol
    own, mix = evaluation.of_equations(term.test) if weight.varies else (evaluation, None)
    factor = own.scalar(weight) if mix is None else own.scalar(weight).mapped(mix)
    table = np.column_stack([factor.matrix[:, layout.unknowns :].toarray(), factor.offset]) + 0.0
    distinct, kind = np.unique(table, axis=0, return_inverse=True)
    if len(distinct) == 1:
        yield distinct[0], entries
        return
    kinds = kind[(entries[0] - layout.columns[term.test].start) // len(layout.free[term.test])]
    order = np.argsort(kinds, kind="stable")
    ends = np.cumsum(np.bincount(kinds, minlength=len(distinct)))
    for row, chosen in zip(distinct, np.split(order, ends[:-1]), strict=True):
        yield row, tuple(part[chosen] for part in entries)


def _classes(evaluation: Evaluation, symbol: Any, test: Field) -> Iterator[tuple[Any, Array]]:
    """Values of the symbol that share no dof between two of its weights, and each dof's weight."""
    grid, count = evaluation.layout.grid, evaluation.layout.dof_count(test.element)
    if not isinstance(symbol, Combination):
        yield 1.0, np.zeros(count, dtype=np.int32)
        return
    basis = evaluation.workspace.basis(symbol)
    if not isinstance(symbol.basis[0], Region) or test in evaluation.layout.ties:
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
