"""Each mechanism of the bound, held by itself against a worst case that shares no code with it. For each rule that
makes a bound valid there is a weakened one, which must make the same check fail."""

import bisect
import functools
import itertools
import math

import numpy as np
import pytest
import pyvinecopulib
from random_formulas import random_chain, random_formula
from scipy import optimize, sparse, special, stats

import worstdep as wd
from worstdep.bounds import (
    any_sum,
    distributions,
    grid,
    joint,
    modes,
    refinement,
    sums,
    supermodular,
    tangents,
    transform,
    variance,
)
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.known import UsableConstraints, usable
from worstdep.bounds.pairs import KnownPair
from worstdep.bounds.question import Question, Target
from worstdep.copulas.families import Copula
from worstdep.models.expression import X, operation
from worstdep.models.formula import Formula
from worstdep.problem.problem import spec_of
from worstdep.structure import modes as failure_modes
from worstdep.structure.analysis import structure_of
from worstdep.structure.modes import System

NAMES = "abcd"
SHAPES = {
    "sum": ["a + b + c + d", "a - b + 2 * c - d", "a + b + c + d >= 14"],
    "layer": ["min(max(a + b + c + d - 8, 0), 9)", "sqrt(a + b + c + d)", "max(min(a + b - c - d, 2), -4)"],
    "modes": ["max(a + b, c + d)", "min(a - b, c - d)", "abs(a + b - c - d)", "max(a, b) - min(c, d)"],
    "paths": ["max(a + b, b + c, c + d)", "min(a + b, a + c) + d", "max(a + b, a + c, a + d)"],
    "product": ["(a + b) * (c + d)", "a * b - c - d", "(a + b) / (c + d)", "a * b + c * d", "hypot(a - b, c - d)"],
    "events": ["max((a > 2) * (c > 2), (b > 3) * (d > 3))", "(a > 2) * (b > 1) * (c > 2) * (d > 1)"],
    "net": ["a + b + c + d - min(max(a + b - 5, 0), 3)", "a + b + c - max(min(a + b - 4, 4), 0) - min(c + d, 6)"],
}
KNOWLEDGE = ("nothing", "groups", "pairs", "comonotone", "block", "pearson", "triangle")
FAMILIES = ("gaussian", "clayton", "gumbel", "joe", "frank")


def target_for(risk, attained, increase, work=1000):
    probability = isinstance(risk, wd.Probability)
    tail = min(max(-attained, 1e-12), 1 - 1e-12) if probability else risk.tail()
    threshold = risk.side * risk.threshold if probability else math.nan
    return Target(
        probability, isinstance(risk, wd.TailMean), tail, threshold, attained, attained + increase, math.inf, work, 0
    )


def new_floors(problem, attained, increase):
    """Of each mechanism that uses the formula's structure, whether or not another has met the attained value."""
    floor, target = FormulaEnclosure(problem), target_for(problem.risk, attained, increase)
    known = usable(problem.constraints, floor.discretisations)
    question = Question(floor, target, known, -1.0 if target.probability else -math.inf)
    methods = any_sum.sum_bound, refinement.outcomes_bound, supermodular.comonotone_bound, modes.modes_bound
    return [(proof.method, proof.lower) for proof in (method(question) for method in methods)]


def random_risk(rng, y, which):
    worst, tail = str(rng.choice(["low", "high"])), float(rng.choice([0.03, 0.1, 0.3]))
    alpha = tail if worst == "low" else 1 - tail
    threshold = float(np.quantile(y, alpha, method="nearest"))
    return [wd.Quantile(alpha, worst), wd.TailMean(alpha, worst), wd.Probability(threshold, worst)][which % 3]


def pair_table(copula, rows, columns):
    """By pyvinecopulib, between these uniforms."""
    mirrored = copula.family in ("gaussian", "frank") and copula.tau < 0
    parameter = -abs(copula.parameter) if mirrored else copula.parameter
    family = getattr(pyvinecopulib.BicopFamily, copula.family)
    distribution = pyvinecopulib.Bicop(family=family, rotation=copula.rotation, parameters=np.array([[parameter]]))
    u, v = np.meshgrid(rows, columns, indexing="ij")
    below = np.minimum(u, v)
    below[1:-1, 1:-1] = distribution.cdf(np.c_[u[1:-1, 1:-1].ravel(), v[1:-1, 1:-1].ravel()]).reshape(len(rows) - 2, -1)
    return np.diff(np.diff(below, axis=0), axis=1)


class Atoms:
    """A problem on four inputs of few values, with ties or with a heavy tail. A linear programme over all outcomes
    gives its worst case. For groups it is solved for each in turn, which gives a case that is attained."""

    def __init__(self, shape, knowledge, seed):
        self.rng = rng = np.random.default_rng([seed, list(SHAPES).index(shape), KNOWLEDGE.index(knowledge)])
        self.values, self.masses, inputs = [], [], {}
        for name in NAMES:
            count, heavy = rng.integers(3, 6), rng.random() < 0.4
            values = 2.5 ** np.arange(count) if heavy else np.sort(rng.choice(np.arange(1.0, 7), count, replace=False))
            counts = 3 ** np.arange(count)[::-1] if heavy else rng.integers(1, 8, count)
            self.values.append(values), self.masses.append(counts / counts.sum())
            inputs[name] = np.repeat(values, counts)
        self.cells = np.array(list(itertools.product(*(range(len(v)) for v in self.values)))).T
        self.x = np.array([v[k] for v, k in zip(self.values, self.cells, strict=True)])
        formula = Formula(str(rng.choice(SHAPES[shape])), NAMES)
        as_data = {name: {"data": values, "missing": []} for name, values in inputs.items()}
        risk = random_risk(rng, formula(np.array([rng.choice(v, 500) for v in inputs.values()]).T), seed)
        self.y, self.constraints = risk.side * formula(self.x.T), knowledge
        self.tables, self.caps = {(j,): mass for j, mass in enumerate(self.masses)}, []
        self.problem = spec_of(wd.Problem(formula, as_data, risk, dependence=getattr(self, f"_{knowledge}")()))
        for pair, copula in self.problem.constraints.known.items() if knowledge in ("pairs", "triangle") else ():
            self.tables[pair] = pair_table(copula, *map(self._edges, pair))

    def _edges(self, j):
        return np.r_[0, np.cumsum(self.masses[j])[:-1], 1]

    def _nothing(self):
        return None

    def _groups(self):
        self.groups = [[(0, 1), (2, 3)], [(0, 2), (1, 3)], [(0,), (1, 2, 3)]][self.rng.integers(3)]
        return {"independent": [[NAMES[j] for j in group] for group in self.groups]}

    def _pairs(self):
        known = []
        for pair in self.rng.permutation(list(NAMES)).reshape(2, 2).tolist():
            family, rotation = str(self.rng.choice(FAMILIES)), int(self.rng.choice([0, 90, 180, 270]))
            known.append({"pair": pair, "family": family, "tau": -0.5 if rotation % 180 else 0.5})
            known[-1] |= {} if family in ("gaussian", "frank") else {"rotation": rotation}
        return {"known": known}

    def _comonotone(self):
        signs = self.rng.choice([-1, 1], 2)
        edges = [self._edges(j) for j in range(3)]
        cuts = np.unique(np.concatenate([*edges, 1 - edges[1], 1 - edges[2]]))
        u = 0.5 + np.outer((cuts[1:] + cuts[:-1] - 1) / 2, [1, signs[0], signs.prod()])
        self.tables = {(0, 1, 2): np.histogramdd(u, edges, weights=np.diff(cuts))[0], (3,): self.masses[3]}
        families = ["comonotone" if sign > 0 else "countermonotone" for sign in signs]
        return {"known": [{"pair": list(pair), "family": f} for pair, f in zip(["ab", "bc"], families, strict=True)]}

    def _block(self):
        loadings, (z, weights) = self.rng.choice([-0.7, 0.5, 0.8], 3), special.roots_hermitenorm(80)
        given = [
            np.diff(special.ndtr((special.ndtri(self._edges(j)) - b * z[:, None]) / math.sqrt(1 - b * b)))
            for j, b in enumerate(loadings)
        ]
        self.tables = {(0, 1, 2): np.einsum("z,zi,zj,zk->ijk", weights / weights.sum(), *given), (3,): self.masses[3]}
        taus = 2 / np.pi * np.arcsin(np.outer(loadings, loadings))
        matrix = {NAMES[i]: {NAMES[j]: taus[i, j] for j in range(i)} for i in range(3)}
        return {"correlation": {"measure": "tau", "matrix": matrix, "family": "gaussian"}}

    def _triangle(self):
        """Three Gaussian pairs, which allow many joint distributions."""
        return {
            "known": [{"pair": list(pair), "tau": self.rng.choice([-0.1, 0.01, 0.2])} for pair in ("ab", "ac", "bc")]
        }

    def _pearson(self):
        means = [mass @ v for mass, v in zip(self.masses, self.values, strict=True)]
        sds = [math.sqrt(mass @ (v - m) ** 2) for mass, v, m in zip(self.masses, self.values, means, strict=True)]
        z, pairs = (self.x.T - means) / sds, list(itertools.combinations(range(4), 2))
        self.caps = [sign * z[:, i] * z[:, j] for i, j in pairs for sign in (-1, 1)]
        return {"bounds": [{"pair": [NAMES[i], NAMES[j]], "pearson": [-0.05, 0.05]} for i, j in pairs]}

    def _rows(self, inputs):
        flat = np.ravel_multi_index(self.cells[list(inputs)], [len(self.masses[j]) for j in inputs])
        return sparse.coo_array((np.ones(len(flat)), (flat, np.arange(len(flat)))))

    def _most(self, gain, tail=None):
        """The greatest mean of a gain on the outcomes. With a `tail`, only so much of the mass counts."""
        if self.constraints == "groups":
            return self._in_turn(gain)
        matrix = sparse.vstack([self._rows(inputs) for inputs in self.tables])
        totals = np.concatenate([np.ravel(table) for table in self.tables.values()])
        if tail:
            matrix = sparse.block_array([[matrix, matrix], [np.ones((1, len(gain))), None]])
            gain, totals = np.r_[gain, 0 * gain], np.r_[totals, tail]
        caps = (
            {"A_ub": np.tile(self.caps, 2 if tail else 1), "b_ub": np.full(len(self.caps), 0.05)} if self.caps else {}
        )
        return -optimize.linprog(-gain, A_eq=matrix, b_eq=totals, options={"presolve": False}, **caps).fun

    def _in_turn(self, gain):
        sizes = [[len(self.masses[j]) for j in group] for group in self.groups]
        table = (
            gain.reshape([len(m) for m in self.masses]).transpose(sum(self.groups, ())).reshape(math.prod(sizes[0]), -1)
        )
        other = np.ravel(math.prod(np.ix_(*(self.masses[j] for j in self.groups[1]))))
        for turn in (0, 1, 0, 1):
            cells = np.indices(sizes[turn]).reshape(len(sizes[turn]), -1)
            rows = np.vstack([np.eye(size)[:, own] for size, own in zip(sizes[turn], cells, strict=True)])
            totals = np.concatenate([self.masses[j] for j in self.groups[turn]])
            solved = optimize.linprog(-(table.T if turn else table) @ other, A_eq=rows, b_eq=totals)
            other = solved.x
        return -solved.fun

    def worst(self):
        """The least loss."""
        risk, y, levels = self.problem.risk, self.y, np.unique(self.y)
        if isinstance(risk, wd.Probability):
            return -self._most(1.0 * (y <= risk.side * risk.threshold))
        if isinstance(risk, wd.Quantile):
            return levels[bisect.bisect(levels, risk.tail() + 1e-5, key=lambda at: self._most(1.0 * (y <= at)))]
        return self._tail_mean_in_step() if self.constraints == "groups" else -self._most(-y, risk.tail()) / risk.tail()

    def _tail_mean_in_step(self):
        """The least, if each group's inputs move with or against each other."""
        found = []
        for signs in itertools.product([1, -1], repeat=4):
            parts = []
            for group in self.groups:
                edges = np.unique(
                    np.concatenate([self._edges(j) if signs[j] > 0 else 1 - self._edges(j) for j in group])
                )
                u = (edges[1:] + edges[:-1]) / 2
                cells = [np.searchsorted(self._edges(j)[1:-1], u if signs[j] > 0 else 1 - u) for j in group]
                parts.append((dict(zip(group, cells, strict=True)), np.diff(edges)))
            (one, p), (other, q) = parts
            index = [one[j][:, None] if j in one else other[j][None] for j in range(4)]
            y = self.y.reshape([len(m) for m in self.masses])[tuple(index)].ravel()
            order, tail = np.argsort(y), self.problem.risk.tail()
            found.append(
                np.diff(np.minimum(np.cumsum(np.outer(p, q).ravel()[order]), tail), prepend=0) @ y[order] / tail
            )
        return min(found)


@functools.cache
def solved(shape, knowledge, seed):
    atoms = Atoms(shape, knowledge, seed)
    return atoms.problem, atoms.worst(), 1.0 if seed % 3 == 2 else float(np.ptp(atoms.y)) or 1.0


def excess(shape, knowledge, seed):
    """By how much the best lower bound lies above the worst case, as a share of the output's range."""
    problem, worst, spread = solved(shape, knowledge, seed)
    floors = [floor for _, floor in new_floors(problem, worst, 0.1 * spread)]
    return (max(floors) - worst) / spread


_DOUBT = 1e-6  # in the tables of the programme


@pytest.mark.parametrize("knowledge", KNOWLEDGE)
@pytest.mark.parametrize("shape", SHAPES)
def test_no_joint_law_of_discrete_inputs_passes_a_mechanism(shape, knowledge):
    first = list(SHAPES).index(shape) + KNOWLEDGE.index(knowledge)
    assert excess(shape, knowledge, first) <= _DOUBT


@pytest.mark.slow
@pytest.mark.parametrize("knowledge", KNOWLEDGE)
def test_nor_does_it_on_more_problems(knowledge):
    found = {(shape, seed): excess(shape, knowledge, seed) for shape in SHAPES for seed in range(20, 23)}
    assert not {case: by for case, by in found.items() if by > _DOUBT}
    assert np.median(list(found.values())) > -0.03


def scaled(function, change):
    return lambda *arguments: change(function(*arguments), *arguments)


def one_mode_only(patch):
    patch.setattr(distributions, "pooled", lambda each: distributions.by_cdfs(each, np.maximum))


def all_modes_independent(patch):
    def product(self, system, target):
        each = [self.distribution(part, target) for part in system.parts]
        return [distributions.by_cdfs(each, np.multiply) if system.parallel else distributions.pooled(each)]

    patch.setattr(modes._Systems, "_from_parts", product)


def series_as_parallel(patch):
    patch.setattr(failure_modes, "_is_highest", lambda *_: True)
    structure_of.cache_clear()


def groups_that_move_in_step(patch):
    patch.setattr(sums, "any_copula", lambda parts, levels, *_: distributions.comonotone_sum(parts, levels))


def groups_with_independent_inputs(patch):
    patch.setattr(distributions, "comonotone_sum", distributions.independent_sum)


def quantiles_for_tail_means(patch):
    patch.setattr(distributions, "tail_means", lambda concave, levels: concave)


def any_distribution_function_is_convex(patch):
    patch.setattr(distributions, "_never_falling", lambda slopes: np.r_[slopes[:-1], 0])


def any_transform_is_concave(patch):
    patch.setattr(transform, "is_concave", lambda outer: True)


def any_formula_is_submodular(patch):
    patch.setattr(supermodular, "is_submodular", lambda *_: True)


def uncorrelated_terms(patch):
    patch.setattr(variance, "_most_correlation", lambda *_: -0.25)


def countermonotone_as_comonotone(patch):
    patch.setattr(sums, "merged", lambda one, other, sign: joint.merged(one, other, 1))


def independent_block(patch):
    patch.setattr(UsableConstraints, "correlations", lambda self, block: np.eye(len(block)))


def pairs_as_a_block(patch):
    partitions = sums._partitions

    def as_one_matrix(inputs, known, uncapped):
        return partitions(inputs, known._replace(gaussian_matrices=[{each.pair for each in known.pairs}]), uncapped)

    patch.setattr(sums, "_partitions", as_one_matrix)


def mirrored_pairs(patch):
    masses = KnownPair.masses
    patch.setattr(KnownPair, "masses", lambda known, rows, columns: masses(known, rows, -columns[::-1])[:, ::-1])


def tighter_rows(patch):
    patch.setattr(grid.DualGrid, "_row", scaled(grid.DualGrid._row, lambda row, *_: row._replace(most=0.9 * row.most)))


@pytest.mark.parametrize(
    ("weaken", "shape", "knowledge"),
    [
        (one_mode_only, "modes", "nothing"),
        pytest.param(all_modes_independent, "events", "groups", marks=pytest.mark.slow),
        (series_as_parallel, "modes", "nothing"),
        (groups_that_move_in_step, "sum", "groups"),
        (groups_with_independent_inputs, "sum", "groups"),
        (quantiles_for_tail_means, "sum", "groups"),
        (any_distribution_function_is_convex, "sum", "groups"),
        (any_transform_is_concave, "layer", "comonotone"),
        (any_formula_is_submodular, "modes", "nothing"),
        (uncorrelated_terms, "sum", "pearson"),
        (countermonotone_as_comonotone, "sum", "comonotone"),
        pytest.param(independent_block, "sum", "block", marks=pytest.mark.slow),
        (pairs_as_a_block, "sum", "triangle"),
        (mirrored_pairs, "sum", "pairs"),
        (tighter_rows, "events", "pairs"),
    ],
)
def test_a_joint_law_passes_a_weakened_rule(weaken, shape, knowledge, monkeypatch):
    weaken(monkeypatch)
    assert any(excess(shape, knowledge, seed) > 1e-3 for seed in range(60))
    structure_of.cache_clear()


MARGINS = [stats.norm(6, 0.5), stats.lognorm(0.8), stats.lomax(3, 1), stats.poisson(2, 1), stats.uniform(1, 2)]


def star_passes(seed):
    """Continuous inputs, with three leaves around the hub d. Given the hub, the leaves follow one uniform, each in its
    own direction. Then some of their harmful tails are reversed, which levels the output there."""
    rng = np.random.default_rng(seed)
    margins, rhos = [MARGINS[k] for k in rng.integers(len(MARGINS), size=4)], rng.choice([-0.6, 0.5, 0.8], 3)
    formula = Formula(["a + b + c + d", "a + b + c", "a * b * c", "max(a + b, c + d)"][seed // 3 % 4], NAMES)
    hub, v = stats.qmc.Sobol(2, seed=rng).random(2**14).T.clip(1e-9, 1 - 1e-9)
    outputs = []
    for cut in (0.0, 0.3, 0.7, 1.0):
        turned = np.where(v < cut, cut - v, 1 + cut - v).clip(1e-9, 1 - 1e-9)
        z = rhos[:, None] * special.ndtri(hub) + np.sqrt(1 - rhos**2)[:, None] * special.ndtri(
            [v, turned if cut else v, v]
        )
        outputs.append(formula(np.array([m.ppf(u) for m, u in zip(margins, [*special.ndtr(z), hub], strict=True)]).T))
    risk = random_risk(rng, outputs[0], seed)
    y = np.sort(risk.side * np.array(outputs))
    if isinstance(risk, wd.Probability):
        worst, spread = -np.mean(y <= risk.side * risk.threshold, axis=1).max(), 0.1
    else:
        tails = y[:, : round(risk.tail() * y.shape[1])]
        worst, spread = (tails.mean(axis=1) if isinstance(risk, wd.TailMean) else tails[:, -1]).min(), y[0].std()
    known = [{"pair": [leaf, "d"], "parameter": rho} for leaf, rho in zip("abc", rhos, strict=True)]
    problem = spec_of(wd.Problem(formula, dict(zip(NAMES, margins, strict=True)), risk, dependence={"known": known}))
    return max(floor for _, floor in new_floors(problem, worst, spread)) > worst + 0.02 * spread


@pytest.mark.slow
def test_no_explicit_copula_passes_the_bound_on_a_star():
    assert not [seed for seed in range(12) if star_passes(seed)]


def test_one_passes_it_if_the_leaves_are_taken_as_independent_given_the_hub(monkeypatch):
    monkeypatch.setattr(joint, "comonotone_sum", distributions.independent_sum)
    assert any(star_passes(seed) for seed in range(12))


SMOOTH = [
    *SHAPES["product"],
    *SHAPES["paths"],
    *SHAPES["net"],
    "a + b - max(min(a + b + c - 7, 2), 0) + 3 * min(max(c - d, 0), 1)",
    "a * (b + c) / (log(1 + d / a) * (1 + b / (c * a^2) + a / d))",
    "exp(0.1 * (a - b)) + (c + d - 3)^2",
    "sqrt(a + b) * (c + d)^1.5 - 1 * a * b",
    "abs(a - b) + max(c + d - 5, 0) - log(a + c)",
    "(a + b - 7)^3 + cosh(0.1 * (c - d))",
]


def readings_above(seed):
    """How many of a formula's readings as a sum there are, and how many lie above it at some point."""
    rng = np.random.default_rng(seed)
    text = (
        SMOOTH[seed // 2 % len(SMOOTH)]
        if seed < 2 * len(SMOOTH)
        else [random_chain, random_formula][seed % 2](rng, NAMES)
    )
    inputs = {name: MARGINS[rng.integers(len(MARGINS))] for name in NAMES}
    risk = [wd.Quantile, wd.TailMean][rng.integers(2)](*[(0.05, "low"), (0.95, "high")][seed % 2])
    problem = spec_of(wd.Problem(Formula(text, NAMES), inputs, risk, on_failure="worst"))
    floor, target = FormulaEnclosure(problem), target_for(risk, 0.0, 1.0)
    if not floor.discretisations:
        return 0, 0
    z = (rng.standard_normal((4, 3000)) * rng.choice([0.5, 1, 2.5], 3000)).clip(-7, 7)
    z[:, :1000] = z[0, :1000] * rng.choice([-1, 1], (4, 1000)) + 0.1 * z[:, 1000:2000].clip(-3, 3)
    y = risk.side * problem.model(
        np.array([m.values(special.ndtr(s), special.ndtr(-s)) for m, s in zip(problem.marginals, z, strict=True)]).T
    )
    reader, above = modes._Systems(Question(floor, target)), []
    with np.errstate(all="ignore"):
        systems = dict.fromkeys([System(floor.expression), floor.output.system._replace()])
        for outer, terms, cuts in (reading for system in systems for reading in reader.sums_below(system, target)):
            total = sum(terms.lower[j][np.searchsorted(cut.edges[1:-1], z[j])] for j, cut in cuts.items())
            above.append(np.any(transform.output_bound(outer, terms, total) > np.where(np.isfinite(y), y, -np.inf)))
    return len(above), sum(above)


def test_every_reading_as_a_sum_lies_below_its_formula():
    tried, above = np.array([readings_above(seed) for seed in range(2 * len(SMOOTH) + 20)]).T
    assert not np.flatnonzero(above).tolist()
    assert np.count_nonzero(tried) > 2 * len(SMOOTH) - 4


def tangents_on_the_wrong_side(patch):
    patch.setattr(tangents, "_curvature", scaled(tangents._curvature, lambda found, *_: -found))


def products_on_the_wrong_side(patch):
    def tangent(self, node, weight):
        at = self._at_anchor(node)
        return self._add([(node, weight * at)], weight * at * (1 - np.log(abs(at))), logged=True)

    patch.setattr(tangents._Minorant, "_product", tangent)


def logarithms_on_the_wrong_side(patch):
    patch.setattr(tangents._Minorant, "_logarithm", lambda self, *part: self._tangent(operation("log", X), *part))


def shared_inputs_that_also_help(patch):
    def raised(terms, each, anchors):
        return terms._replace(lower=terms.lower | {j: t - anchors[0][j] for j, t in each[0].lower.items()})

    patch.setattr(modes, "below_the_least", scaled(modes.below_the_least, raised))


@pytest.mark.parametrize(
    "weaken",
    [
        tangents_on_the_wrong_side,
        products_on_the_wrong_side,
        logarithms_on_the_wrong_side,
        shared_inputs_that_also_help,
    ],
)
def test_a_weakened_reading_lies_above_its_formula(weaken, monkeypatch):
    weaken(monkeypatch)
    assert any(readings_above(seed)[1] for seed in range(2 * len(SMOOTH)))


def test_a_formula_that_is_called_submodular_has_no_positive_cross_difference():
    called = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        formula = Formula([random_chain, random_formula][seed % 2](rng, "abc"), "abc")
        problem = spec_of(wd.Problem(formula, dict.fromkeys("abc", stats.uniform(0.2, 0.6)), wd.Quantile(0.1)))
        floor = FormulaEnclosure(problem)
        if len(floor.discretisations) < 2 or floor.on_boxes(floor.output.ranges) == -np.inf:
            continue
        with np.errstate(all="ignore"):
            if not supermodular.is_submodular(floor.expression, floor.output.ranges, floor.rising):
                continue
        called += 1
        x, other = rng.uniform(0.2, 0.8, (2, 300, 3))
        signs = np.array([floor.rising.get(j, 1) for j in range(3)])
        ends = [formula(signs * end(signs * x, signs * other)) for end in (np.minimum, np.maximum)]
        assert np.all(sum(ends) <= formula(x) + formula(other) + 1e-9 * np.abs(ends).max()), seed
    assert called > 25


@pytest.mark.parametrize(
    "copula",
    [
        *(Copula(family, tau) for family in ("gaussian", "frank") for tau in (-0.6, 0.06, 0.8)),
        *(
            Copula(family, -tau if rotation % 180 else tau, rotation)
            for family in ("clayton", "gumbel", "joe")
            for tau, rotation in ((0.8, 0), (0.01, 90), (0.4, 180), (0.5, 270))
        ),
    ],
)
def test_the_masses_of_each_family_are_those_of_pyvinecopulib(copula):
    rows, columns = np.array([-8, -3, -0.7, 0, 0.4, 2.5, 8]), np.array([-8, -2, 0.3, 1, 8])
    expected = pair_table(copula, *(np.r_[0, special.ndtr(z[1:-1]), 1] for z in (rows, columns)))
    assert KnownPair((0, 1), copula).masses(rows, columns) == pytest.approx(expected, abs=1e-7)
