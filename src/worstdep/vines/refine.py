"""The worst vine that a budget of model calls can find: screen the pairs, optimise all taus together, then prune."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample, generator
from worstdep.copulas.families import INDEPENDENT, Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.engine.budget import Budget
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.details import Contribution
from worstdep.search import Context, Found, Plan, free_pairs, power_of_two, tail_share
from worstdep.vines import candidates, corner
from worstdep.vines.designs import VineGrid, unit_design, worst_overall
from worstdep.vines.optimiser import Optimiser, start_optimiser

DEFAULT_SAMPLES = 170  # the default budget, in samples of n
_SMALLEST, _AMPLE = 128, 1024  # rows per candidate; past _AMPLE, more pairs are worth more than more rows
_SCREEN = np.array([[0.0], [0.25], [0.75], [1.0]])
_MAX_PAIRS = 120
_FEW_PAIRS = 6  # up to this many, several starts race each other
_WINDOW = 6.0  # half-width of the smoothing, in standard errors of the level
_PRUNED_GAIN = 0.01  # all pruned pairs together may cost this share of the gain

# Shares of the budget. Screening has its share of the whole; the stages of tuning and the closing share what it leaves.
_SCREENING = 0.08
_BY_PLAIN_POINTS = 0.3  # in a rare tail, of the whole: a first tuning that follows the worst of plain points
_RACE, _CLOSING = 0.25, 0.2  # the two stages that polish the winner halve the rest
_CHOOSING_STARTS, _JUDGING_THE_RACE = 0.16, 0.04  # in proportion to the race
_SWAPPING_FAMILIES = 0.2  # of a polishing stage
_FINALS, _PRUNING, _CONTRIBUTIONS = 1 / 3, 0.6, 0.8  # each of what the closing has left

_TAIL_POINTS = 16  # the fewest in a candidate's tail that can guide the optimiser
_RARE_BELOW = 100  # points of a plain sample in a rare tail
_CANDIDATES_PER_PAIR = 100  # what tuning needs
_SPREAD_COUNTS = 0.1  # the weight of a pair's range, beside its worst value
_APART = 0.6  # the least angle between two starts
_NEAR_BOUND = 0.9  # of the way from the middle of a tau's span to its end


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
    def __init__(self, context: Context, importance: bool) -> None:
        self.context, self.evaluator, self.n = context, context.evaluator, context.sample.n
        self.importance = importance
        self.space, self.risk = self.evaluator.problem.space, self.evaluator.problem.risk
        self.level = self.risk.tail(context.baseline.value)
        self.rng = generator(context.sample.seed, "refine")
        wanted = max(_TAIL_POINTS / tail_share(context), _SMALLEST)
        self.usable = min(_AMPLE if context.importance else wanted, self.n)  # rows per candidate
        self.blocks = 0
        self.trace: list[tuple[int, float]] = []

    def rows(self, budget: Budget, count: int) -> int:
        """The rows that each of `count` candidates can have."""
        return self.n if budget.total >= count * self.n else power_of_two(budget.total / count)

    def block(self, size: int) -> Sample:
        """The next block of the shared sample. Moving on keeps the optimiser from fitting one block's noise."""
        self.blocks += 1
        return self.context.sample._replace(n=size, start=self.blocks % (self.n // size) * size)

    def at(self, sample: Sample) -> Context:
        """For judging candidates on this sample. A failure that the search has made common is sampled plainly."""
        return self.context._replace(importance=self.importance and self.level * sample.n < _RARE_BELOW)

    def begin_the_final_choice(self) -> None:
        """From now on choices are final, so in a rare tail each candidate gets more points."""
        self.context = self.context._replace(is_final=True)

    def losses(self, vines: Sequence[Vine | None], sample: Sample) -> Array:
        return candidates.losses(self.at(sample), [vines], sample)[0]

    def guided(self, vines: Sequence[Vine | None], sample: Sample, centre: Vine | None = None) -> Array:
        """What the search minimises. The vines may all be known to lie near a `centre`."""
        values = candidates.guided(self.at(sample), vines, sample, centre)
        if values is None:
            values = self.evaluator.losses([vines], sample, self.guide(sample))[0]
        return np.where(np.isnan(values), np.inf, values)

    def guide(self, sample: Sample) -> Guide:
        edge = min(8 / sample.n, 0.5)
        level = min(max(self.level, edge), 1 - edge)
        half = min(_WINDOW * math.sqrt(level * (1 - level) / sample.n), 0.75 * level, 0.75 * (1 - level))
        ends = (0.0, level) if isinstance(self.risk, TailMean) else (level - half, level + half)
        return Guide(self.risk.side, *ends)

    def vines(self, families: dict[Pair, Family], angles: Array) -> VineGrid:
        return VineGrid(self.space, self.space.start, families, (1 + np.sin(np.atleast_2d(angles))) / 2)

    def measure(self, vine: Vine | None, size: int) -> None:
        """Notes the loss of a stage's vine. For a probability the guide then follows that level, since the largest
        probability belongs to the vine with the worst quantile there."""
        if vine:
            loss = float(self.losses([vine], self.block(size))[0])
            self.trace.append((self.evaluator.calls, loss))
            if isinstance(self.risk, Probability):
                self.level = -loss

    def screen(self, budget: Budget, keep: int) -> list[_Point]:
        """Tries each pair alone. Returns starts on the `keep` most harmful pairs, each with its most harmful family."""
        options = [(pair, family) for pair in self.space.free for family in self.space.families]
        grids = [VineGrid(self.space, self.space.start, {pair: family}, _SCREEN) for pair, family in options]
        size = min(self.rows(budget, len(grids) * len(_SCREEN)), self.n)
        values = self.guided([vine for grid in grids for vine in grid], self.block(size)).reshape(len(grids), -1)
        # A pair that can do much good alone can often do much harm in company, so the range counts too.
        finite = np.where(
            np.isfinite(values), values, np.nan_to_num(values.min(axis=1, keepdims=True), posinf=0, neginf=0)
        )
        scores = values.min(axis=1) - _SPREAD_COUNTS * np.ptp(finite, axis=1)
        best: dict[Pair, tuple[Family, float]] = {}
        for k in np.argsort(scores, kind="stable"):
            best.setdefault(options[k][0], (options[k][1], float(_SCREEN[values[k].argmin(), 0])))
        chosen = [pair for rank, pair in enumerate(best) if rank < keep]
        grid = self.vines({pair: best[pair][0] for pair in chosen}, np.zeros(len(chosen)))
        weakest, alone = np.arcsin(2 * grid.weakest() - 1), np.arcsin([2 * best[pair][1] - 1 for pair in chosen])
        starts = [weakest + share * (alone - weakest) for share in (0, 0.1, 0.3, 1)]
        starts += [np.where(np.arange(len(chosen)) <= k, alone, weakest) for k in range(min(len(chosen), 3))]
        return [_Point(grid.families, angles) for angles in starts]

    def best_starts(self, starts: list[_Point], budget: Budget, size: int, count: int) -> list[_Point]:
        """Adds as many space-filling points as the budget pays for, and keeps the best that lie apart."""
        families = starts[0].families
        extra = min(int(budget.total // size) - len(starts), 40 * len(families)) if len(families) <= _FEW_PAIRS else 0
        angles = np.array([start.angles for start in starts])
        if extra > 1:
            angles = np.vstack([angles, np.arcsin(2 * unit_design("lhs", extra, len(families), self.rng) - 1)])
        size = min(size, self.rows(budget, len(angles)))
        kept: list[Array] = []
        for k in np.argsort(self.guided(self.vines(families, angles), self.block(size)), kind="stable"):
            if len(kept) < count and all(np.abs(angles[k] - other).max() > _APART for other in kept):
                kept.append(angles[k])
        return [_Point(families, row) for row in kept]

    def descend(self, optimiser: Optimiser, families: dict[Pair, Family], budget: Budget, size: int) -> _Point:
        """Runs CMA-ES, and returns the average of its last means."""
        means = [optimiser.mean.copy()]
        generations = min(int(budget.total // size - 1) // optimiser.population_size, 30 + 10 * len(families))
        for _ in range(generations):
            asked = np.array([optimiser.ask() for _ in range(optimiser.population_size)])
            centre = self.vines(families, optimiser.mean)[0] if self.importance else None
            values = self.guided(self.vines(families, asked), self.block(size), centre)
            if values.min() == values.max() or optimiser.should_stop():
                break
            optimiser.tell(list(zip(asked, rankdata(values) + self.rng.random(len(asked)) / 2, strict=True)))
            means.append(optimiser.mean.copy())
        point = _Point(families, np.arcsin(np.sin(means[-max(len(means) // 4, 1) :]).mean(axis=0)))
        if generations > 0:
            self.measure(self.vines(*point)[0], size)
        return point

    def swap_families(self, point: _Point, budget: Budget) -> dict[Pair, Family]:
        """Tries every other family on every pair at its present tau, and takes those that help."""
        swaps = [
            point.families | {pair: family}
            for pair, present in point.families.items()
            for family in self.space.families
            if family != present and family.span == present.span
        ]
        if not swaps or budget.total < (len(swaps) + 2) * min(_SMALLEST, self.n):
            return point.families
        sample = self.block(self.rows(budget, len(swaps) + 2))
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

    def prune(self, vine: Vine, budget: Budget) -> Vine:
        """Makes pairs independent, the cheapest first, for as long as that costs nothing measurable."""
        options = self.removable(vine)
        sample = self.context.sample._replace(n=self.rows(budget, 2 * len(options) + 2))
        start, full, *without = self.guided([self.space.start, vine, *options.values()], sample)
        allowed = full + _PRUNED_GAIN * max(start - full, 0) if np.isfinite([start, full]).all() else full
        for k in np.argsort(without, kind="stable"):
            if without[k] <= allowed:
                fewer = self.space.admit(vine.with_copulas({list(options)[k]: INDEPENDENT}))
                if fewer and self.guided([fewer], sample)[0] <= allowed:
                    vine = fewer
        return vine

    def contributions(self, vine: Vine, budget: Budget) -> list[Contribution]:
        """By how much the risk is worse with each pair than without it, all else kept."""
        options = self.removable(vine)
        sample = self.context.sample._replace(n=self.rows(budget, len(options) + 1))
        full, *without = self.losses([vine, *options.values()], sample).tolist()
        gains = [0.0 if value == full else value - full for value in without]
        found: list[Contribution] = [
            {"pair": [self.space.names[i] for i in pair], "gain": gain}
            for pair, gain in zip(options, gains, strict=True)
        ]
        return sorted(found, key=lambda item: -item["gain"])


def refine_search(context: Context, rivals: Sequence[Vine] = ()) -> Found:
    """`rivals` are vines from elsewhere that the result must be no less harmful than."""
    least = least_calls(context.problem, context.sample.n)
    stress = corner.harmful_corner(context)  # if failure takes many inputs at once, no single pair leads there
    if candidates.may_be_rarer(context) and context.budget.left >= 2 * context.sample.n + least:
        loss = candidates.loss_of(context, context.problem.space.start, context.sample)
        context = candidates.with_importance_if_rare(context, loss)
        if context.importance:
            context = context._replace(baseline=replace(context.baseline, value=-loss))
    search, budget, rough = _Refiner(context, context.importance), context.budget.rest(), []
    if context.importance and _BY_PLAIN_POINTS * budget.total >= least:
        # Plain points often lead the right way for few calls, and do so with any number of inputs.
        rough = [_tune(_Refiner(context, importance=False), budget.share(_BY_PLAIN_POINTS), [])[0]]
    tuned, start = _tune(search, budget.rest(), rough)
    search.begin_the_final_choice()
    finalists = [*_finalists(search, [tuned, *rough], start), stress, *rivals, search.space.start]
    finals = context.sample._replace(n=search.rows(budget.rest(_FINALS), len(finalists) + 2))
    vine = _choose(search, finalists, finals)
    vine = vine if vine == stress else search.prune(vine, budget.rest(_PRUNING))
    contributions = search.contributions(vine, budget.rest(_CONTRIBUTIONS))

    sample = context.sample._replace(n=search.rows(budget.rest(), 1))
    found = Found(vine, float(search.losses([vine], sample)[0]), {"contributions": contributions}, vine=vine)
    found.trace = search.trace
    judged = search.at(finals)._replace(sample=finals) if context.importance else context
    found.diagnostics = candidates.unguided(judged, found.loss)
    if len(tuned.families) < len(search.space.free):
        found.notes.append(
            f"Only the {len(tuned.families)} most harmful of {len(search.space.free)} pairs were optimised."
        )
    return found


def _tune(search: _Refiner, budget: Budget, others: list[_Point]) -> tuple[_Point, _Point]:
    """The tuned point, and the best start. `others` race too. The closing's share of the budget is left."""
    starts = _screen(search, budget)
    tuning = budget.rest(1 - _CLOSING)
    race = _race(search, starts, others, budget.rest(_RACE))
    return _polish(search, race, tuning), race.best_start


def _screen(search: _Refiner, budget: Budget) -> list[_Point]:
    """Keeps as many pairs as the rest of the budget can tune."""
    screening = budget.part(max(_SCREENING * budget.total, _screening(search.evaluator.problem, search.n)))
    affordable = (budget.total - screening.total) / (_CANDIDATES_PER_PAIR * min(search.usable, _AMPLE))
    return search.screen(screening, int(min(len(search.space.free), _MAX_PAIRS, max(affordable, 3))))


class _Race(NamedTuple):
    winner: _Point
    optimiser: Optimiser  # the winner's
    best_start: _Point
    size: int  # rows per candidate


def _race(search: _Refiner, starts: list[_Point], others: list[_Point], budget: Budget) -> _Race:
    """With few pairs, several starts descend side by side."""
    pairs = len(starts[0].families)
    for_enough_generations = search.rows(budget, 60 * pairs + 200)
    for_the_tail = power_of_two(min(search.usable, budget.total / (20 * pairs + 40)))
    size = min(max(for_enough_generations, for_the_tail), search.n)
    racing = search.best_starts(starts, budget.share(_CHOOSING_STARTS), size, 4 if pairs <= _FEW_PAIRS else 1)
    racing += others
    optimisers = [start_optimiser(point.angles, int(search.rng.integers(2**31))) for point in racing]
    points = [
        search.descend(optimiser, start.families, budget.share(1 / len(racing)), size)
        for optimiser, start in zip(optimisers, racing, strict=True)
    ]
    sample = search.block(search.rows(budget.share(_JUDGING_THE_RACE), len(points)))
    winner = int(search.guided([search.vines(*point)[0] for point in points], sample).argmin())
    return _Race(points[winner], optimisers[winner], racing[0], size)


def _polish(search: _Refiner, race: _Race, budget: Budget) -> _Point:
    """Two more stages, each on twice the rows, and each after trying the other families."""
    point, size = race.winner, race.size
    for stages_left in (2, 1):
        size, stage = min(2 * size, search.n), budget.rest(1 / stages_left)
        families = search.swap_families(point, stage.share(_SWAPPING_FAMILIES))
        point = search.descend(race.optimiser, families, stage.rest(), size)
    return point


def _finalists(search: _Refiner, tuned: list[_Point], start: _Point) -> list[Vine | None]:
    """The optimum is often at a bound, which the optimiser only approaches."""
    at_bounds = [
        _Point(families, np.where(np.abs(np.sin(angles)) > _NEAR_BOUND, np.sign(angles) * np.pi / 2, angles))
        for families, angles in tuned
    ]
    return [search.vines(*point)[0] for point in (*at_bounds, *tuned, start)]


def _choose(search: _Refiner, finalists: Sequence[Vine | None], sample: Sample) -> Vine:
    """The worst of the finalists, if it is measurably worse than where the search began."""
    vine, _ = worst_overall([finalists], [search.losses(finalists, sample)])
    # A small budget must not talk a gain away, so the bar is two standard errors of a sample of n.
    errors, start = 2 * math.sqrt(sample.n / search.n), search.space.start
    return (
        vine if candidates.is_worse(search.at(sample), vine, start, sample._replace(stream="gain"), errors) else start
    )


def _screening(problem: Spec, n: int) -> int:
    return len(free_pairs(problem)) * len(problem.space.families) * len(_SCREEN) * min(_SMALLEST, n)


def least_calls(problem: Spec, n: int) -> int:
    return (
        corner.least_calls(problem)
        + _screening(problem, n)
        + (200 + 10 * len(problem.constraints.bounds)) * min(_SMALLEST, n)
    )


def plan(problem: Spec, n: int) -> Plan:
    return Plan(refine_search, least_calls(problem, n), DEFAULT_SAMPLES * n + _screening(problem, n), takes_all=True)
