"""A vine copula: a structure with a pair copula on each edge."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas import kernels
from worstdep.copulas.boxes import inside
from worstdep.copulas.concordance import binned, binned_tau, contingency_table
from worstdep.copulas.draws import CHUNK, Chunk, Sample, generator, open_uniforms
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula
from worstdep.copulas.kernels import LOW, SCORE
from worstdep.copulas.program import Program, compile_vine
from worstdep.copulas.structure import Edge, Pair, Structure, from_edges
from worstdep.copulas.tables import tails

if TYPE_CHECKING:
    import pyvinecopulib

#: An ordinary tau with no closed form is estimated on this many Sobol points, to about TAU_ERROR.
TAU_POINTS, TAU_ERROR = 8192, 0.005
_BINS = 128


@dataclass(frozen=True)
class Vine:
    names: tuple[str, ...]
    structure: Structure
    copulas: tuple[Copula, ...]

    @classmethod
    def independent(cls, names: tuple[str, ...]) -> "Vine":
        return cls(names, Structure(len(names)), ())

    @property
    def pairs(self) -> list[dict[str, Any]]:
        """The dependent edges, by input name."""
        return [
            {**self.named(edge), "family": copula.family, "rotation": copula.rotation, "tau": copula.tau}
            | ({} if copula.df is None else {"df": copula.df})
            for edge, copula in self.dependent()
        ]

    def sample(self, n: int, seed: int = 0) -> Array:
        """(n, d) independent draws of the uniforms, with columns in input order."""
        seed, out = validate.integer(seed, "seed"), np.empty((validate.integer(n, "n", 1), len(self.names)))
        for index, rows in enumerate(np.split(out, range(CHUNK, len(out), CHUNK))):
            base = open_uniforms(generator(seed, "user", index), (len(self.names), CHUNK))
            rows[:] = self.transform(base[:, : len(rows)]).T
        return out

    def sample_in_blocks(self, n: int, seed: int, size: int) -> Iterator[Array]:
        """Independent draws too, of which only `size` rows are held at a time."""
        rng = generator(seed, "user")
        for start in range(0, n, size):
            yield self.transform(open_uniforms(rng, (len(self.names), min(size, n - start)))).T

    def transform(self, base: Array) -> Array:
        """The inverse Rosenblatt transform, from (d, n) independent uniforms."""
        program, out = self.program(), np.array(base, order="C")
        for start in range(0, base.shape[1], CHUNK):
            rows = out[:, start : start + CHUNK]
            for (form, j), values in zip(program.columns, program.run(Chunk(rows), 0, rows.shape[1]), strict=True):
                rows[j] = tails(values, form)[0]
        return inside(out)

    def tau_matrix(self) -> Array:
        """Kendall's tau of every two inputs, conditional on nothing."""
        if not any(self.dependent()):
            return np.eye(len(self.names))
        matrix, implied = np.eye(len(self.names)), ImpliedTau(self)
        for a, b in combinations(range(len(self.names)), 2):
            matrix[a, b] = matrix[b, a] = implied.of((a, b))[0]
        return matrix

    def to_pyvinecopulib(self) -> "pyvinecopulib.Vinecop":
        """The same copula as a Vinecop, or an InputError that says why a Vinecop cannot hold it."""
        from worstdep.copulas.export import to_vinecop

        whole = self.on(self.structure.completed())
        return to_vinecop(self.names, whole.structure, whole.copulas)

    def dependent(self) -> Iterator[tuple[Edge, Copula]]:
        return ((e, c) for e, c in zip(self.structure.edges, self.copulas, strict=True) if c != INDEPENDENT)

    def on(self, structure: Structure) -> "Vine":
        """The same distribution on a structure that extends this one."""
        return Vine(self.names, structure, self.copulas + (INDEPENDENT,) * (len(structure.edges) - len(self.copulas)))

    def with_copulas(self, changes: Mapping[Pair, Copula]) -> "Vine":
        structure = self.structure.with_pairs(changes)
        copulas = list(self.on(structure).copulas)
        for pair, copula in changes.items():
            copulas[structure.index[pair]] = copula
        return Vine(self.names, structure, tuple(copulas))

    def as_gaussian(self) -> "Vine":
        """With the same tau on each edge."""
        return Vine(self.names, self.structure, tuple(GAUSSIAN.at(copula.tau) for copula in self.copulas))

    def below(self, edge: Edge) -> "Vine":
        """The part of the vine that decides the joint distribution of the inputs that `edge` covers."""
        covered = edge.covered
        kept = [k for k, other in enumerate(self.structure.edges) if other.covered <= covered]
        structure = Structure(len(self.names), tuple(self.structure.edges[k] for k in kept))
        return Vine(self.names, structure, tuple(self.copulas[k] for k in kept))

    def program(self) -> Program:
        return compile_vine(self.structure, self.copulas)

    def named(self, edge: Edge) -> dict[str, Any]:
        return {"pair": [self.names[i] for i in edge.pair], "given": [self.names[i] for i in sorted(edge.given)]}

    def to_dict(self) -> dict[str, Any]:
        structure = [self.named(edge) for edge in self.structure.edges]
        return {"type": "vine", "inputs": list(self.names), "pairs": self.pairs, "structure": structure}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Vine":
        names = tuple(data["inputs"])
        structure = from_edges(names, (read_edge(item, "structure", names) for item in data["structure"]))
        copulas = {
            read_edge(item, "pairs", names).pair: Copula(item["family"], item["tau"], item["rotation"], item.get("df"))
            for item in data["pairs"]
        }
        return cls(names, structure, tuple(copulas.get(edge.pair, INDEPENDENT) for edge in structure.edges))


def read_edge(item: Mapping[str, Any], where: str, names: tuple[str, ...]) -> Edge:
    a, b = sorted(validate.pair(item["pair"], where, names))
    given = validate.items(item.get("given", []), f"{where}: given")
    return Edge((a, b), frozenset(names.index(validate.choice(name, where, names)) for name in given))


@lru_cache(maxsize=2)
def _tau_points(d: int) -> Chunk:
    return Sample("sobol", 0, "tau", TAU_POINTS).chunk(d, 0)


class ImpliedTau:
    """The ordinary tau of two inputs under a vine: exact where a closed form exists."""

    def __init__(self, vine: Vine) -> None:
        self._vine = vine
        self._values: dict[int, tuple[Array, int]] | None = None
        self._program = vine.program()
        self._weights, self._sources, self._linear = _trace(self._program, len(vine.names))

    def independent(self, pair: Pair) -> bool:
        """Whether the two inputs are made from different base uniforms."""
        return not self._sources[pair[0]] & self._sources[pair[1]]

    def sources(self, inputs: Iterable[int]) -> frozenset[int]:
        """The base uniforms that these inputs are made from."""
        return frozenset[int]().union(*(self._sources[j] for j in inputs))

    def student(self, inputs: Iterable[int]) -> bool:
        """Whether these inputs lie within a sub-vine that is a multivariate t copula."""
        edges, wanted = self._vine.structure.edges, {*inputs}
        return any(edge.pair in self._student_dfs and wanted <= edge.covered for edge in edges)

    def gaussian(self, pair: Pair) -> bool:
        return self._linear[pair[0]] and self._linear[pair[1]]

    def copula(self, pair: Pair) -> Copula | None:
        """The pair's own copula, if it is in the first tree, independent, Gaussian or part of a multivariate t."""
        structure = self._vine.structure
        if pair in structure.index and not structure.edges[structure.index[pair]].given:
            return self._vine.copulas[structure.index[pair]]
        if pair in self._student_dfs:
            return Copula("student", self.of(pair)[0], 0, self._student_dfs[pair])
        return GAUSSIAN.at(self.of(pair)[0]) if self.independent(pair) or self.gaussian(pair) else None

    def of(self, pair: Pair) -> tuple[float, bool]:
        """Tau, and whether it is exact."""
        structure, (a, b) = self._vine.structure, pair
        if pair in structure.index and not structure.edges[structure.index[pair]].given:
            return self._vine.copulas[structure.index[pair]].tau, True
        if self.independent(pair):
            return 0.0, True
        if self.gaussian(pair):
            one, other = self._weights[a], self._weights[b]
            return float(1 - 4 / np.pi * np.arctan2(np.linalg.norm(one - other), np.linalg.norm(one + other))), True
        if pair in self._student_dfs:  # tau is the same function of the correlation in every elliptical copula
            return self._as_gaussian.of(pair)
        return binned_tau(contingency_table(self._bins(a), self._bins(b), _BINS)), False

    @cached_property
    def _student_dfs(self) -> dict[Pair, float]:
        """For each edge whose inputs have a multivariate t copula, which gains a degree of freedom in each tree."""
        covered: dict[frozenset[int], float] = {}
        dfs = {}
        for edge, copula in sorted(self._vine.dependent(), key=lambda item: item[0].tree):
            if copula.df is not None:
                df = copula.df - len(edge.given)
                if not edge.given or all(abs(covered.get(end, 0) - df) < 1e-8 for end in edge.ends):
                    covered[edge.covered] = dfs[edge.pair] = covered[edge.ends[0]] if edge.given else df
        return dfs

    @cached_property
    def _as_gaussian(self) -> "ImpliedTau":
        return ImpliedTau(self._vine.as_gaussian())

    def _bins(self, column: int) -> NDArray[np.int64]:
        """The column's uniforms on the Sobol points, cut into _BINS equal classes."""
        chunk = _tau_points(len(self._vine.names))
        if self._values is None:
            rows = self._program.run(chunk, 0, TAU_POINTS)
            self._values = {j: (row, form) for (form, j), row in zip(self._program.columns, rows, strict=True)}
        values, form = self._values.get(column) or (chunk.with_forms(())[LOW, column, :TAU_POINTS], LOW)
        return binned(tails(values, form)[0], _BINS)


def _trace(program: Program, d: int) -> tuple[list[Array], list[frozenset[int]], list[bool]]:
    """Runs a program on symbols. For each input: its score as weights on the base scores, the base uniforms that
    it is made from, and whether it is linear in them, without which the weights mean nothing."""
    eye = np.eye(d)
    rows = {
        form * d + j: (eye[j], frozenset([j]), form == SCORE)
        for form, j in (*program.loads, *((SCORE, j) for j in range(d)))
    }
    for (op, v, w, x, r, _, _), (rho, _) in zip(program.steps.tolist(), program.values.tolist(), strict=True):
        (one, first, linear), (other, second, also) = rows[v], rows[w]
        if op == kernels.GAUSSIAN:
            rest = np.sqrt((1 - rho) * (1 + rho))
            rows[x] = (rho * one + rest * other, first | second, linear and also)
            rows[r] = (rest * one - rho * other, first | second, linear and also)
        else:
            rows[x] = rows[r] = (one, first | second, False)
    written = {column: 3 * d + slot for slot, (_, column) in enumerate(program.columns)}
    inputs = [rows[written.get(j, SCORE * d + j)] for j in range(d)]
    return [item[0] for item in inputs], [item[1] for item in inputs], [item[2] for item in inputs]
