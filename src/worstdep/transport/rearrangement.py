"""The rearrangement algorithm for a model that need not be a sum: equal boxes, improved by local moves.

The worst quantile needs just the tail's share of the probability to be bad, and as evenly bad as can be. So only that
share is laid out in boxes, and the highest output among them is pushed down; for an expected shortfall, their mean. For
a probability, bisection finds the largest share that can fail. The boxes start coarse and double in number. This is at
its best on smooth models of many inputs.

Embrechts, Puccetti and Rüschendorf (2013), Model uncertainty and VaR aggregation, Journal of Banking & Finance 37(8).
"""

import itertools
import math
from dataclasses import replace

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
from worstdep.transport.moves import MOST_CALLS_PER_BOX, Arrangement, distinct_near, rescue, shift, sort
from worstdep.transport.objective import Objective
from worstdep.transport.payoffs import least_spare
from worstdep.transport.pockets import Pocket

_FEWEST_BOXES, _COARSE_BOXES, _MOST_BOXES = 4, 128, 8192
_CALLS_PER_CELL = 80  # what an arrangement needs, with all the coarser ones before it
_PATIENCE, _MOST_SWEEPS = 4, 120
_STALL = 1e-4  # of the distance from the median output: the least progress that _PATIENCE sweeps must make
_LEAST_SHARE = 1e-12
_PILOT = 0.04  # of the budget
_ALL_FAIL = 0.98  # the share of the boxes that must fail, for the bisection to go up


def rearrange_boxes(objective: Objective, exploration: Exploration, least_loss: float, budget: Budget) -> list[Attempt]:
    """From the worst points of a Latin hypercube. `least_loss` is one that some coupling is known to reach."""
    return _Arranger(objective, exploration, [], budget).attempts(least_loss)


def rearrange_in_pockets(
    objective: Objective, exploration: Exploration, least_loss: float, budget: Budget
) -> list[Attempt]:
    """From the exploration's pockets. The output is not monotone in a coordinate that confines one."""
    pockets = exploration.pockets
    if not pockets or budget.total < least_calls(objective.k):
        return []
    confining = np.any([pocket.confining for pocket in pockets], axis=0)
    seen = exploration._replace(directions=np.where(confining, 0, exploration.directions), sloping=False)
    return _Arranger(objective, seen, pockets, budget).attempts(least_loss)


def least_calls(d: int) -> int:
    return (d + 1) * _FEWEST_BOXES * _CALLS_PER_CELL


class _Arranger:
    def __init__(self, objective: Objective, exploration: Exploration, pockets: list[Pocket], budget: Budget) -> None:
        self.objective, self.exploration, self.pockets = objective, exploration, pockets
        self.budget, self.searching = budget, budget.share(1 - _PILOT)
        affordable = self.searching.total / (objective.k * _CALLS_PER_CELL)
        finest = max(power_of_two(min(affordable, _MOST_BOXES, objective.context.sample.n / 4)), _FEWEST_BOXES)
        coarsest = max(min(_COARSE_BOXES, finest // 2), _FEWEST_BOXES)
        #: The numbers of boxes.
        self.levels = [coarsest << doublings for doublings in range((finest // coarsest).bit_length())]

    def attempts(self, least_loss: float) -> list[Attempt]:
        objective, risk = self.objective, self.objective.risk
        if isinstance(risk, Probability):
            found = self._most_failing(risk.cut, -least_loss)
        else:
            spare = 0 if isinstance(risk, TailMean) else least_spare(objective.context.sample.n)
            found = self._lowest_outputs(risk.tail() * (1 + spare))
        if not found:
            return []
        arrangement, loss = found[-1]
        before = found[-2][1] if len(found) > 1 else objective.baseline_loss
        board = self._board(arrangement)
        copula = objective.copula(board)
        measured = pilot(objective, copula, min(self.budget.left, 16 * len(arrangement.y) + 10_000))
        return [Attempt("equal boxes", copula, measured, objective.context.evaluator.calls, before - loss, board)]

    def _lowest_outputs(self, share: float) -> list[tuple[Arrangement, float]]:
        """For a quantile or an expected shortfall: each level's arrangement and loss."""
        weights, arrangement, found = [m**0.75 for m in self.levels], None, []
        for level, m in enumerate(self.levels):
            arrangement = self._solve(share, m, arrangement, self.searching.rest(weights[level] / sum(weights[level:])))
            found.append((arrangement, arrangement.loss))
        return found

    def _most_failing(self, threshold: float, reached: float) -> list[tuple[Arrangement, float]]:
        """For a probability: bisects, on a log scale, for the largest share whose boxes can all be made to fail.
        Returns the best arrangement and its loss after every other level."""
        low, high = math.log(max(reached / 2, _LEAST_SHARE)), 0.5
        coarsest, *finer = sorted({*self.levels[:-1:2], self.levels[-1]})
        tries = [coarsest] * 10 + sorted(finer * 6)
        best: dict[int, tuple[Arrangement, float]] = {}
        arrangement = None
        for place, m in enumerate(tries):
            budget = self.searching.rest(math.sqrt(m) / sum(map(math.sqrt, tries[place:])))
            if budget.total < 4 * m:
                continue
            so_far = best[max(best)] if best else None
            if so_far and m not in best:  # finer boxes can fill a larger share
                arrangement = so_far[0]
                widening = min(2 * self.objective.k / len(arrangement.y) + 0.05, 1.0)
                low, high = low - widening / 3, high + widening
            middle = min((low + high) / 2, 0)
            start = None if m == coarsest else arrangement
            arrangement = self._solve(math.exp(middle), m, start, budget.part(budget.total - m))
            inside = self._board(arrangement).parts()[0].draw(np.arange(m), m, self.objective.rng("failing"))
            failing = float(np.mean(self.objective.evaluate(inside) <= threshold))
            loss = -failing * m / arrangement.size
            best[m] = so_far if so_far and so_far[1] < loss else (arrangement, loss)
            low, high = (middle, high) if failing > _ALL_FAIL else (low, middle)
        return list(best.values())

    def _solve(self, share: float, m: int, start: Arrangement | None, budget: Budget) -> Arrangement:
        """m boxes that hold `share` of the probability, as low as the moves can get them."""
        size, rng = max(int(m / share), m), self.objective.rng("layout")
        if start is not None:
            first = self._placed(size, start.subdivided(m, rng))
        elif self.pockets:
            pockets = self.pockets[: max(int(budget.total / (4 * m)), 1)]
            first = _lowest(*(self._placed(size, pocket.lowest(m / size, m)) for pocket in pockets))
        else:
            first = self._from_latin_hypercube(size, m, budget, rng)
        return self._improved(self._at_harmful_ends(first), budget)

    def _evaluated(self, size: int, cells: Cells) -> Arrangement:
        return Arrangement.evaluated(self.objective, self.exploration.directions, size, cells)

    def _placed(self, size: int, points: Array) -> Arrangement:
        return self._evaluated(size, np.array([distinct_near(row * size, size) for row in points]))

    def _from_latin_hypercube(self, size: int, m: int, budget: Budget, rng: np.random.Generator) -> Arrangement:
        count = max(min(size, int(budget.total / 10), 2**16), m)
        cells = np.array([rng.choice(size, count, replace=False) for _ in range(self.objective.k)])
        pool = self._evaluated(size, cells)
        worst = np.argsort(pool.y, kind="stable")[:m]
        return replace(pool, cells=pool.cells[:, worst], y=pool.y[worst])

    def _at_harmful_ends(self, arrangement: Arrangement) -> Arrangement:
        """Moves the boxes to the harmful end of each monotone coordinate, keeping their order, if that helps."""
        directions, cells = self.exploration.directions, arrangement.cells.copy()
        ranks = np.argsort(np.argsort(cells), axis=1)
        cells[directions > 0] = ranks[directions > 0]
        cells[directions < 0] = ranks[directions < 0] + arrangement.size - len(arrangement.y)
        if np.array_equal(cells, arrangement.cells):
            return arrangement
        return _lowest(self._evaluated(arrangement.size, cells), arrangement)

    def _improved(self, first: Arrangement, budget: Budget) -> Arrangement:
        """Sweeps the moves over the coordinates until the calls are spent or progress stalls."""
        context, sloping = self.objective.context, self.exploration.sloping
        stage, median = context.evaluator.calls, self.objective.baseline_output(0.5)
        most_calls = MOST_CALLS_PER_BOX * len(first.y)
        moves = (sort,) if sloping else (sort, shift)  # on steady slopes, the harmful ends are the right cells

        def opened(state: State) -> Arrangement:
            return replace(first, cells=state["cells"].copy(), y=state["y"].copy())

        def step(state: State) -> State | None:
            sweep, marks = int(state["sweep"]), state["marks"]
            if sweep >= _MOST_SWEEPS or budget.left < most_calls:
                return None
            if sweep and sweep % _PATIENCE == 0:
                marks = _marks(state["y"])
                if np.all(state["marks"] - marks <= _STALL * abs(median - marks[0])):
                    return None
            now, rng = opened(state), generator(context.sample.seed, "sweep", stage, sweep)
            if not sloping:
                rescue(now, rng)
            for move, j in itertools.product(moves, range(self.objective.k)):
                if budget.left >= most_calls:
                    move(now, j, rng)
            return {"cells": now.cells, "y": now.y, "sweep": sweep + 1, "marks": marks}

        state = {"cells": first.cells, "y": first.y, "sweep": 0, "marks": _marks(first.y)}
        return opened(context.evaluator.iterate(f"sweeps {stage}", lambda: state, step))

    def _board(self, arrangement: Arrangement) -> Checkerboard:
        """With the lowest box first."""
        names = tuple(self.objective.problem.names[j] for j in self.objective.heads)
        boxes = arrangement.cells.T[np.argsort(arrangement.y, kind="stable")]
        return Checkerboard(names, arrangement.size, np.ascontiguousarray(boxes))


def _lowest(*arrangements: Arrangement) -> Arrangement:
    return min(arrangements, key=lambda arrangement: arrangement.loss)


def _marks(y: Array) -> Array:
    """What progress is read from. On a plateau the highest box stands still while more and more others get off it."""
    return np.array([y.max(), y.mean()])
