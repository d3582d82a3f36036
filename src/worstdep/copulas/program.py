"""A vine as the list of kernel steps that samples it: the inverse Rosenblatt transform, less all that it can skip.

Independent edges cost nothing, and neither does a conditional value that no input depends on. An input that the
vine leaves alone gets no step, so its column can come from a cache.

A uniform u is held in one of three *forms*, so that both tails keep their digits: its normal SCORE, LOW = -log u, or
HIGH = -log(1 - u).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas import kernels
from worstdep.copulas.draws import Chunk
from worstdep.copulas.families import INDEPENDENT, Copula
from worstdep.copulas.kernels import HIGH, LOW, SCORE, Steps
from worstdep.copulas.linking import link
from worstdep.copulas.structure import Structure
from worstdep.copulas.tables import CONVERSION, Curves, conversions

_ARCHIMEDEAN = {"clayton": kernels.CLAYTON, "gumbel": kernels.GUMBEL, "joe": kernels.JOE, "frank": kernels.FRANK}
_TERMS_PER_STEP = 4  # a Gaussian step takes longer than so many terms of a weighted sum
_NONE = np.empty((0, 0))
_NO_CURVES = np.empty((0, 0, 0)), np.empty(0, np.int64)


class Turn(NamedTuple):
    """Of one of several programs that run on the same points: its steps, and the rows that they keep for each other."""

    steps: Steps
    values: Array
    kept: Array


class Program(NamedTuple):
    steps: Steps
    values: Array
    loads: tuple[tuple[int, int], ...]  # the (form, column) that it reads
    columns: tuple[tuple[int, int], ...]  # the (form, column) that it writes
    dfs: tuple[float, ...]
    #: Of a dense Gaussian vine: each of `columns` as a weighted sum of the base scores, which is faster than its steps.
    weights: Array | None = None

    def linked(self, d: int, to_inputs: bool = True) -> tuple[Steps, Array]:
        """The steps that the kernel runs, and their values."""
        if self.weights is None:
            return link(self.steps.tobytes(), self.columns, d, to_inputs), self.values
        return link(None, self.columns, d, to_inputs), self.weights

    def run(self, chunk: Chunk, start: int, stop: int) -> Array:
        """One row per entry of `columns`."""
        if not self.columns:
            return np.empty((0, stop - start))
        (steps, values), tables = self.linked(chunk.d, to_inputs=False), conversions(self.dfs)
        base, rows = chunk.rows(self.loads), len(self.columns)
        return kernels.run(steps, values, tables, *_NO_CURVES, base, _NONE, _NONE, start, stop, rows)[0]

    def inputs(
        self, chunk: Chunk, start: int, stop: int, curves: Curves, independent: Array, turn: Turn | None = None
    ) -> Array:
        """The model's inputs, from the marginals' `curves`. Those the vine leaves alone are as in `independent`."""
        if not self.columns:
            return independent[:, start:stop].copy()
        d = chunk.d
        steps, values, kept = turn or Turn(*self.linked(d), _NONE)
        tables, base = (conversions(self.dfs), *curves.cubics(self.columns)), chunk.rows(self.loads)
        out, gaps = kernels.run(steps, values, *tables, base, independent, kept, start, stop, d + len(self.columns))
        for k, (form, j) in enumerate(self.columns):
            if gaps[j]:
                curves.fill_gaps(form, j, out[d + k], out[j])
        return out[:d]

    def identity(self) -> bytes:
        return self.steps.tobytes() + self.values.tobytes() + repr(self.columns).encode()


#: A uniform is the column of an untouched base uniform, or else a map from form to the variable that holds it.
#: Variables below 3 d are the rows of a Chunk; after them, each step writes two.
_Uniform = int | dict[int, int]


class _Writer:
    """Collects the steps of a program, with a variable for each result."""

    def __init__(self, d: int) -> None:
        self.d = d
        self.steps: list[tuple[int, int, int, int, int]] = []  # operation, v, w, option, table
        self.edges: list[int] = []  # whose copula each step takes its parameters from; -1 for none
        self.loads: list[tuple[int, int]] = []
        self.dfs: list[float] = []

    def add(self, step: tuple[int, int, int, int, int], edge: int = -1) -> int:
        """Appends a step, and returns the first of its two variables."""
        self.steps.append(step)
        self.edges.append(edge)
        return 3 * self.d + 2 * len(self.steps) - 2

    def read(self, uniform: _Uniform, form: int) -> int:
        """The variable that holds a uniform in this form, after adding a step that converts it if need be."""
        if isinstance(uniform, int):
            self.loads.append((form, uniform))
            return form * self.d + uniform
        if form not in uniform:
            native, v = next(iter(uniform.items()))
            table = CONVERSION.get((native, form))
            step = (kernels.FLIP, v, v, 0, 0) if table is None else (kernels.CONVERT, v, v, native, table)
            uniform[form] = self.add(step)
        return uniform[form]

    def pair(self, edge: int, copula: Copula, v: _Uniform, w: _Uniform) -> tuple[_Uniform, _Uniform]:
        """x = hinv(w | v) and r = h(v | x), where v is the copula's first input."""
        op, table, forms = kernels.GAUSSIAN, 0, [SCORE] * 4
        if copula.df is not None:
            if copula.df not in self.dfs:
                self.dfs.append(copula.df)
            op, table = kernels.STUDENT, len(CONVERSION) + 4 * self.dfs.index(copula.df)
        elif copula.family in _ARCHIMEDEAN:
            op, joe = _ARCHIMEDEAN[copula.family], copula.family == "joe"
            rotation = 90 if copula.family == "frank" and copula.tau < 0 else copula.rotation
            first, second = rotation in (90, 180), rotation in (180, 270)
            # Mirroring a uniform only exchanges its LOW and HIGH forms.
            forms = [HIGH if mirrored else LOW for mirrored in (first != joe, second, second != joe, first)]
        x = self.add((op, self.read(v, forms[0]), self.read(w, forms[1]), 0, table), edge)
        return {forms[2]: x}, {forms[3]: x + 1}

    def placed(self, results: list[int]) -> Steps:
        """Gives each variable a row. Scratch rows are used again once read, which keeps the work in cache."""
        inputs = 3 * self.d
        scratch = inputs + len(results)
        last_read = {variable: k for k, step in enumerate(self.steps) for variable in step[1:3]}
        row = {variable: inputs + slot for slot, variable in enumerate(results)}
        free = list(range(scratch + 2 * len(self.steps), scratch - 1, -1))
        placed = []
        for k, (op, v, w, option, table) in enumerate(self.steps):
            x = inputs + 2 * k
            row[x], row[x + 1] = row.get(x) or free.pop(), free.pop()
            placed.append(
                (op, row.get(v, v), row.get(w, w), row[x], row[x + 1], option if v == w else x + 1 in last_read, table)
            )
            for variable in (x + 1, x, v) if v == w else (x + 1, x, v, w):
                if last_read.get(variable, k) == k and row.get(variable, 0) >= scratch:
                    free.append(row[variable])
        return np.array(placed, dtype=np.int64)


def compile_vine(structure: Structure, copulas: Sequence[Copula]) -> Program:
    # Vines that differ only in their taus share their steps. But Frank's copula has no rotations: the sign of its tau
    # mirrors an input, so a shape keeps that sign.
    shapes = tuple((name, -float(name == "frank" and tau < 0), rotation, df) for name, tau, rotation, df in copulas)
    program, edges = _laid_out(structure, shapes)
    values = [(0.0, 0.0) if k < 0 else (copulas[k].parameter, copulas[k].df or 0.0) for k in edges]
    program, d = program._replace(values=np.array(values)), structure.d
    is_dense = len(program.columns) < len(edges) and len(program.columns) * d <= _TERMS_PER_STEP * len(edges)
    if is_dense and (program.steps[:, 0] == kernels.GAUSSIAN).all():
        return program._replace(weights=program.run(_unit_scores(d), 0, d))
    return program


@lru_cache(maxsize=4)
def _unit_scores(d: int) -> Chunk:
    return Chunk.of_scores(np.eye(d))


@lru_cache(maxsize=256)
def _laid_out(
    structure: Structure, shapes: tuple[tuple[str, float, int, float | None], ...]
) -> tuple[Program, list[int]]:
    """The program without its values, and the edge of each step."""
    writer, copulas = _Writer(structure.d), [Copula(*shape) for shape in shapes]
    conditional: dict[tuple[int, frozenset[int]], _Uniform] = {}  # (i, D) -> F(x_i | x_D)
    results: dict[tuple[int, int], int] = {}
    for column, chain in structure.chains():
        w: _Uniform = column
        for k in chain:
            (a, b), given = structure.edges[k]
            other, copula = (a, copulas[k]) if b == column else (b, copulas[k].swapped())
            conditional[column, given | {other}] = w
            r = v = conditional[other, given]
            if copula != INDEPENDENT:
                w, r = writer.pair(k, copula, v, w)
            conditional[other, given | {column}] = r
        conditional[column, frozenset()] = w
        if not isinstance(w, int):
            form, variable = next(iter(w.items()))
            results[form, column] = variable
    steps = writer.placed(list(results.values()))
    return Program(steps, np.empty(0), tuple(writer.loads), tuple(results), tuple(writer.dfs)), writer.edges
