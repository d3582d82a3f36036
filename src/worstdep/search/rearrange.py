"""Eq. 2 of the paper: the worst case over all copulas, with model calls only.

The worst quantile needs just the tail's share of the probability to be bad, and as evenly bad as can be. So only that
share is laid out, as boxes, and the least harmful box is pushed down. Layouts start coarse and double.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.copulas.checkerboard import Cells, Checkerboard
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.copulas.kernels import Array
from worstdep.problem.intervals import rank
from worstdep.problem.problem import Problem
from worstdep.problem.risk import Probability, TailMean
from worstdep.search.bound import BOUND_SHARE, outer_bound
from worstdep.search.journal import State
from worstdep.search.moves import MOVES, Layout, most_calls
from worstdep.search.session import Context, Found, Plan, power_of_two

DEFAULT_SAMPLES = 150  # the default budget, in samples of n
_FEWEST_BOXES, _COARSE_BOXES, _MOST_BOXES = 4, 128, 8192
_CALLS_PER_CELL = 80  # what a layout needs, with all the coarser ones before it
_LONGEST_REST, _MOST_SWEEPS = 8, 120
_STALL = 2e-4  # of the distance from the median output: the least progress that _LONGEST_REST sweeps must make
_RAREST = 1e-9
_NEARBY, _JUMP = 0.98, 0.1  # a tail this much smaller that adds this share to the gain is a jump


class _Arranger:
    def __init__(self, context: Context) -> None:
        self.evaluator, self.seed, self.n = context.evaluator, context.sample.seed, context.sample.n
        self.problem, self.end = self.evaluator.problem, self.evaluator.calls + context.calls
        self.median = self.problem.risk.side * context.baseline.curve[len(context.baseline.curve) // 2][1]
        self.d, self.stages, self.by_mean = len(self.problem.names), 0, isinstance(self.problem.risk, TailMean)
        self.columns = [j for j, margin in enumerate(self.problem._margins) if not margin.constant]
        self.finest = max(
            power_of_two(min(_MOST_BOXES, self.n / 4, self.left / (self.d * _CALLS_PER_CELL))), _FEWEST_BOXES
        )
        self.coarsest = min(_COARSE_BOXES, self.finest)
        self.directions = np.array(self.evaluator.recall("directions", self._probe))

    @property
    def left(self) -> float:
        return self.end - self.evaluator.calls

    def _probe(self) -> list[float]:
        """Redraws one input at a time. An input that only ever moves the output one way is taken for monotone; that
        is a shortcut and not an assumption, since the moves can undo it."""
        count, rng = min(4 * self.finest, 2048), generator(self.seed, "probe")
        x, other = (self.problem.to_inputs(open_uniforms(rng, (count, self.d))).T for _ in range(2))
        y, directions = self.evaluator.oriented(x), [0.0] * self.d
        for j in self.columns:
            moved = self.evaluator.oriented(np.where(np.arange(self.d)[:, None] == j, other, x))
            signs = np.sign(other[j] - x[j]) * ((moved > y).astype(float) - (moved < y))
            directions[j] = float((signs > 0).any()) - float((signs < 0).any())
        return directions

    def _evaluated(self, size: int, cells: Cells) -> Layout:
        layout = Layout(self.evaluator, self.by_mean, self.directions, size, cells, np.empty(0), np.empty(0))
        layout.x = np.array([layout.inputs(j, row) for j, row in enumerate(cells)])
        layout.y = self.evaluator.oriented(layout.x)
        return layout

    def _packed(self, layout: Layout) -> Layout:
        """Moves the boxes to the harmful end of each monotone input, keeping their order, if that helps."""
        ranks = np.argsort(np.argsort(layout.cells), axis=1)
        side = self.directions[:, None]
        cells = np.where(side > 0, ranks, np.where(side < 0, layout.size - len(layout.y) + ranks, layout.cells))
        if np.array_equal(cells, layout.cells):
            return layout
        return min(self._evaluated(layout.size, cells), layout, key=_height)

    def fresh(self, share: float, calls: float, rng: np.random.Generator) -> Layout:
        """The worst boxes of a Latin hypercube."""
        m = self.coarsest
        size = max(int(m / share), m)
        count = max(min(size, int(calls / 10), 2**16), m)
        pool = self._evaluated(size, np.array([rng.choice(size, count, replace=False) for _ in range(self.d)]))
        worst = np.argsort(pool.y, kind="stable")[:m]
        return self._packed(replace(pool, cells=pool.cells[:, worst], x=pool.x[:, worst], y=pool.y[worst]))

    def resized(self, layout: Layout, share: float, m: int, rng: np.random.Generator) -> Layout:
        """m boxes with `share` of the probability, lying where those of `layout` do."""
        size, copies = max(int(m / share), m), m // len(layout.y)
        within = rng.permuted(np.tile((np.arange(copies) + 0.5) / copies, (*layout.cells.shape, 1)), axis=2)
        wanted = ((layout.cells[:, :, None] + within) / layout.size * size).reshape(self.d, m)
        order, steps, cells = np.argsort(wanted), np.arange(m), np.empty((self.d, m), np.int64)
        slack = np.sort(wanted).astype(np.int64) - steps  # cells are distinct if this never falls
        slack = (np.maximum.accumulate(slack, axis=1) + np.minimum.accumulate(slack[:, ::-1], axis=1)[:, ::-1]) // 2
        np.put_along_axis(cells, order, np.clip(slack, 0, size - m) + steps, axis=1)
        return self._packed(self._evaluated(size, cells))

    def solve(self, share: float, m: int, start: Layout | None, calls: float) -> Layout:
        """Sweeps the moves over the columns until the calls are spent or progress stalls. A move that gains little on
        a column rests there for longer and longer."""
        self.stages += 1
        stage, end = self.stages, self.evaluator.calls + min(calls, self.left)

        def first() -> State:
            rng = generator(self.seed, "layout", stage)
            layout = self.fresh(share, calls, rng) if start is None else self.resized(start, share, m, rng)
            rest = np.ones((len(MOVES), self.d), np.int64)
            return _saved(layout) | {"sweep": 0, "wake": 0 * rest, "rest": rest, "marks": _marks(layout.y)}

        def step(state: State) -> State | None:
            sweep, wake, rest, marks = int(state["sweep"]), state["wake"].copy(), state["rest"].copy(), state["marks"]
            if sweep >= _MOST_SWEEPS or self.evaluator.calls + 3 * m > end:
                return None
            if sweep and sweep % _LONGEST_REST == 0:
                marks = _marks(state["y"])
                if np.all(state["marks"] - marks <= _STALL * abs(self.median - marks[0])):
                    return None
            layout, rng = self._opened(state), generator(self.seed, "sweep", stage, sweep)
            layout.block = int(
                min(max(math.sqrt(calls / (100 * self.d)), 2), max(8192 / m, 16), calls / (10 * m * self.d) + 2, m)
            )
            for k, move in enumerate(MOVES):
                for j in self.columns:
                    if wake[k, j] <= sweep and (before := self.evaluator.calls) + most_calls(move, layout) <= end:
                        useful = move(layout, j, rng) > 0.01 * (self.evaluator.calls - before)
                        rest[k, j] = 1 if useful else min(2 * rest[k, j], _LONGEST_REST)
                        wake[k, j] = sweep + rest[k, j]
            return _saved(layout) | {"sweep": sweep + 1, "wake": wake, "rest": rest, "marks": marks}

        return self._opened(self.evaluator.iterate(f"layout {stage}", first, step))

    def _opened(self, state: State) -> Layout:
        arrays = (state[key].copy() for key in ("cells", "x", "y"))
        return Layout(self.evaluator, self.by_mean, self.directions, int(state["size"]), *arrays)

    def levels(self) -> list[int]:
        return [self.coarsest << k for k in range((self.finest // self.coarsest).bit_length())]

    def worst_level(self, share: float) -> Layout:
        """For a quantile or a tail mean. Coarse layouts decide the shape, so a few race, and half go on."""
        starts = min(max(self.finest // (4 * self.coarsest), 1), max(24 // self.d, 1), 8)
        counts = [max(starts >> k, 1) for k in range(len(self.levels()))]
        weights = [count * m**0.75 for count, m in zip(counts, self.levels(), strict=True)]
        layouts: Sequence[Layout | None] = [None] * starts
        for k, m in enumerate(self.levels()):
            calls = self.left * weights[k] / sum(weights[k:]) / counts[k]
            layouts = best = sorted((self.solve(share, m, start, calls) for start in layouts[: counts[k]]), key=_height)
        return best[0]

    def glance(self, share: float) -> float:
        """The worst level for `share`, roughly; infinity if there are no calls to spare for it."""
        if self.finest == self.coarsest:
            return math.inf
        return _height(self.solve(share, self.coarsest, None, 0.1 * self.left))

    def failing(self, layout: Layout, threshold: float) -> float:
        """The share of the boxes' probability that fails, from a random point in each."""

        def count() -> float:
            u = self.board(layout).draw(np.arange(len(layout.y)), generator(self.seed, "failing", self.stages))
            return float(np.mean(self.evaluator.oriented(self.problem.to_inputs(u.T).T) <= threshold))

        return float(self.evaluator.recall(f"failing {self.stages}", count))

    def most_failing(self, threshold: float, baseline: float) -> tuple[Layout, float]:
        """For a probability: bisects, on a log scale, for the largest share whose boxes can all be made to fail."""
        low, high = math.log(max(baseline / 2, _RAREST)), 0.5
        levels = sorted({*self.levels()[:-1:2], self.finest})
        tries = [(m, k) for m in levels for k in range(10 if m == self.coarsest else 6)]
        found: list[tuple[float, Layout]] = []
        layout = None
        for place, (m, k) in enumerate(tries):
            calls = self.left * math.sqrt(m) / sum(math.sqrt(later) for later, _ in tries[place:])
            if calls < 4 * m:
                continue
            if k == 0 and layout is not None:  # finer boxes can fill a larger share
                reach = min(2 * self.d / len(layout.y) + 0.05, 1.0)
                low, high, layout = low - reach / 3, high + reach, max(found, key=lambda item: item[0])[1]
            share = math.exp(min((low + high) / 2, 0))
            layout = self.solve(share, m, None if m == self.coarsest else layout, calls - m)
            failing = self.failing(layout, threshold)
            found.append((failing * m / layout.size, layout))
            low, high = (math.log(share), high) if failing > 0.98 else (low, math.log(share))
        probability, best = max(found, key=lambda item: item[0])
        return best, probability

    def board(self, layout: Layout) -> Checkerboard:
        return Checkerboard(self.problem.names, layout.size, np.ascontiguousarray(layout.cells.T))


def _saved(layout: Layout) -> dict[str, Any]:
    return {"size": layout.size, "cells": layout.cells, "x": layout.x, "y": layout.y}


def _marks(y: Array) -> Array:
    """What progress is read from. On a plateau the highest box stands still while more and more others get off it."""
    y = np.maximum(y, -1e300)
    return np.array([y.max(), y.mean()])


def _height(layout: Layout) -> float:
    return float(layout.y.mean() if layout.by_mean else layout.y.max())


def rearrange_search(context: Context) -> Found:
    evaluator, problem = context.evaluator, context.evaluator.problem
    risk, bound = problem.risk, None
    notes: list[str] = []
    if problem._directions is not None:
        before = evaluator.calls
        bound, notes = outer_bound(context._replace(calls=context.calls * BOUND_SHARE))
        context = context._replace(calls=context.calls - (evaluator.calls - before))
    arranger = _Arranger(context)
    if isinstance(risk, Probability):
        layout, probability = arranger.most_failing(risk.side * risk.threshold, context.baseline.interval[0])
        loss = -probability
    elif isinstance(risk, TailMean):
        loss = _height(layout := arranger.worst_level(risk.tail()))
    else:
        # The boxes hold a little more than the tail. With exactly the tail, the quantile would sit on the jump between
        # the boxes and the rest, where no sample can bound it.
        tail = risk.tail(math.nan)
        nearby = arranger.glance(tail * _NEARBY)
        layout = arranger.worst_level(tail * (1 + max(1e-3, 30 / context.sample.n)))
        loss = float(np.sort(layout.y)[rank(tail * layout.size / len(layout.y), len(layout.y))])
        if loss - nearby > _JUMP * max(risk.sign * context.baseline.value - loss, 0.1 * abs(arranger.median - loss)):
            notes.append(
                f"The worst case jumps near this level: for a tail {1 - _NEARBY:.0%} smaller, it reaches about "
                f"{risk.side * nearby:.4g}. That may hold at the level itself, so judge by it too."
            )
    honours = not (problem._knowledge.known or problem._knowledge.bounds)
    if not honours:
        notes.append("The search over all copulas sets aside the known pairs and the bounds on tau.")
    notes.append("The any-copula value is attained by a real copula. It is not a bound: the true worst may be worse.")
    found = Found(arranger.board(layout), loss, {"boxes": len(layout.y), "honours": honours}, notes, outer_bound=bound)
    if loss >= risk.sign * context.baseline.value:
        notes.append("No copula worse than the baseline was found, so the baseline stands in for it.")
        return replace(found, dependence=problem._space.baseline, loss=risk.sign * context.baseline.value)
    return found


def least_calls(problem: Problem) -> int:
    return (len(problem.names) + 1) * _FEWEST_BOXES * _CALLS_PER_CELL


def plan_rearrange(problem: Problem, n: int) -> Plan:
    return Plan(rearrange_search, least_calls(problem), DEFAULT_SAMPLES * n, takes_all=True)
