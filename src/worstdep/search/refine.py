"""The worst vine that a budget of model calls can find: screen the pairs, optimise all taus together, then prune."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from cmaes import CMA
from scipy.stats import rankdata

from worstdep.copulas.draws import Sample, generator
from worstdep.copulas.families import INDEPENDENT, Family
from worstdep.copulas.kernels import Array
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.problem.problem import Problem
from worstdep.problem.risk import Probability, TailMean
from worstdep.search.check import is_worse
from worstdep.search.designs import Grid, unit_design, worst_overall
from worstdep.search.session import Context, Found, Plan, free_pairs, power_of_two, tail_share

DEFAULT_SAMPLES = 170  # the default budget, in samples of n
_SMALLEST, _AMPLE = 128, 1024  # rows per candidate; past _AMPLE, more pairs are worth more than more rows
_SCREEN = np.array([[0.0], [0.25], [0.75], [1.0]])
_MAX_PAIRS = 120
_FEW_PAIRS = 6  # up to this many, several starts race each other
_WINDOW = 6.0  # half-width of the smoothing, in standard errors of the level
_PRUNED_GAIN = 0.01  # all pruned pairs together may cost this share of the gain


@dataclass(frozen=True)
class Guide:
    """What the optimiser follows: the mean of the oriented output between two levels. It varies smoothly with tau
    where one order statistic is jagged, and it points towards failure even while no point fails."""

    side: int
    low: float
    high: float

    def __call__(self, y: Array) -> float:
        first = int(self.low * len(y))
        last = max(int(self.high * len(y)), first + 1)
        oriented = self.side * y
        oriented.partition(last - 1)
        oriented[:last].partition(first)
        return float(oriented[first:last].mean())


class _Point(NamedTuple):
    families: dict[Pair, Family]
    angles: Array  # a tau's place in its span is (1 + sin(angle)) / 2: no constraint, and both ends can be reached


class _Refiner:
    def __init__(self, context: Context) -> None:
        self.context, self.evaluator, self.n = context, context.evaluator, context.sample.n
        self.space, self.risk = self.evaluator.problem._space, self.evaluator.problem.risk
        self.level = self.risk.tail(context.baseline.value)
        self.rng = generator(context.sample.seed, "refine")
        self.blocks = 0

    def rows(self, calls: float, count: int) -> int:
        """The rows that each of `count` candidates can have."""
        return self.n if calls >= count * self.n else power_of_two(calls / count)

    def block(self, size: int) -> Sample:
        """The next block of the shared sample. Moving on keeps the optimiser from fitting one block's noise."""
        self.blocks += 1
        return self.context.sample._replace(n=size, start=self.blocks % (self.n // size) * size)

    def guided(self, vines: Sequence[Vine | None], sample: Sample) -> Array:
        edge = min(8 / sample.n, 0.5)
        level = min(max(self.level, edge), 1 - edge)
        half = min(_WINDOW * math.sqrt(level * (1 - level) / sample.n), 0.75 * level, 0.75 * (1 - level))
        ends = (0.0, level) if isinstance(self.risk, TailMean) else (level - half, level + half)
        values = self.evaluator.losses([vines], sample, Guide(self.risk.side, *ends))[0]
        return np.where(np.isnan(values), np.inf, values)

    def vines(self, families: dict[Pair, Family], angles: Array) -> Grid:
        return Grid(self.space, self.space.start, families, (1 + np.sin(np.atleast_2d(angles))) / 2)

    def follow_level(self, vine: Vine | None, size: int) -> None:
        """The largest failure probability belongs to the vine with the worst quantile at that very level."""
        if isinstance(self.risk, Probability) and vine:
            self.level = -float(self.evaluator.losses([[vine]], self.block(size))[0][0])

    def screen(self, calls: float, keep: int) -> list[_Point]:
        """Tries each pair alone. Returns starts on the `keep` most harmful pairs, each with its most harmful family."""
        options = [(pair, family) for pair in self.space.free for family in self.space.families]
        grids = [Grid(self.space, self.space.start, {pair: family}, _SCREEN) for pair, family in options]
        size = min(self.rows(calls, len(grids) * len(_SCREEN)), self.n)
        values = self.guided([vine for grid in grids for vine in grid], self.block(size)).reshape(len(grids), -1)
        # A pair that can do much good alone can often do much harm in company, so the range counts too.
        finite = np.where(
            np.isfinite(values), values, np.nan_to_num(values.min(axis=1, keepdims=True), posinf=0, neginf=0)
        )
        scores = values.min(axis=1) - 0.1 * np.ptp(finite, axis=1)
        best: dict[Pair, tuple[Family, float]] = {}
        for k in np.argsort(scores, kind="stable"):
            best.setdefault(options[k][0], (options[k][1], float(_SCREEN[values[k].argmin(), 0])))
        chosen = [pair for rank, pair in enumerate(best) if rank < keep]
        grid = self.vines({pair: best[pair][0] for pair in chosen}, np.zeros(len(chosen)))
        weakest, alone = np.arcsin(2 * grid.weakest() - 1), np.arcsin([2 * best[pair][1] - 1 for pair in chosen])
        starts = [weakest + share * (alone - weakest) for share in (0, 0.1, 0.3, 1)]
        starts += [np.where(np.arange(len(chosen)) <= k, alone, weakest) for k in range(min(len(chosen), 3))]
        return [_Point(grid.families, angles) for angles in starts]

    def best_starts(self, starts: list[_Point], calls: float, size: int, count: int) -> list[_Point]:
        """Adds as many space-filling points as `calls` pays for, and keeps the best that lie apart."""
        families = starts[0].families
        extra = min(int(calls // size) - len(starts), 40 * len(families)) if len(families) <= _FEW_PAIRS else 0
        angles = np.array([start.angles for start in starts])
        if extra > 1:
            angles = np.vstack([angles, np.arcsin(2 * unit_design("lhs", extra, len(families), self.rng) - 1)])
        size = min(size, self.rows(calls, len(angles)))
        kept: list[Array] = []
        for k in np.argsort(self.guided(self.vines(families, angles), self.block(size)), kind="stable"):
            if len(kept) < count and all(np.abs(angles[k] - other).max() > 0.6 for other in kept):
                kept.append(angles[k])
        return [_Point(families, row) for row in kept]

    def optimiser(self, point: _Point) -> CMA:
        sigma = min(0.3, 0.6 / math.sqrt(len(point.angles)))
        return CMA(
            point.angles.copy(),
            sigma,
            seed=int(self.rng.integers(2**31)),
            population_size=_population(len(point.angles)),
        )

    def descend(self, optimiser: CMA, families: dict[Pair, Family], calls: float, size: int) -> _Point:
        """Runs CMA-ES, and returns the average of its last means."""
        means = [optimiser.mean.copy()]
        generations = min(int(calls // size - 1) // optimiser.population_size, 30 + 10 * len(families))
        for _ in range(generations):
            asked = np.array([optimiser.ask() for _ in range(optimiser.population_size)])
            values = self.guided(self.vines(families, asked), self.block(size))
            if values.min() == values.max() or optimiser.should_stop():
                break
            optimiser.tell(list(zip(asked, rankdata(values) + self.rng.random(len(asked)) / 2, strict=True)))
            means.append(optimiser.mean.copy())
        point = _Point(families, np.arcsin(np.sin(means[-max(len(means) // 4, 1) :]).mean(axis=0)))
        if generations > 0:
            self.follow_level(self.vines(*point)[0], size)
        return point

    def swap_families(self, point: _Point, calls: float) -> dict[Pair, Family]:
        """Tries every other family on every pair at its present tau, and takes those that help."""
        swaps = [
            point.families | {pair: family}
            for pair, present in point.families.items()
            for family in self.space.families
            if family != present and family.span == present.span
        ]
        if not swaps or calls < (len(swaps) + 2) * min(_SMALLEST, self.n):
            return point.families
        sample = self.block(self.rows(calls, len(swaps) + 2))
        now, *values = self.guided([self.vines(f, point.angles)[0] for f in (point.families, *swaps)], sample)
        helpful = [swaps[k] for k in np.argsort(values, kind="stable") if values[k] < now]
        if not helpful:
            return point.families
        merged = point.families | {p: f for swap in helpful[::-1] for p, f in swap.items() if f != point.families[p]}
        return merged if self.guided([self.vines(merged, point.angles)[0]], sample)[0] < min(values) else helpful[0]

    def removable(self, vine: Vine) -> dict[Pair, Vine]:
        pairs = [
            edge.pair
            for edge, _ in vine.dependent()
            if edge.pair in self.space.free and edge.pair not in self.space.forced
        ]
        return {
            p: without for p in pairs[:_MAX_PAIRS] if (without := self.space.admit(vine.with_copulas({p: INDEPENDENT})))
        }

    def prune(self, vine: Vine, calls: float) -> Vine:
        """Makes pairs independent, the cheapest first, for as long as that costs nothing measurable."""
        options = self.removable(vine)
        sample = self.context.sample._replace(n=self.rows(calls, 2 * len(options) + 2))
        start, full, *without = self.guided([self.space.start, vine, *options.values()], sample)
        allowed = full + _PRUNED_GAIN * max(start - full, 0) if np.isfinite([start, full]).all() else full
        for k in np.argsort(without, kind="stable"):
            if without[k] <= allowed:
                fewer = self.space.admit(vine.with_copulas({list(options)[k]: INDEPENDENT}))
                if fewer and self.guided([fewer], sample)[0] <= allowed:
                    vine = fewer
        return vine

    def contributions(self, vine: Vine, calls: float) -> list[dict[str, Any]]:
        """By how much the risk is worse with each pair than without it, all else kept."""
        options = self.removable(vine)
        sample = self.context.sample._replace(n=self.rows(calls, len(options) + 1))
        full, *without = self.evaluator.losses([[vine, *options.values()]], sample)[0].tolist()
        gains = [0.0 if value == full else value - full for value in without]
        found = [
            {"pair": [self.space.names[i] for i in pair], "gain": gain}
            for pair, gain in zip(options, gains, strict=True)
        ]
        return sorted(found, key=lambda item: -item["gain"])


def _population(pairs: int) -> int:
    return 6 + 2 * int(2.5 * math.log(pairs))


def refine_search(context: Context, rivals: Sequence[Vine] = ()) -> Found:
    """`rivals` are vines from elsewhere that the result must be no less harmful than."""
    search, evaluator, calls = _Refiner(context), context.evaluator, context.calls
    space, end = search.space, evaluator.calls + calls
    usable = min(max(_SMALLEST, 16 / tail_share(context)), search.n)
    screening = max(0.08 * calls, _screening(evaluator.problem, search.n))
    keep = int(min(len(space.free), _MAX_PAIRS, max((calls - screening) / (100 * min(usable, _AMPLE)), 3)))
    starts = search.screen(screening, keep)

    # Three stages, each with a third of the calls. The sample doubles from one to the next.
    closing, stage = 0.2 * (end - evaluator.calls), 0.25 * (end - evaluator.calls)
    size = min(max(search.rows(stage, 60 * keep + 200), power_of_two(min(usable, stage / (20 * keep + 40)))), search.n)
    racing = search.best_starts(starts, 0.16 * stage, size, 4 if keep <= _FEW_PAIRS else 1)
    optimisers = [search.optimiser(point) for point in racing]
    points = [search.descend(o, p.families, stage / len(racing), size) for o, p in zip(optimisers, racing, strict=True)]
    sample = search.block(search.rows(0.04 * stage, len(points)))
    winner = int(search.guided([search.vines(*point)[0] for point in points], sample).argmin())
    reached = [points[winner]]
    for stages_left in (2, 1):
        size, share = min(2 * size, search.n), (end - closing - evaluator.calls) / stages_left
        before = evaluator.calls
        families = search.swap_families(reached[-1], 0.2 * share)
        reached.append(search.descend(optimisers[winner], families, share - (evaluator.calls - before), size))

    # The optimum is often at a bound, which the optimiser only approaches.
    last = reached[-1]
    at_bounds = _Point(
        last.families, np.where(np.abs(np.sin(last.angles)) > 0.9, np.sign(last.angles) * np.pi / 2, last.angles)
    )
    finalists = [*(search.vines(*point)[0] for point in (at_bounds, last, racing[0])), *rivals, space.start]
    sample = context.sample._replace(n=search.rows((end - evaluator.calls) / 3, len(finalists) + 2))
    vine, _ = worst_overall([finalists], evaluator.losses([finalists], sample))
    # A small budget must not talk a gain away, so the bar is two standard errors of a sample of n.
    if not is_worse(evaluator, vine, space.start, sample._replace(stream="gain"), 2 * math.sqrt(sample.n / search.n)):
        vine = space.start
    vine = search.prune(vine, 0.6 * (end - evaluator.calls))
    details = {"contributions": search.contributions(vine, 0.8 * (end - evaluator.calls))}
    sample = context.sample._replace(n=search.rows(end - evaluator.calls, 1))
    notes = (
        [] if keep == len(space.free) else [f"Only the {keep} most harmful of {len(space.free)} pairs were optimised."]
    )
    return Found(vine, float(evaluator.losses([[vine]], sample)[0][0]), details, notes)


def _screening(problem: Problem, n: int) -> int:
    return len(free_pairs(problem)) * len(problem._space.families) * len(_SCREEN) * min(_SMALLEST, n)


def least_calls(problem: Problem, n: int) -> int:
    return _screening(problem, n) + (200 + 10 * len(problem._knowledge.bounds)) * min(_SMALLEST, n)


def plan_refine(problem: Problem, n: int) -> Plan:
    return Plan(refine_search, least_calls(problem, n), DEFAULT_SAMPLES * n + _screening(problem, n), takes_all=True)
