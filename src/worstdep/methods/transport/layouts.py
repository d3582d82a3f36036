"""Layouts of equal boxes, improved by local moves. They start coarse and double.

The worst quantile needs just the tail's share of the probability to be bad, and as evenly bad as can be. So only that
share is laid out, and the least harmful box is pushed down. This is at its best on smooth models of many inputs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.draws import generator
from worstdep.engine.budget import Budget
from worstdep.engine.journal import State
from worstdep.methods.shared.plan import power_of_two
from worstdep.methods.transport.aims import least_spare
from worstdep.methods.transport.attempts import Attempt, pilot
from worstdep.methods.transport.moves import MOVES, Layout, most_calls
from worstdep.methods.transport.survey import Survey
from worstdep.methods.transport.terrain import Terrain
from worstdep.problem.risk import Probability, TailMean

START = "equal boxes"
FEW = 3
_FEWEST_BOXES, _COARSE_BOXES, _MOST_BOXES = 4, 128, 8192
_CALLS_PER_CELL = 80  # what a layout needs, with all the coarser ones before it
_LONGEST_REST, _MOST_SWEEPS = 8, 120
_STALL = 2e-4  # of the distance from the median output: the least progress that _LONGEST_REST sweeps must make
_USEFUL = 0.01  # boxes that must gain per call, or a move rests
_RAREST = 1e-12
_PILOT = 0.04  # of the budget
_ALL_FAIL = 0.98


def lay_out(terrain: Terrain, survey: Survey, least_loss: float, budget: Budget) -> list[Attempt]:
    """`least_loss` is one that some coupling is known to reach."""
    risk, arranger = terrain.risk, _Arranger(terrain, survey, budget.share(1 - _PILOT))
    if isinstance(risk, Probability):
        found = arranger.most_failing(risk.side * risk.threshold, -least_loss)
    else:
        spare = 0 if isinstance(risk, TailMean) else least_spare(terrain.context.sample.n)
        found = arranger.worst_level(risk.tail(0.0) * (1 + spare))
    if not found:
        return []
    layout, loss = found[-1]
    before = found[-2][1] if len(found) > 1 else risk.sign * terrain.context.baseline.value
    board = arranger.board(layout)
    copula = terrain.copula(board)
    measured = pilot(terrain, copula, min(budget.left, 16 * len(layout.y) + 10_000))
    return [Attempt(START, copula, measured, terrain.context.evaluator.calls, before - loss, board)]


def glance(terrain: Terrain, survey: Survey, share: float, budget: Budget) -> float:
    """The lowest that `share` of the probability can be put, roughly; infinity if the budget is too small to tell."""
    if budget.total < 16 * _COARSE_BOXES * terrain.k:
        return math.inf
    return _height(_Arranger(terrain, survey, budget).solve(share, _COARSE_BOXES, None, budget))


def least_calls(d: int) -> int:
    return (d + 1) * _FEWEST_BOXES * _CALLS_PER_CELL


class _Arranger:
    def __init__(self, terrain: Terrain, survey: Survey, budget: Budget) -> None:
        self.terrain, self.evaluator, self.budget = terrain, terrain.context.evaluator, budget
        self.k, self.directions, self.by_mean = terrain.k, survey.directions, isinstance(terrain.risk, TailMean)
        self.packed = survey.sloping and self.k > FEW  # with few inputs, a stray box may yet hit a pocket
        self.median = terrain.baseline_height(0.5)
        affordable = min(_MOST_BOXES, terrain.context.sample.n / 4, budget.total / (self.k * _CALLS_PER_CELL))
        finest = max(power_of_two(affordable), _FEWEST_BOXES)
        coarsest = max(min(_COARSE_BOXES, finest // 2), _FEWEST_BOXES)
        self.levels = [coarsest << k for k in range((finest // coarsest).bit_length())]

    def _evaluated(self, size: int, cells: Cells) -> Layout:
        layout = Layout(self.terrain, self.by_mean, self.directions, size, cells, np.empty(0), np.empty(0))
        layout.x = np.array([layout.places(j, row) for j, row in enumerate(cells)])
        layout.y = self.terrain.heights(layout.x)
        return layout

    def _packed(self, layout: Layout) -> Layout:
        """Moves the boxes to the harmful end of each monotone coordinate, keeping their order, if that helps."""
        ranks = np.argsort(np.argsort(layout.cells), axis=1)
        side = self.directions[:, None]
        cells = np.where(side > 0, ranks, np.where(side < 0, layout.size - len(layout.y) + ranks, layout.cells))
        if np.array_equal(cells, layout.cells):
            return layout
        return min(self._evaluated(layout.size, cells), layout, key=_height)

    def _fresh(self, share: float, m: int, budget: Budget, rng: np.random.Generator) -> Layout:
        """The worst m boxes of a Latin hypercube."""
        size = max(int(m / share), m)
        count = max(min(size, int(budget.total / 10), 2**16), m)
        pool = self._evaluated(size, np.array([rng.choice(size, count, replace=False) for _ in range(self.k)]))
        worst = np.argsort(pool.y, kind="stable")[:m]
        return self._packed(replace(pool, cells=pool.cells[:, worst], x=pool.x[:, worst], y=pool.y[worst]))

    def _resized(self, layout: Layout, share: float, m: int, rng: np.random.Generator) -> Layout:
        """m boxes with `share` of the probability, lying where those of `layout` do."""
        size, copies = max(int(m / share), m), m // len(layout.y)
        within = rng.permuted(np.tile((np.arange(copies) + 0.5) / copies, (*layout.cells.shape, 1)), axis=2)
        wanted = ((layout.cells[:, :, None] + within) / layout.size * size).reshape(self.k, m)
        order, steps, cells = np.argsort(wanted), np.arange(m), np.empty((self.k, m), np.int64)
        slack = np.sort(wanted).astype(np.int64) - steps  # cells are distinct if this never falls
        slack = (np.maximum.accumulate(slack, axis=1) + np.minimum.accumulate(slack[:, ::-1], axis=1)[:, ::-1]) // 2
        np.put_along_axis(cells, order, np.clip(slack, 0, size - m) + steps, axis=1)
        return self._packed(self._evaluated(size, cells))

    def solve(self, share: float, m: int, start: Layout | None, budget: Budget) -> Layout:
        """Sweeps the moves over the columns until the calls are spent or progress stalls. A move that gains little on
        a column rests there for longer and longer."""
        seed, stage = self.terrain.context.sample.seed, self.evaluator.calls

        def first() -> State:
            rng = generator(seed, "layout", stage)
            layout = self._fresh(share, m, budget, rng) if start is None else self._resized(start, share, m, rng)
            rest = np.ones((len(MOVES), self.k), np.int64)
            return _saved(layout) | {"sweep": 0, "wake": np.zeros_like(rest), "rest": rest, "marks": _marks(layout.y)}

        def step(state: State) -> State | None:
            sweep, marks = int(state["sweep"]), state["marks"]
            if sweep >= _MOST_SWEEPS or budget.left < 3 * m:
                return None
            if sweep and sweep % _LONGEST_REST == 0:
                marks = _marks(state["y"])
                if np.all(state["marks"] - marks <= _STALL * abs(self.median - marks[0])):
                    return None
            layout, rng = self._opened(state), generator(seed, "sweep", stage, sweep)
            layout.block, layout.packed = _block(m, budget.total / self.k), self.packed
            wake, rest = state["wake"].copy(), state["rest"].copy()
            for kind, move in enumerate(MOVES):
                for j in range(self.k):
                    if wake[kind, j] <= sweep and most_calls(move, layout) <= (before := budget.left):
                        useful = move(layout, j, rng) > _USEFUL * (before - budget.left)
                        rest[kind, j] = 1 if useful else min(2 * rest[kind, j], _LONGEST_REST)
                        wake[kind, j] = sweep + rest[kind, j]
            return _saved(layout) | {"sweep": sweep + 1, "wake": wake, "rest": rest, "marks": marks}

        return self._opened(self.evaluator.iterate(f"layout {stage}", first, step))

    def _opened(self, state: State) -> Layout:
        arrays = (state[key].copy() for key in ("cells", "x", "y"))
        return Layout(self.terrain, self.by_mean, self.directions, int(state["size"]), *arrays)

    def worst_level(self, share: float) -> list[tuple[Layout, float]]:
        """For a quantile or a tail mean: each level's layout and loss. Coarse layouts decide the shape, so a few race,
        and half go on."""
        starts = min(max(self.levels[-1] // (4 * self.levels[0]), 1), max(24 // self.k, 1), 8)
        counts = [max(starts >> level, 1) for level in range(len(self.levels))]
        weights = [count * m**0.75 for count, m in zip(counts, self.levels, strict=True)]
        layouts: Sequence[Layout | None] = [None] * starts
        found = []
        for level, m in enumerate(self.levels):
            calls = self.budget.left * weights[level] / sum(weights[level:]) / counts[level]
            solved = [self.solve(share, m, start, self.budget.part(calls)) for start in layouts[: counts[level]]]
            layouts = solved = sorted(solved, key=_height)
            found.append((solved[0], _height(solved[0])))
        return found

    def most_failing(self, threshold: float, reached: float) -> list[tuple[Layout, float]]:
        """For a probability: bisects, on a log scale, for the largest share whose boxes can all be made to fail.
        Returns the best layout and its loss after each level."""
        low, high = math.log(max(reached / 2, _RAREST)), 0.5
        levels = sorted({*self.levels[:-1:2], self.levels[-1]})
        tries = [m for m in levels for _ in range(10 if m == levels[0] else 6)]
        best: dict[int, tuple[Layout, float]] = {}
        layout = None
        for place, m in enumerate(tries):
            budget = self.budget.rest(math.sqrt(m) / sum(map(math.sqrt, tries[place:])))
            if budget.total < 4 * m:
                continue
            so_far = best[max(best)] if best else None
            if so_far and m not in best:  # finer boxes can fill a larger share
                reach = min(2 * self.k / len(so_far[0].y) + 0.05, 1.0)
                low, high, layout = low - reach / 3, high + reach, so_far[0]
            share = math.exp(min((low + high) / 2, 0))
            layout = self.solve(share, m, None if m == levels[0] else layout, budget.part(budget.total - m))
            inside = self.board(layout).parts()[0].draw(np.arange(m), m, self.terrain.rng("failing"))
            failing = float(np.mean(self.terrain.look(inside) <= threshold))
            loss = -failing * m / layout.size
            best[m] = so_far if so_far and so_far[1] < loss else (layout, loss)
            low, high = (math.log(share), high) if failing > _ALL_FAIL else (low, math.log(share))
        return list(best.values())

    def board(self, layout: Layout) -> Checkerboard:
        """With the lowest box first."""
        names = tuple(self.terrain.problem.names[j] for j in self.terrain.heads)
        return Checkerboard(
            names, layout.size, np.ascontiguousarray(layout.cells.T[np.argsort(layout.y, kind="stable")])
        )


def _block(m: int, calls_per_column: float) -> int:
    """The boxes in one assignment, whose cost is their square."""
    affordable = min(max(math.sqrt(calls_per_column / 100), 2), calls_per_column / (10 * m) + 2)
    return int(min(affordable, max(_MOST_BOXES / m, 16), m))


def _saved(layout: Layout) -> dict[str, Any]:
    return {"size": layout.size, "cells": layout.cells, "x": layout.x, "y": layout.y}


def _marks(y: Array) -> Array:
    """What progress is read from. On a plateau the highest box stands still while more and more others get off it."""
    return np.array([y.max(), y.mean()])


def _height(layout: Layout) -> float:
    return float(layout.y.mean() if layout.by_mean else layout.y.max())
