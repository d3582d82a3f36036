"""The worst coupling as a transport problem, solved on a grid that is cut finer where that pays."""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import open_uniforms
from worstdep.engine.budget import Budget
from worstdep.methods.transport.aims import Aim
from worstdep.methods.transport.attempts import Attempt, pilot
from worstdep.methods.transport.columns import Columns, points_per_box
from worstdep.methods.transport.correlations import Correlations
from worstdep.methods.transport.grid import Grid
from worstdep.methods.transport.survey import Survey
from worstdep.methods.transport.terrain import Terrain
from worstdep.problem.knowledge import Bound
from worstdep.problem.risk import Probability, TailMean

START = "weighted boxes"
_CELLS = 16  # per coordinate, on the first grid
_CALLS_PER_POINT = 16  # what a row of the last grid needs, with all the grids before it, for each point in a box
_ROUNDS, _MENDING_ROUNDS = 6, 8
_BRED = 4  # boxes per row and round
_PILOT, _LAST_PILOTS = 0.1, 0.12  # of a stage, and of the whole
_PILOT_POINTS, _AMID_SCENARIOS = 30, 30  # for each row; and how many times more where boxes do not decide the output
_SHARPNESS = (0.3, 0.03)  # of the first stage and of the last; see aims.Ceiling
_MOST_BOUNDED = 640  # rows, where dense ones for correlations slow the solver
_DIAGONALS, _ALONG = 3, 12
_REMEMBERED = 40_000


def _most_rows(terrain: Terrain, survey: Survey, bounds: list[Bound]) -> float:
    """What is worth solving for a check on n points, and takes a few seconds at most. The solver's time grows with the
    cube of the rows, but two coordinates make a network, and faces fall apart into small problems."""
    rows = min(4 * math.sqrt(terrain.context.sample.n) + 12 * terrain.k, 640)
    if terrain.scenarios:
        return rows / 2
    if any(len(face) > 1 for face in terrain.faces):
        rows *= 5
    elif terrain.k == 2 and isinstance(terrain.risk, Probability):
        rows *= 4
    elif survey.sloping and not bounds:  # a second opinion only, beside the equal boxes
        rows /= 2
    elif terrain.k == 2:
        rows *= 1.5 if isinstance(terrain.risk, TailMean) else 4
    return min(rows, _MOST_BOUNDED) if bounds else rows


def transport(terrain: Terrain, survey: Survey, aim: Aim, bounds: list[Bound], budget: Budget) -> list[Attempt]:
    """One attempt for each grid on which the bounds were kept. None if the budget is too small for any grid."""
    affordable = budget.total / (_CALLS_PER_POINT * points_per_box(terrain))
    sizes = _row_counts(terrain, int(min(_most_rows(terrain, survey, bounds), affordable)))
    if not sizes:
        return []
    search = _Search(terrain, survey, aim, Correlations(terrain, bounds), scouts=sizes[-1] // 2)
    per_row = _PILOT_POINTS * (_AMID_SCENARIOS if terrain.scenarios else 1)
    last_pilots, attempts = _LAST_PILOTS * budget.total, []
    for stage, (rows, sharpness) in enumerate(zip(sizes, np.geomspace(*_SHARPNESS, len(sizes)), strict=True)):
        part = budget.part((budget.left - last_pilots) * rows / sum(sizes[stage:]))
        search.start(rows, part.share(1 - _PILOT), sharpness)
        attempts += search.attempt(min(part.left, per_row * rows))
    masses = aim.last_masses()
    for aim.mass in masses:
        search.columns.solve()
        attempts += search.attempt(min(last_pilots / len(masses), per_row * sizes[-1]))
    if search.columns.programme.failed:
        terrain.context.setbacks.append("The search has not settled: its linear programme failed. Try another seed.")
    if not attempts:
        return []
    # Its last gain is from the last grid but one to the last. With one grid alone, all of its way counts.
    earlier = [a.loss for a in attempts if a.calls <= search.began]
    later = [a.loss for a in attempts if a.calls > search.began]
    before = min(earlier, default=terrain.risk.sign * terrain.context.baseline.value)
    return [*attempts[:-1], attempts[-1]._replace(gain=abs(before - min(later, default=before)))]


def _row_counts(terrain: Terrain, last: int) -> list[int]:
    """They double up to `last`."""
    first = sum(max(_CELLS // len(face), 6) ** len(face) for face in terrain.faces)
    if last < first / 2:
        return []
    return np.geomspace(min(first, last), last, max(round(math.log2(last / first)), 0) + 1).astype(int).tolist()


class _Search:
    def __init__(self, terrain: Terrain, survey: Survey, aim: Aim, correlations: Correlations, scouts: int) -> None:
        self._terrain, self._survey, self._aim, self._correlations = terrain, survey, aim, correlations
        self._rng = terrain.rng("transport")
        #: Points that were seen to score. They outlast the grids, and so does a pocket that is smaller than a cell.
        self._points, self._heights = self._scoring(survey.points, survey.heights)
        self.began = 0  # the run's calls when the present grid was made
        self.columns: Columns
        #: Amid scenarios one height says little of a point. So a few low ones are seen in all, and take that part.
        self._scouts, self._scouted = survey.spanning(scouts), np.empty((0, 0))
        if scenarios := terrain.scenarios:
            count = len(scenarios.weights)
            heights = terrain.look(np.repeat(self._scouts, count, axis=1), np.tile(scenarios.base, scouts))
            self._scouted = heights.reshape(scouts, count)

    def start(self, rows: int, budget: Budget, sharpness: float) -> None:
        """Makes the next grid, carries the present boxes over to it, and improves on them."""
        each = points_per_box(self._terrain)
        if self.began:
            before = self.columns
            self._remember(before)
            grid, unit = before.grid.finer(self._losses(before), rows), before.weights[before.used].sum() or before.unit
            carried, fillers = self._points_in(before, True), self._points_in(before, False)
        else:
            grid = Grid.coarse(self._terrain, self._survey.reach, rows)
            unit = min(self._aim.mass, grid.room(grid.locate(self._points)).max(initial=1e-12))
            carried, fillers = np.empty((self._terrain.k, 0)), None
        self.began = self._terrain.context.evaluator.calls
        columns = self.columns = Columns(self._terrain, grid, self._aim, self._correlations, unit)
        columns.add(carried, None, 0.35 * budget.left / each)
        rounds = _ROUNDS + 2 * min(self._terrain.k - 2, 8)
        if self._correlations.bounds:  # fillers take many rounds, which are cheap on a coarse grid
            rounds = int(rounds * max(math.sqrt(2 * _MOST_BOUNDED / rows), 1.5))
        for rounds_left in range(rounds, 0, -1):
            part = budget.rest(1 / rounds_left)
            if self._terrain.scenarios:
                columns.add(self._scouts, None, part.left / each / 4)
            heights = None if self._terrain.scenarios else self._heights
            columns.add(self._points, heights, min(part.left / each / (2 if len(columns.used) else 1), rows))
            columns.breed(self._survey.points[:, :rows], _BRED * rows, part)
            self._solve(fillers)
            fillers, used = None, columns.used
            self._aim.follow(columns.y[used], np.outer(columns.weights[used], columns.shares), sharpness)

    def attempt(self, calls: float) -> list[Attempt]:
        """The present boxes as a copula, if it can be made to keep to the bounds."""
        columns = self.columns
        for _ in range(_MENDING_ROUNDS):
            if len(columns.used) == 0:
                break
            tiling = columns.tiling()
            copula = self._terrain.copula(tiling)
            if self._correlations.kept_by(copula, tiling):
                if self._terrain.scenarios and isinstance(self._terrain.risk, Probability):
                    loss = -columns.total_score  # a plain pilot would miss a rare failure that the boxes do not decide
                else:
                    loss = pilot(self._terrain, copula, calls)
                return [Attempt(START, copula, loss, self._terrain.context.evaluator.calls, coupling=tiling)]
            self.columns.fill()
            self.columns.solve()
        return []

    def _solve(self, fillers: Array | None) -> None:
        if self._correlations.bounds:
            self.columns.fill(fillers)
        self.columns.solve()
        if self._correlations.bounds and len(self.columns.used):
            tiling = self.columns.tiling()
            self._correlations.follow(self._terrain.copula(tiling), tiling)

    def _points_in(self, columns: Columns, harmful: bool) -> Array:
        """Points along diagonals of the boxes in use. The finer boxes on one diagonal can take over all of a box's
        probability, so the next grid starts as well off as this one ended."""
        cells = np.tile(columns.cells[:, (columns.weights > 0) & (columns.harmful == harmful)], _DIAGONALS)
        along = (np.arange(_ALONG) + open_uniforms(self._rng, (cells.shape[1], _ALONG))) / _ALONG
        places = np.where(self._rng.random((*cells.shape, 1)) < 0.5, along, 1 - along)
        return columns.grid.points(np.repeat(cells, _ALONG, axis=1), places.reshape(len(cells), -1))

    def _scoring(self, points: Array, heights: Array) -> tuple[Array, Array]:
        kept = self._rng.permutation(np.flatnonzero(self._aim.scores(heights) > 0))[:_REMEMBERED]
        return points[:, kept], heights[kept]

    def _remember(self, columns: Columns) -> None:
        points = np.hstack([self._points, columns.lowest[:, columns.harmful]])
        heights = np.append(self._heights, columns.y[columns.harmful].min(axis=1))
        self._points, self._heights = self._scoring(points, heights)

    def _losses(self, columns: Columns) -> list[Array]:
        """What each cell's width costs: where its price is steep, where its boxes are partly harmless, and where a
        point in it would pay its price though its whole box does not."""
        losses, used = columns.grid.price_steps(columns.cell_prices, columns.unit), columns.used
        if self._terrain.scenarios:
            points, scores = self._scouts, np.einsum("ps,s->p", self._aim.scores(self._scouted), columns.shares)
            unevenness = np.zeros(len(used))
        else:
            points, scores, inner = self._points, self._aim.scores(self._heights), self._aim.scores(columns.y[used])
            unevenness = columns.weights[used] * (inner.max(axis=1, keepdims=True) - inner).mean(axis=1)
        gains, stake = columns.promising(points, scores)
        for loss, of_boxes, of_points in zip(losses, columns.cells, columns.grid.locate(points), strict=True):
            missed = np.zeros(len(loss))
            np.maximum.at(missed, of_points, gains * stake)
            loss += missed + np.bincount(of_boxes[used], unevenness, len(loss))
        return losses
