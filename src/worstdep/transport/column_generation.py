"""The worst coupling as multi-marginal optimal transport, solved by column generation.

Each of k uniform coordinates is cut into cells. A box b is one cell of each, and has a payoff c_b: for a failure
probability, the share of the box that fails (payoffs.py has the other risks). The probabilities w_b solve

    maximise    sum_b c_b w_b
    subject to  sum_{b in cell} w_b <= P(cell)    for each cell of each coordinate, or of each clique
                sum_b w_b <= mass,  w >= 0,  and a row for each bound on a correlation.

What the boxes leave of each cell is spread independently, so any feasible w is a copula. There are far too many boxes
to evaluate, so the loop is: solve the restricted master problem over the boxes so far (master.py), price new boxes
with its duals, and add those of positive reduced cost (pricing.py). The partition is then refined where the duals are
steep, and the loop runs again.

Friesecke, Schulz and Vögler (2022), Genetic column generation: fast computation of high-dimensional multimarginal
optimal transport problems, SIAM Journal on Scientific Computing 44(3).
"""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import open_uniforms
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.problem.constraints.core import Bound
from worstdep.problem.risk import Probability, TailMean
from worstdep.transport.attempts import Attempt, pilot
from worstdep.transport.correlations import CorrelationRows
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective
from worstdep.transport.partition import Partition
from worstdep.transport.payoffs import Payoff
from worstdep.transport.pricing import ColumnPool, points_per_box

START = "weighted boxes"
_CELLS = 16  # per coordinate, on the first grid
_CALLS_PER_POINT = 16  # what a row of the last grid needs, with all the grids before it, for each point in a box
_ROUNDS, _MENDING_ROUNDS = 6, 8
_PROPOSED = 4  # boxes per row and round
_PILOT, _LAST_PILOTS = 0.1, 0.12  # of a stage, and of the whole
_PILOT_POINTS, _AMID_SCENARIOS = 30, 30  # for each row; and how many times more where boxes do not decide the output
_MOST_BOUNDED = 640  # rows, where dense ones for correlations slow the solver
_DIAGONALS, _ALONG = 3, 12
_REMEMBERED = 40_000
_SOLVER_FAILED = Diagnostic(
    "solver_failed", "The search has not converged: its linear programme failed. Try another seed.", blocks=False
)


def _most_rows(objective: Objective, exploration: Exploration, bounds: list[Bound]) -> float:
    """What is worth solving for a check on n points, and takes a few seconds at most. The solver's time grows with the
    cube of the rows, but two coordinates make a network, and cliques fall apart into small problems."""
    rows = min(4 * math.sqrt(objective.context.sample.n) + 12 * objective.k, 640)
    if objective.scenarios:
        return rows / 2
    if any(len(clique) > 1 for clique in objective.cliques):
        rows *= 5
    elif objective.k == 2 and isinstance(objective.risk, Probability):
        rows *= 4
    elif exploration.sloping and not bounds:  # a second opinion only, beside the equal boxes
        rows /= 2
    elif objective.k == 2:
        rows *= 1.5 if isinstance(objective.risk, TailMean) else 4
    return min(rows, _MOST_BOUNDED) if bounds else rows


def generate_columns(
    objective: Objective, exploration: Exploration, payoff: Payoff, bounds: list[Bound], budget: Budget
) -> list[Attempt]:
    """One attempt for each grid on which the bounds were kept. None if the budget is too small for any grid."""
    affordable = budget.total / (_CALLS_PER_POINT * points_per_box(objective))
    sizes = _row_counts(objective, int(min(_most_rows(objective, exploration, bounds), affordable)))
    if not sizes:
        return []
    search = _ColumnGeneration(
        objective, exploration, payoff, CorrelationRows(objective, bounds), scouts=sizes[-1] // 2
    )
    per_row = _PILOT_POINTS * (_AMID_SCENARIOS if objective.scenarios else 1)
    last_pilots, attempts = _LAST_PILOTS * budget.total, []
    for stage, rows in enumerate(sizes):
        part = budget.part((budget.left - last_pilots) * rows / sum(sizes[stage:]))
        search.start(rows, part.share(1 - _PILOT))
        attempts += search.attempt(min(part.left, per_row * rows))
    masses = payoff.last_masses()
    for mass in masses:
        payoff.mass = mass
        search.columns.solve()
        attempts += search.attempt(min(last_pilots / len(masses), per_row * sizes[-1]))
    if search.columns.master.failed:
        objective.context.diagnostics.append(_SOLVER_FAILED)
    if not attempts:
        return []
    # Its last gain is from the last grid but one to the last. With one grid alone, all of its way counts.
    earlier = [a.loss for a in attempts if a.calls <= search.began]
    later = [a.loss for a in attempts if a.calls > search.began]
    before = min(earlier, default=objective.risk.sign * objective.context.baseline.value)
    return [*attempts[:-1], attempts[-1]._replace(gain=abs(before - min(later, default=before)))]


def _row_counts(objective: Objective, last: int) -> list[int]:
    """They double up to `last`."""
    first = sum(max(_CELLS // len(clique), 6) ** len(clique) for clique in objective.cliques)
    if last < first / 2:
        return []
    return np.geomspace(min(first, last), last, max(round(math.log2(last / first)), 0) + 1).astype(int).tolist()


class _ColumnGeneration:
    def __init__(
        self, objective: Objective, exploration: Exploration, payoff: Payoff, correlations: CorrelationRows, scouts: int
    ) -> None:
        self._objective, self._exploration, self._payoff, self._correlations = (
            objective,
            exploration,
            payoff,
            correlations,
        )
        self._rng = objective.rng("transport")
        #: Points that were seen to score. They outlast the grids, and so does a pocket that is smaller than a cell.
        self._points, self._heights = self._scoring(exploration.points, exploration.outputs)
        self.began = 0  # the run's calls when the present grid was made
        self._has_columns = False
        self.columns: ColumnPool
        #: When other groups vary too, one output says little of a point. So these few points, which had low outputs,
        #: are evaluated in every scenario, and guide the refinement in place of `_points`.
        self._scouts, self._scouted = exploration.spanning(scouts), np.empty((0, 0))
        if scenarios := objective.scenarios:
            count = len(scenarios.weights)
            outputs = objective.evaluate(np.repeat(self._scouts, count, axis=1), np.tile(scenarios.base, scouts))
            self._scouted = outputs.reshape(scouts, count)

    def start(self, rows: int, budget: Budget) -> None:
        """Makes the next grid, carries the present boxes over to it, and improves on them."""
        each = points_per_box(self._objective)
        if self._has_columns:
            before = self.columns
            self._remember(before)
            grid, unit = before.grid.finer(self._losses(before), rows), before.weights[before.used].sum() or before.unit
            carried, fillers = self._points_in(before, True), self._points_in(before, False)
        else:
            grid = Partition.coarse(self._objective, self._exploration.reach, rows, self._exploration.pockets)
            unit = min(self._payoff.mass, grid.room(grid.locate(self._points)).max(initial=1e-12))
            carried, fillers = np.reshape([p.point for p in self._exploration.pockets], (-1, self._objective.k)).T, None
        self.began, self._has_columns = self._objective.context.evaluator.calls, True
        columns = self.columns = ColumnPool(self._objective, grid, self._payoff, self._correlations, unit)
        columns.add(carried, None, 0.35 * budget.left / each)
        for rounds_left in range(_ROUNDS + 2 * min(self._objective.k - 2, 8), 0, -1):
            part = budget.rest(1 / rounds_left)
            outputs = None if self._objective.scenarios else self._heights
            columns.add(self._points, outputs, min(part.left / each / (2 if len(columns.used) else 1), rows))
            columns.propose(self._exploration.points[:, :rows], _PROPOSED * rows, part)
            self._solve(fillers)
            fillers, used = None, columns.used
            self._payoff.follow(columns.y[used], np.outer(columns.weights[used], columns.shares))

    def attempt(self, calls: float) -> list[Attempt]:
        """The present boxes as a copula, if it can be made to keep to the bounds."""
        columns = self.columns
        for _ in range(_MENDING_ROUNDS):
            if len(columns.used) == 0:
                break
            tiling = columns.tiling()
            copula = self._objective.copula(tiling)
            if self._correlations.kept_by(copula, tiling):
                if self._objective.scenarios and isinstance(self._objective.risk, Probability):
                    loss = -columns.total_score  # a plain pilot would miss a rare failure that the boxes do not decide
                else:
                    loss = pilot(self._objective, copula, calls)
                return [Attempt(START, copula, loss, self._objective.context.evaluator.calls, coupling=tiling)]
            self.columns.fill()
            self.columns.solve()
        return []

    def _solve(self, fillers: Array | None) -> None:
        if self._correlations.bounds:
            self.columns.fill(fillers)
        self.columns.solve()
        if self._correlations.bounds and len(self.columns.used):
            tiling = self.columns.tiling()
            self._correlations.follow(self._objective.copula(tiling), tiling)

    def _points_in(self, columns: ColumnPool, harmful: bool) -> Array:
        """Points along diagonals of the boxes in use. The finer boxes on one diagonal can take over all of a box's
        probability, so the next grid starts as well off as this one ended."""
        cells = np.tile(columns.cells[:, (columns.weights > 0) & (columns.harmful == harmful)], _DIAGONALS)
        along = (np.arange(_ALONG) + open_uniforms(self._rng, (cells.shape[1], _ALONG))) / _ALONG
        places = np.where(self._rng.random((*cells.shape, 1)) < 0.5, along, 1 - along)
        return columns.grid.points(np.repeat(cells, _ALONG, axis=1), places.reshape(len(cells), -1))

    def _scoring(self, points: Array, outputs: Array) -> tuple[Array, Array]:
        kept = self._rng.permutation(np.flatnonzero(self._payoff.scores(outputs) > 0))[:_REMEMBERED]
        return points[:, kept], outputs[kept]

    def _remember(self, columns: ColumnPool) -> None:
        points = np.hstack([self._points, columns.lowest[:, columns.harmful]])
        outputs = np.append(self._heights, columns.y[columns.harmful].min(axis=1))
        self._points, self._heights = self._scoring(points, outputs)

    def _losses(self, columns: ColumnPool) -> list[Array]:
        """What each cell's width costs: where its price is steep, where its boxes are partly harmless, and where a
        point in it would pay its price though its whole box does not."""
        losses, used = columns.grid.price_steps(columns.cell_prices, columns.unit), columns.used
        if self._objective.scenarios:
            points, scores = self._scouts, np.einsum("ps,s->p", self._payoff.scores(self._scouted), columns.shares)
            unevenness = np.zeros(len(used))
        else:
            points, scores, inner = (
                self._points,
                self._payoff.scores(self._heights),
                self._payoff.scores(columns.y[used]),
            )
            unevenness = columns.weights[used] * (inner.max(axis=1, keepdims=True) - inner).mean(axis=1)
        gains, stake = columns.promising(points, scores)
        for loss, of_boxes, of_points in zip(losses, columns.cells, columns.grid.locate(points), strict=True):
            missed = np.zeros(len(loss))
            np.maximum.at(missed, of_points, gains * stake)
            loss += missed + np.bincount(of_boxes[used], unevenness, len(loss))
        return losses
