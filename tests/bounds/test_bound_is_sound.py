"""No copula passes the outer bound. On discrete inputs, a linear programme over the atoms gives the true worst case."""

import bisect
import dataclasses
import itertools
import math
import warnings

import numpy as np
import pytest
from random_formulas import random_chain, random_formula
from scipy import optimize, sparse, stats

import worstdep as wd
from worstdep.bounds import attempts, dual, enclosures
from worstdep.bounds.distributions import Distribution
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.known import usable
from worstdep.bounds.question import Question, target_of
from worstdep.bounds.supermodular import comonotone_bound
from worstdep.bounds.union import union_bound
from worstdep.models.formula import Formula
from worstdep.problem.marginals.marginal import as_marginal
from worstdep.problem.problem import spec_of


class Atoms:
    """A random problem on inputs with few values, in which failures and ties are common."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        names = "abcd"[: rng.choice([2, 2, 3, 3, 4])]
        self.values, self.masses, inputs = [], [], {}
        for name in names:
            count = rng.integers(2, {2: 20, 3: 8, 4: 5}[len(names)])
            values = rng.choice(np.arange(-12, 13) + rng.choice([0, 13]), count, replace=False) / rng.choice([1, 10])
            counts = rng.integers(1, 6, count) if rng.random() < 0.5 else np.ceil(rng.pareto(0.7, count) % 1000)
            self.values.append(values)
            self.masses.append(counts / counts.sum())
            inputs[name] = {"data": np.repeat(values, counts.astype(int)), "missing": []}
        self.text = random_chain(rng, names) if seed % 2 else random_formula(rng, names)
        formula, worst = Formula(self.text, names), str(rng.choice(["low", "high"]))
        self.cells = np.array(list(itertools.product(*(range(len(v)) for v in self.values)))).T
        y = formula(np.array([v[k] for v, k in zip(self.values, self.cells, strict=True)]).T)
        self.y = np.where(np.isfinite(y), y if worst == "low" else -y, -np.inf)
        tail = float(rng.choice([0.01, 0.1, 0.25, 0.5, 0.8]))
        alpha, threshold = tail if worst == "low" else 1 - tail, float(rng.choice(np.r_[y[np.isfinite(y)], 0]))
        risk = [wd.Quantile(alpha, worst), wd.TailMean(alpha, worst), wd.Probability(threshold, worst)][seed % 3]
        self.alone = list(range(rng.integers(2, len(names) + 1))) if rng.random() < 0.3 else []
        dependence = {"independent": [names[j] for j in self.alone]} if self.alone else None
        self.problem = spec_of(wd.Problem(formula, inputs, risk, dependence=dependence, on_failure="worst"))

    def _least(self, cost, tail=None):
        """The least mean cost under any joint distribution that keeps the independent inputs so. With a `tail`, only so
        much of the mass counts."""
        rows, totals, count = list(self.cells), list(self.masses), len(cost)
        if self.alone:
            rows.append(np.ravel_multi_index(self.cells[self.alone], [len(self.masses[j]) for j in self.alone]))
            totals.append(np.ravel(math.prod(np.ix_(*(self.masses[j] for j in self.alone)))))
        matrix = sparse.vstack([sparse.coo_array((np.ones(count), (row, np.arange(count)))) for row in rows])
        if tail:
            matrix = sparse.block_array([[matrix, matrix], [np.ones((1, count)), None]])
            cost, totals = np.r_[cost, np.zeros(count)], [*totals, [tail]]
        options = {"presolve": False, "primal_feasibility_tolerance": 1e-10}
        scaled = cost / max(abs(cost).max(), 1e-300)
        return cost @ optimize.linprog(scaled, A_eq=matrix, b_eq=np.concatenate(totals), options=options).x

    def worst(self):
        """The least loss."""
        risk, y, levels = self.problem.risk, self.y, np.unique(self.y)
        if isinstance(risk, wd.Probability):
            return self._least(-1.0 * (y <= risk.side * risk.threshold))
        if isinstance(risk, wd.TailMean):
            return -np.inf if levels[0] == -np.inf else self._least(y, risk.tail()) / risk.tail()
        return levels[bisect.bisect(levels, risk.tail() - 1e-12, key=lambda at: -self._least(-1.0 * (y <= at)))]


def each_floor(problem, attained, increase, work=1000, searched=True):
    """Every bound that may be tried, each in full, and then the one that is reported."""
    floor, alone = FormulaEnclosure(problem), target_of(problem, work, 0)
    goal = alone._replace(attained=attained, baseline=attained + increase).aimed_at(attained) if searched else alone
    proof, mean = attempts.tightest(floor, goal, usable(problem.constraints, floor.discretisations)), goal.mean
    corners = union_bound(Question(floor, goal)).lower if floor.discretisations and not mean else -math.inf
    return proof, corners


def passes(seed):
    """Whether the truth passes a bound, and whether the bound meets it. Half of the bounds have no search. The others
    are told that less was attained than is true, so that stopping there would be wrong."""
    atoms = Atoms(seed)
    worst, finite = atoms.worst(), atoms.y[np.isfinite(atoms.y)]
    probability = isinstance(atoms.problem.risk, wd.Probability)
    spread = 1.0 if probability or not len(finite) else float(np.ptp(finite))
    milder = worst / 2 if probability else worst + 0.1 * spread if worst > -np.inf else np.median(np.r_[finite, 0])
    proof, corners = each_floor(atoms.problem, float(milder), 0.1 * spread, searched=seed % 12 < 6)
    doubt = 0 if isinstance(atoms.problem.risk, wd.Quantile) or worst == -np.inf else 1e-9 * (spread + abs(worst))
    return max(proof.lower, corners) > worst + doubt, proof.lower >= worst - 0.01 * spread


def test_the_true_worst_case_never_passes_the_bound():
    passed, met = np.array([passes(seed) for seed in range(60)]).T
    assert not np.flatnonzero(passed).tolist()
    assert met.mean() > 0.8


def trust_the_solver(monkeypatch):
    def unrepaired(self, unpaid, prices, multipliers):
        return sum(mass @ price for mass, price in zip(self._masses, prices, strict=True))

    monkeypatch.setattr(dual.TransportDual, "_repaired", unrepaired)


def overlook_failures(monkeypatch):
    monkeypatch.setattr(enclosures, "lower_end", lambda found: np.nan_to_num(found.low, nan=1e9))


@pytest.mark.parametrize("fault", [trust_the_solver, overlook_failures])
def test_the_true_worst_case_passes_a_faulty_bound(fault, monkeypatch):
    fault(monkeypatch)
    assert any(passes(seed)[0] for seed in range(60))


def continuous(seed):
    """A random problem whose formula reads every input, and is defined for most of their values."""
    rng = np.random.default_rng(seed)
    names = "abcde"[: rng.choice([2, 2, 3, 3, 5])]
    distributions = [stats.norm(1, 0.5), stats.lognorm(0.5), stats.uniform(-1, 3), stats.gumbel_r(), stats.poisson(2)]
    inputs = {name: distributions[rng.integers(len(distributions))] for name in names}
    x = np.array([distribution.rvs(2000, random_state=rng) for distribution in inputs.values()], dtype=float).T
    while True:
        formula = Formula(random_chain(rng, names) if seed % 2 else random_formula(rng, names), names)
        y = formula(x)
        if set(formula.expression.inputs) == set(range(len(names))) and np.mean(abs(y) < 1e6) > 0.995:
            break
    worst, alpha = [("low", 0.05), ("high", 0.95)][rng.integers(2)]
    threshold = float(np.nanquantile(y, alpha))
    risk = [wd.Quantile(alpha, worst), wd.TailMean(alpha, worst), wd.Probability(threshold, worst)][seed % 3]
    dependence = [
        None,
        {"independent": ["a", list(names[1:])]},
        {"bounds": [{"pair": ["a", "b"], rng.choice(["spearman", "tau"]): [[0.6, 0.9], [-1, -0.7]][rng.integers(2)]}]},
        {"known": [{"pair": ["a", "b"], "tau": 0.4, "family": str(rng.choice(["gaussian", "gaussian", "clayton"]))}]},
    ][seed // 3 % 4]
    return wd.Problem(formula, inputs, risk, dependence=dependence, on_failure="worst")


def passers(problem, result, count=40_000):
    """The copulas of a result that a fresh sample, or their own interval, shows to be worse than its bound."""
    risk, bound, found = problem.risk, result.outer_bound, []
    for rung in [rung for rung in result.rungs if rung.honours] or [result]:
        y = risk.side * problem.model(problem.to_inputs(rung.dependence.sample(count, seed=1)))
        y = np.where(np.isfinite(y), y, -np.inf)
        if isinstance(risk, wd.TailMean):
            level = np.quantile(y, risk.tail())
            excess = risk.side * bound - level + np.maximum(level - y, 0) / risk.tail()
        elif isinstance(risk, wd.Probability):
            excess = (y <= risk.side * risk.threshold) - bound
        else:
            excess = (y < risk.side * bound) - risk.tail()
        low, high = sorted(risk.sign * end for end in rung.interval)  # sharper, for a copula made for its quantile
        if not excess.mean() <= 4.5 * excess.std() / math.sqrt(count) or 2 * high - low < risk.sign * bound:
            found.append(rung)
    return found


def run(problem, seed):
    method = wd.ladder if seed % 4 == 0 else wd.couple if spec_of(problem).constraints.anything else wd.rearrange
    with warnings.catch_warnings(action="ignore"):
        return method(problem, n=1000, budget=120_000, seed=seed, workers=1)


@pytest.mark.slow
def test_no_copula_that_a_method_finds_passes_the_bound():
    bounded = 0
    for seed in range(12):
        problem = continuous(seed)
        result = run(problem, seed)
        assert not result.details["bound"]["dropped"], seed
        if result.outer_bound is not None:
            bounded += 1
            assert not passers(problem, result), seed
    assert bounded >= 8


@pytest.mark.parametrize("risk", [wd.Quantile(0.05), wd.TailMean(0.05), wd.Probability(-2)])
def test_a_fresh_sample_passes_a_bound_that_is_a_little_too_mild(risk):
    problem = wd.Problem(Formula("a + b", "ab"), dict.fromkeys("ab", stats.norm()), risk)
    result = run(problem, 1)
    assert not passers(problem, result)
    milder = result.outer_bound + 0.15 * (result.baseline.value - result.outer_bound)
    assert passers(problem, dataclasses.replace(result, outer_bound=milder))


def test_a_quotient_that_is_undefined_at_the_medians_keeps_its_sign():
    """a is negative and b has the median 0. Every copula has a / b <= 0.9 if b > 0 or b < -2 / 0.9."""
    b = stats.rv_histogram(([1.0, 1.0], [-10.0, 0.0, 1.0]), density=False)()
    problem = wd.Problem("a / b", {"a": stats.uniform(-2, 1), "b": b}, wd.Probability(0.9), limit=0.6)
    found = wd.bound(problem, n=500)
    assert found.value >= b.sf(0) + b.cdf(-2 / 0.9)
    assert not found.proven


def test_a_gap_in_a_quantile_function_does_not_make_the_comonotone_quantile_a_bound():
    """The worst 95% quantile of a product of two lognormal inputs is the square of their 97.5% quantile."""
    whole = as_marginal(stats.lognorm(1), "a")
    with_a_gap = dataclasses.replace(whole, isf=lambda p: np.where((p > 1e-12) & (p < 1e-4), np.nan, whole.isf(p)))
    inputs = {"a": with_a_gap, "b": whole, "c": stats.uniform(1, 0.001)}
    risk, groups = wd.Quantile(0.95, worst="high"), {"independent": [["a", "b"], "c"]}
    problem = spec_of(wd.Problem("a * b * c", inputs, risk, dependence=groups))
    enclosure = FormulaEnclosure(problem)
    known = usable(problem.constraints, enclosure.discretisations)
    lower = comonotone_bound(Question(enclosure, target_of(problem, 20_000, 0), known)).lower
    assert -lower >= stats.lognorm(1).ppf(0.975) ** 2


def test_an_undefined_value_keeps_its_probability_and_counts_as_failing():
    distribution = Distribution(np.array([1.0, np.nan, -np.inf]), np.array([0.5, 0.3, 0.2]))
    assert distribution.cdf(0.0) == pytest.approx(0.5)
