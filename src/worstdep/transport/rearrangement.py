"""The rearrangement algorithm for a model that need not be a sum: equal boxes, improved by local moves.

The worst quantile needs just the tail's share of the probability to be bad, and as evenly bad as can be. So only that
share is laid out in boxes, and the least harmful box is pushed down. The boxes start coarse and double in number. This
is at its best on smooth models of many inputs.

Embrechts, Puccetti and Rüschendorf (2013), Model uncertainty and VaR aggregation, Journal of Banking & Finance 37(8).
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.draws import generator
from worstdep.engine.budget import Budget
from worstdep.engine.journal import State
from worstdep.problem.risk import Probability, TailMean
from worstdep.search import power_of_two
from worstdep.transport.attempts import Attempt, pilot
from worstdep.transport.exploration import Exploration
from worstdep.transport.moves import Arrangement, assign, distinct_near, most_calls, rescue, shift, sort
from worstdep.transport.objective import Objective
from worstdep.transport.payoffs import least_spare

START = "equal boxes"
FEW = 3
_FEWEST_BOXES, _COARSE_BOXES, _MOST_BOXES = 4, 128, 8192
_CALLS_PER_CELL = 80  # what an arrangement needs, with all the coarser ones before it
_LONGEST_REST, _MOST_SWEEPS = 8, 120
_STALL = 2e-4  # of the distance from the median output: the least progress that _LONGEST_REST sweeps must make
_USEFUL = 0.01  # boxes that must gain per call, or a move rests
_LEAST_SHARE = 1e-12
_PILOT = 0.04  # of the budget
_ALL_FAIL = 0.98


def rearrange_boxes(objective: Objective, exploration: Exploration, least_loss: float, budget: Budget) -> list[Attempt]:
    """`least_loss` is one that some coupling is known to reach."""
    risk, arranger = objective.risk, _Arranger(objective, exploration, budget.share(1 - _PILOT))
    if isinstance(risk, Probability):
        found = arranger.most_failing(risk.cut, -least_loss)
    else:
        spare = 0 if isinstance(risk, TailMean) else least_spare(objective.context.sample.n)
        found = arranger.worst_level(risk.tail() * (1 + spare))
    if not found:
        return []
    arrangement, loss = found[-1]
    before = found[-2][1] if len(found) > 1 else risk.sign * objective.context.baseline.value
    board = arranger.board(arrangement)
    copula = objective.copula(board)
    measured = pilot(objective, copula, min(budget.left, 16 * len(arrangement.y) + 10_000))
    return [Attempt(START, copula, measured, objective.context.evaluator.calls, before - loss, board)]


def rough_level(objective: Objective, exploration: Exploration, share: float, budget: Budget) -> float:
    """The lowest that `share` of the probability can be put, roughly; infinity if the budget is too small to tell."""
    if budget.total < 16 * _COARSE_BOXES * objective.k:
        return math.inf
    return _loss_of(_Arranger(objective, exploration, budget).solve(share, _COARSE_BOXES, None, budget))


def least_calls(d: int) -> int:
    return (d + 1) * _FEWEST_BOXES * _CALLS_PER_CELL


class _Arranger:
    def __init__(self, objective: Objective, exploration: Exploration, budget: Budget) -> None:
        self.objective, self.evaluator, self.budget = objective, objective.context.evaluator, budget
        self.k, self.directions, self.by_mean = (
            objective.k,
            exploration.directions,
            isinstance(objective.risk, TailMean),
        )
        self.sloping = exploration.sloping
        self.packed = exploration.sloping and self.k > FEW  # with few inputs, a stray box may yet hit a pocket
        # Bands and plateaus of few inputs need the assignment: without it, some lose a tenth of the way.
        rough = objective.direct and self.k <= FEW and not exploration.sloping
        self.moves = (sort, shift, assign) if rough else (sort, shift)
        self.median = objective.baseline_output(0.5)
        affordable = min(_MOST_BOXES, objective.context.sample.n / 4, budget.total / (self.k * _CALLS_PER_CELL))
        finest = max(power_of_two(affordable), _FEWEST_BOXES)
        coarsest = max(min(_COARSE_BOXES, finest // 2), _FEWEST_BOXES)
        self.levels = [coarsest << k for k in range((finest // coarsest).bit_length())]

    def _evaluated(self, size: int, cells: Cells) -> Arrangement:
        arrangement = Arrangement(self.objective, self.by_mean, self.directions, size, cells, np.empty(0), np.empty(0))
        arrangement.x = np.array([arrangement.places(j, row) for j, row in enumerate(cells)])
        arrangement.y = self.objective.outputs(arrangement.x)
        return arrangement

    def _packed(self, arrangement: Arrangement) -> Arrangement:
        """Moves the boxes to the harmful end of each monotone coordinate, keeping their order, if that helps."""
        ranks = np.argsort(np.argsort(arrangement.cells), axis=1)
        side = self.directions[:, None]
        cells = np.where(
            side > 0, ranks, np.where(side < 0, arrangement.size - len(arrangement.y) + ranks, arrangement.cells)
        )
        if np.array_equal(cells, arrangement.cells):
            return arrangement
        return min(self._evaluated(arrangement.size, cells), arrangement, key=_loss_of)

    def _fresh(self, share: float, m: int, budget: Budget, rng: np.random.Generator) -> Arrangement:
        """The worst m boxes of a Latin hypercube."""
        size = max(int(m / share), m)
        count = max(min(size, int(budget.total / 10), 2**16), m)
        pool = self._evaluated(size, np.array([rng.choice(size, count, replace=False) for _ in range(self.k)]))
        worst = np.argsort(pool.y, kind="stable")[:m]
        return self._packed(replace(pool, cells=pool.cells[:, worst], x=pool.x[:, worst], y=pool.y[worst]))

    def _resized(self, arrangement: Arrangement, share: float, m: int, rng: np.random.Generator) -> Arrangement:
        """m boxes with `share` of the probability, lying where those of `arrangement` do."""
        size, copies = max(int(m / share), m), m // len(arrangement.y)
        within = rng.permuted(np.tile((np.arange(copies) + 0.5) / copies, (*arrangement.cells.shape, 1)), axis=2)
        wanted = ((arrangement.cells[:, :, None] + within) / arrangement.size * size).reshape(self.k, m)
        return self._packed(self._evaluated(size, np.array([distinct_near(row, size) for row in wanted])))

    def solve(self, share: float, m: int, start: Arrangement | None, budget: Budget) -> Arrangement:
        """Sweeps the moves over the columns until the calls are spent or progress stalls. A move that gains little on
        a column rests there for longer and longer."""
        seed, stage = self.objective.context.sample.seed, self.evaluator.calls

        def first() -> State:
            rng = generator(seed, "layout", stage)
            arrangement = self._fresh(share, m, budget, rng) if start is None else self._resized(start, share, m, rng)
            rest = np.ones((len(self.moves), self.k), np.int64)
            return _saved(arrangement) | {
                "sweep": 0,
                "wake": np.zeros_like(rest),
                "rest": rest,
                "marks": _marks(arrangement.y),
            }

        def step(state: State) -> State | None:
            sweep, marks = int(state["sweep"]), state["marks"]
            if sweep >= _MOST_SWEEPS or budget.left < 3 * m:
                return None
            if sweep and sweep % _LONGEST_REST == 0:
                marks = _marks(state["y"])
                if np.all(state["marks"] - marks <= _STALL * abs(self.median - marks[0])):
                    return None
            arrangement, rng = self._opened(state), generator(seed, "sweep", stage, sweep)
            arrangement.block, arrangement.packed = _block(m, budget.total / self.k), self.packed
            if not self.sloping:
                rescue(arrangement, rng)
            wake, rest = state["wake"].copy(), state["rest"].copy()
            for kind, move in enumerate(self.moves):
                for j in range(self.k):
                    if wake[kind, j] <= sweep and most_calls(move, arrangement) <= (before := budget.left):
                        useful = move(arrangement, j, rng) > _USEFUL * (before - budget.left)
                        rest[kind, j] = 1 if useful else min(2 * rest[kind, j], _LONGEST_REST)
                        wake[kind, j] = sweep + rest[kind, j]
            return _saved(arrangement) | {"sweep": sweep + 1, "wake": wake, "rest": rest, "marks": marks}

        return self._opened(self.evaluator.iterate(f"layout {stage}", first, step))

    def _opened(self, state: State) -> Arrangement:
        arrays = (state[key].copy() for key in ("cells", "x", "y"))
        return Arrangement(self.objective, self.by_mean, self.directions, int(state["size"]), *arrays)

    def worst_level(self, share: float) -> list[tuple[Arrangement, float]]:
        """For a quantile or a tail mean: each level's arrangement and loss. Each starts from the one before."""
        weights, arrangement, found = [m**0.75 for m in self.levels], None, []
        for level, m in enumerate(self.levels):
            arrangement = self.solve(share, m, arrangement, self.budget.rest(weights[level] / sum(weights[level:])))
            found.append((arrangement, _loss_of(arrangement)))
        return found

    def most_failing(self, threshold: float, reached: float) -> list[tuple[Arrangement, float]]:
        """For a probability: bisects, on a log scale, for the largest share whose boxes can all be made to fail.
        Returns the best arrangement and its loss after each level."""
        low, high = math.log(max(reached / 2, _LEAST_SHARE)), 0.5
        levels = sorted({*self.levels[:-1:2], self.levels[-1]})
        tries = [m for m in levels for _ in range(10 if m == levels[0] else 6)]
        best: dict[int, tuple[Arrangement, float]] = {}
        arrangement = None
        for place, m in enumerate(tries):
            budget = self.budget.rest(math.sqrt(m) / sum(map(math.sqrt, tries[place:])))
            if budget.total < 4 * m:
                continue
            so_far = best[max(best)] if best else None
            if so_far and m not in best:  # finer boxes can fill a larger share
                reach = min(2 * self.k / len(so_far[0].y) + 0.05, 1.0)
                low, high, arrangement = low - reach / 3, high + reach, so_far[0]
            share = math.exp(min((low + high) / 2, 0))
            arrangement = self.solve(share, m, None if m == levels[0] else arrangement, budget.part(budget.total - m))
            inside = self.board(arrangement).parts()[0].draw(np.arange(m), m, self.objective.rng("failing"))
            failing = float(np.mean(self.objective.evaluate(inside) <= threshold))
            loss = -failing * m / arrangement.size
            best[m] = so_far if so_far and so_far[1] < loss else (arrangement, loss)
            low, high = (math.log(share), high) if failing > _ALL_FAIL else (low, math.log(share))
        return list(best.values())

    def board(self, arrangement: Arrangement) -> Checkerboard:
        """With the lowest box first."""
        names = tuple(self.objective.problem.names[j] for j in self.objective.heads)
        return Checkerboard(
            names, arrangement.size, np.ascontiguousarray(arrangement.cells.T[np.argsort(arrangement.y, kind="stable")])
        )


def _block(m: int, calls_per_column: float) -> int:
    """The boxes in one assignment, whose cost is their square."""
    affordable = min(max(math.sqrt(calls_per_column / 100), 2), calls_per_column / (10 * m) + 2)
    return int(min(affordable, max(_MOST_BOXES / m, 16), m))


def _saved(arrangement: Arrangement) -> dict[str, Any]:
    return {"size": arrangement.size, "cells": arrangement.cells, "x": arrangement.x, "y": arrangement.y}


def _marks(y: Array) -> Array:
    """What progress is read from. On a plateau the highest box stands still while more and more others get off it."""
    return np.array([y.max(), y.mean()])


def _loss_of(arrangement: Arrangement) -> float:
    return float(arrangement.y.mean() if arrangement.by_mean else arrangement.y.max())
