"""A vine as the list of kernel steps that samples it: the inverse Rosenblatt transform, less all that it can skip.

Independent edges cost nothing, and neither does a conditional value that no input depends on. An input that the
vine leaves alone gets no step, so its column can come from a cache.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worstdep.copulas import kernels
from worstdep.copulas.draws import Chunk
from worstdep.copulas.families import INDEPENDENT, Copula
from worstdep.copulas.kernels import HIGH, LOW, SCORE, Array
from worstdep.copulas.structure import Structure
from worstdep.copulas.tables import CONVERSION, conversions

_ARCHIMEDEAN = {"clayton": kernels.CLAYTON, "gumbel": kernels.GUMBEL, "joe": kernels.JOE, "frank": kernels.FRANK}


class Program(NamedTuple):
    steps: NDArray[np.int64]
    values: Array
    loads: tuple[tuple[int, int], ...]  # the (form, column) that it reads
    columns: tuple[tuple[int, int], ...]  # the (form, column) that it writes, by slot
    dfs: tuple[float, ...]

    def run(self, chunk: Chunk, start: int, stop: int) -> Array:
        """One row per entry of `columns`."""
        out = np.empty((len(self.columns), stop - start))
        if self.columns:
            kernels.run(self.steps, self.values, conversions(self.dfs), chunk.with_forms(self.loads), start, out)
        return out

    def identity(self) -> bytes:
        return self.steps.tobytes() + self.values.tobytes() + repr(self.columns).encode()


class _Step(NamedTuple):
    op: int
    reads: tuple[int, ...]
    i: int = 0
    j: int = 0
    values: tuple[float, float] = (0.0, 0.0)


class _Uniform(NamedTuple):
    column: int | None  # set if this is a base uniform, untouched
    forms: dict[int, int]  # form -> variable; step k writes variables 2k and 2k + 1


class _Writer:
    def __init__(self) -> None:
        self.steps: list[_Step] = []
        self.dfs: list[float] = []

    def add(self, step: _Step) -> int:
        self.steps.append(step)
        return 2 * len(self.steps) - 2

    def read(self, uniform: _Uniform, form: int) -> int:
        if form not in uniform.forms:
            if uniform.column is not None:
                step = _Step(kernels.LOAD, (), form, uniform.column)
            else:
                native, variable = next(iter(uniform.forms.items()))
                table = CONVERSION.get((native, form))
                step = _Step(kernels.FLIP, (variable,)) if table is None else _Step(kernels.CONVERT, (variable,), native, table)
            uniform.forms[form] = self.add(step)
        return uniform.forms[form]

    def pair(self, copula: Copula, v: _Uniform, w: _Uniform) -> tuple[_Uniform, _Uniform]:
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
        reads = self.read(v, forms[0]), self.read(w, forms[1])
        x = self.add(_Step(op, reads, 0, table, (copula.parameter, copula.df or 0.0)))
        return _Uniform(None, {forms[2]: x}), _Uniform(None, {forms[3]: x + 1})


def compile_vine(structure: Structure, copulas: Sequence[Copula]) -> Program:
    writer = _Writer()
    conditional: dict[tuple[int, frozenset[int]], _Uniform] = {}  # (i, D) -> F(x_i | x_D)
    columns: list[tuple[int, int]] = []
    for column, chain in structure.chains():
        w = _Uniform(column, {})
        for k in chain:
            (a, b), given = structure.edges[k]
            other, copula = (a, copulas[k]) if b == column else (b, copulas[k].swapped())
            conditional[column, given | {other}] = w
            r = v = conditional[other, given]
            if copula != INDEPENDENT:
                w, r = writer.pair(copula, v, w)
            conditional[other, given | {column}] = r
        conditional[column, frozenset()] = w
        if w.column is None:
            form, variable = next(iter(w.forms.items()))
            writer.add(_Step(kernels.STORE, (variable,), len(columns)))
            columns.append((form, column))
    loads = tuple((step.i, step.j) for step in writer.steps if step.op == kernels.LOAD)
    values = np.array([step.values for step in writer.steps])
    return Program(_assign_registers(writer.steps), values, loads, tuple(columns), tuple(writer.dfs))


def _assign_registers(steps: list[_Step]) -> NDArray[np.int64]:
    """Reuses a register once its variable has been read for the last time, which keeps the work in cache."""
    last_read = {variable: k for k, step in enumerate(steps) for variable in step.reads}
    free = list(range(2 * len(steps), -1, -1))
    register: dict[int, int] = {}
    rows = []
    for k, (op, reads, i, j, _) in enumerate(steps):
        x, r = register[2 * k], register[2 * k + 1] = free.pop(), free.pop()
        v, w = (register[reads[0]], register[reads[-1]]) if reads else (x, x)
        rows.append((op, v, w, x, r, 2 * k + 1 in last_read if len(reads) == 2 else i, j))
        free += [register[variable] for variable in (2 * k + 1, 2 * k, *reads) if last_read.get(variable, k) == k]
    return np.array(rows, dtype=np.int64)
