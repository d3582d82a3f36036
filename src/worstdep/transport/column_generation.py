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
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.draws import open_uniforms
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.problem.constraints.core import Bound
from worstdep.problem.risk import Probability, TailMean
from worstdep.transport.attempts import Attempt, pilot, worst
from worstdep.transport.correlations import CorrelationRows
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective
from worstdep.transport.partition import Partition
from worstdep.transport.payoffs import payoff_for
from worstdep.transport.pricing import ColumnPool, points_per_box

# The constants were chosen on the benchmark's seed 0.
_CELLS = 16  # per coordinate, on the first grid
_CALLS_PER_POINT = 16  # what a row of the last grid needs, with all the grids before it, for each point in a box
_ROUNDS, _REPAIR_ROUNDS = 6, 8
_PROPOSED = 4  # boxes per row and round
_PILOT, _LAST_PILOTS = 0.1, 0.12  # of a stage's budget, and of the whole
_PILOT_POINTS = 30  # for each row
_MOST_ROWS = 640  # where the solver's time grows with the cube of the rows
_DIAGONALS, _ALONG = 3, 12  # of each box that is carried over to a finer grid, and points on each
_REMEMBERED = 40_000  # points
_SOLVER_FAILED = Diagnostic(
    "solver_failed", "The search has not converged: its linear programme failed. Try another seed.", blocks=False
)


def generate_columns(objective: Objective, seen: Exploration, bounds: list[Bound], budget: Budget) -> list[Attempt]:
    """One attempt for each grid on which the bounds were met. There are none if the budget is too small for a grid."""
    affordable = budget.total / (_CALLS_PER_POINT * points_per_box(objective))
    sizes = _row_counts(objective, int(min(_most_rows(objective, seen, bounds), affordable)))
    if not sizes:
        return []
    search = _ColumnGeneration(objective, seen, bounds, sizes)
    last_pilots = _LAST_PILOTS * budget.total
    earlier: list[Attempt] = []
    latest: list[Attempt] = []  # on the present grid
    for stage, rows in enumerate(sizes):
        part = budget.part((budget.left - last_pilots) * rows / sum(sizes[stage:]))
        if stage:
            search.refine(rows)
        search.improve(rows, part.share(1 - _PILOT))
        earlier += latest
        latest = search.attempt(part.left)
    masses = search.payoff.last_masses()
    for mass in masses:
        search.payoff.mass = mass
        search.columns.solve()
        latest += search.attempt(last_pilots / len(masses))
    if search.columns.master.failed:
        objective.context.diagnostics.append(_SOLVER_FAILED)
    if latest:
        before = min((attempt.loss for attempt in earlier), default=objective.baseline_loss)
        latest[-1] = latest[-1]._replace(gain=abs(before - worst(latest).loss))
    return earlier + latest


def _most_rows(objective: Objective, seen: Exploration, bounds: list[Bound]) -> float:
    """What is worth solving for a check on n points, and takes a few seconds at most. Two coordinates make a network
    and cliques fall apart into small problems, so both allow more rows, unless dense rows for bounds tie them up."""
    rows = min(4 * math.sqrt(objective.context.sample.n) + 12 * objective.k, _MOST_ROWS)
    if objective.scenarios:
        return rows / 2
    if any(len(clique) > 1 for clique in objective.cliques):
        rows *= 5
    elif seen.sloping and not bounds and not (objective.k == 2 and isinstance(objective.risk, Probability)):
        rows /= 2  # a second opinion only, beside rearrangement
    elif objective.k == 2:
        rows *= 1.5 if isinstance(objective.risk, TailMean) else 4
    return min(rows, _MOST_ROWS) if bounds else rows


def _row_counts(objective: Objective, last: int) -> list[int]:
    """The rows of each grid, which double up to `last`."""
    first = sum(max(_CELLS // len(clique), 6) ** len(clique) for clique in objective.cliques)
    if last < first / 2:
        return []
    doublings = max(round(math.log2(last / first)), 0)
    return np.geomspace(min(first, last), last, doublings + 1).astype(int).tolist()


class _ColumnGeneration:
    def __init__(self, objective: Objective, seen: Exploration, bounds: list[Bound], sizes: list[int]) -> None:
        payoff, correlations = payoff_for(objective, seen), CorrelationRows(objective, bounds)
        self._objective, self._seen, self.payoff, self._correlations = objective, seen, payoff, correlations
        self._rng = objective.rng("transport")
        #: Explored points that score. They outlast the grids, and so does a pocket that is smaller than a cell.
        scoring = self._rng.permutation(np.flatnonzero(payoff.scores(seen.outputs) > 0))[:_REMEMBERED]
        self._points, self._outputs = seen.points[:, scoring], seen.outputs[scoring]
        #: When other groups vary too, one output says little of a point. So these few points, which had low outputs,
        #: are evaluated in every scenario, and guide the refinement in place of `_points`.
        self._probes = seen.spanning(sizes[-1] // 2)
        if scenarios := objective.scenarios:
            count, each = self._probes.shape[1], len(scenarios.weights)
            outputs = objective.evaluate(np.repeat(self._probes, each, axis=1), np.tile(scenarios.base, count))
            self._probe_outputs = outputs.reshape(count, each)
        grid = Partition.coarse(objective, seen, sizes[0])
        unit = min(payoff.mass, grid.room(grid.locate(self._points)).max(initial=1e-12))
        self.columns = ColumnPool(objective, grid, payoff, correlations, unit)
        #: Points whose boxes start the pool.
        self._carried = np.reshape([pocket.point for pocket in seen.pockets], (-1, objective.k)).T

    def refine(self, rows: int) -> None:
        """Moves on to a finer grid, and carries the present boxes over to it."""
        before = self.columns
        grid = before.grid.finer(self._losses(), rows)
        self._carried, fillers = self._diagonals(harmful=True), self._diagonals(harmful=False)
        unit = before.weights[before.used].sum() or before.unit
        self.columns = ColumnPool(self._objective, grid, self.payoff, self._correlations, unit)
        self.columns.add_fillers(grid.locate(fillers))

    def improve(self, rows: int, budget: Budget) -> None:
        """Rounds of pricing and solving on the present grid."""
        objective, columns, each = self._objective, self.columns, points_per_box(self._objective)
        columns.add(self._carried, None, 0.35 * budget.left / each)
        for rounds_left in range(_ROUNDS + 2 * min(objective.k - 2, 8), 0, -1):
            part = budget.rest(1 / rounds_left)
            for_known_points = part.left / 2 if len(columns.used) else part.left
            outputs = None if objective.scenarios else self._outputs
            columns.add(self._points, outputs, min(for_known_points / each, rows))
            columns.propose(self._seen.points[:, :rows], _PROPOSED * rows, part)
            if self._correlations.bounds:
                columns.propose_fillers()
            columns.solve()
            used = columns.used
            if self._correlations.bounds and len(used):
                self._correlations.follow(columns.tiling())
            self.payoff.follow(columns.y[used], np.outer(columns.weights[used], columns.shares))

    def attempt(self, calls: float) -> list[Attempt]:
        """The present boxes as a copula, if it can be made to meet the bounds."""
        objective, columns = self._objective, self.columns
        for _ in range(_REPAIR_ROUNDS):
            if len(columns.used) == 0:
                break
            tiling = columns.tiling()
            copula = objective.copula(tiling)
            if self._correlations.satisfied_by(copula, tiling):
                loss = self._loss(copula, calls)
                return [Attempt("weighted boxes", copula, loss, objective.context.evaluator.calls, coupling=tiling)]
            columns.propose_fillers()
            columns.solve()
        return []

    def _loss(self, copula: Boxes, calls: float) -> float:
        objective, columns = self._objective, self.columns
        points = _PILOT_POINTS * len(columns.grid.capacity)
        if objective.scenarios is None:
            return pilot(objective, copula, min(calls, points))
        if isinstance(objective.risk, Probability):  # a pilot would miss a rare failure that the boxes do not decide
            return -float(np.sum(columns.weights[columns.used] * columns.scores(columns.y[columns.used])))
        return pilot(objective, copula, min(calls, 30 * points))  # few of them land in the tail

    def _diagonals(self, harmful: bool) -> Array:
        """Points along diagonals of the boxes in use. The finer boxes on one diagonal can take over all of a box's
        probability, so the next grid starts as well off as this one ended."""
        columns = self.columns
        cells = np.tile(columns.cells[:, (columns.weights > 0) & (columns.harmful == harmful)], _DIAGONALS)
        along = (np.arange(_ALONG) + open_uniforms(self._rng, (cells.shape[1], _ALONG))) / _ALONG
        places = np.where(self._rng.random((*cells.shape, 1)) < 0.5, along, 1 - along)
        return columns.grid.points(np.repeat(cells, _ALONG, axis=1), places.reshape(len(cells), -1))

    def _losses(self) -> list[Array]:
        """What each cell's width costs: where its price is steep, and where a point in it would pay its price though
        its whole box does not."""
        columns = self.columns
        if self._objective.scenarios:
            points, scores = self._probes, columns.scores(self._probe_outputs)
        else:
            points, scores = self._points, self.payoff.scores(self._outputs)
        cells = columns.grid.locate(points)
        gains = (scores - columns.prices(cells)) * columns.stakes(cells)
        losses = columns.grid.price_steps(columns.master.cell_prices, columns.unit)
        for loss, own in zip(losses, cells, strict=True):
            missed = np.zeros(len(loss))
            np.maximum.at(missed, own, gains)
            loss += missed
        return losses
