"""Layouts of equal boxes, which start coarse and double."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.engine.journal import State
from worstdep.methods.rearrange.moves import MOVES, Layout, most_calls
from worstdep.methods.shared.plan import Context, power_of_two
from worstdep.problem.risk import TailMean
from worstdep.problem.spec import Spec

_FEWEST_BOXES, _COARSE_BOXES, _MOST_BOXES = 4, 128, 8192
_CALLS_PER_CELL = 80  # what a layout needs, with all the coarser ones before it
_LONGEST_REST, _MOST_SWEEPS = 8, 120
_STALL = 2e-4  # of the distance from the median output: the least progress that _LONGEST_REST sweeps must make
_RAREST = 1e-9


class Arranger:
    def __init__(self, context: Context) -> None:
        self.evaluator, self.seed, self.n = context.evaluator, context.sample.seed, context.sample.n
        self.problem, self.budget = context.problem, context.budget
        self.median = self.problem.risk.side * context.baseline.curve[len(context.baseline.curve) // 2][1]
        self.d, self.stages, self.by_mean = len(self.problem.names), 0, isinstance(self.problem.risk, TailMean)
        self.columns = [j for j, margin in enumerate(self.problem.margins) if not margin.constant]
        self.finest = max(
            power_of_two(min(_MOST_BOXES, self.n / 4, self.budget.left / (self.d * _CALLS_PER_CELL))), _FEWEST_BOXES
        )
        self.coarsest = min(_COARSE_BOXES, self.finest)
        self.directions = np.array(self.evaluator.recall("directions", self._probe))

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
        return min(self._evaluated(layout.size, cells), layout, key=height)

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
        stage, budget = self.stages, self.budget.part(min(calls, self.budget.left))

        def first() -> State:
            rng = generator(self.seed, "layout", stage)
            layout = self.fresh(share, calls, rng) if start is None else self.resized(start, share, m, rng)
            rest = np.ones((len(MOVES), self.d), np.int64)
            return _saved(layout) | {"sweep": 0, "wake": np.zeros_like(rest), "rest": rest, "marks": _marks(layout.y)}

        def step(state: State) -> State | None:
            sweep, wake, rest, marks = int(state["sweep"]), state["wake"].copy(), state["rest"].copy(), state["marks"]
            if sweep >= _MOST_SWEEPS or budget.left < 3 * m:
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
                    if wake[k, j] <= sweep and most_calls(move, layout) <= (before := budget.left):
                        useful = move(layout, j, rng) > 0.01 * (before - budget.left)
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
            calls = self.budget.left * weights[k] / sum(weights[k:]) / counts[k]
            layouts = best = sorted((self.solve(share, m, start, calls) for start in layouts[: counts[k]]), key=height)
        return best[0]

    def glance(self, share: float) -> float:
        """The worst level for `share`, roughly; infinity if there are no calls to spare for it."""
        if self.finest == self.coarsest:
            return math.inf
        return height(self.solve(share, self.coarsest, None, 0.1 * self.budget.left))

    def failing(self, layout: Layout, threshold: float) -> float:
        """The share of the boxes' probability that fails, from a random point in each."""

        def count() -> float:
            m = len(layout.y)
            u = self.board(layout).parts()[0].draw(np.arange(m), m, generator(self.seed, "failing", self.stages))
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
            calls = self.budget.left * math.sqrt(m) / sum(math.sqrt(later) for later, _ in tries[place:])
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


def height(layout: Layout) -> float:
    return float(layout.y.mean() if layout.by_mean else layout.y.max())


def least_calls(problem: Spec) -> int:
    return (len(problem.names) + 1) * _FEWEST_BOXES * _CALLS_PER_CELL
