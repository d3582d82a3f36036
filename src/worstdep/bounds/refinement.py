"""What makes the transport bound tight: the search for a level, and grids that are refined where the worst case lies.
Every lower bound comes from `DualGrid`, so no choice that is made here can break the proof."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.bounds.cells import TRUNCATION, Cut
from worstdep.bounds.dual import Priced
from worstdep.bounds.enclosures import Enclosure
from worstdep.bounds.goal import Target
from worstdep.bounds.grid import DualGrid, Score, below
from worstdep.bounds.known import UNCONSTRAINED, UsableConstraints, axes_for
from worstdep.structure.enclosure import Box
from worstdep.structure.interval_arithmetic import Interval

LEAST_CELLS, _FIRST_CELLS = 3, 12  # on an axis
_LEFT_OUT = 1e-4  # of the tail: so much lies beyond the grid, and counts as failing
_MOST_GRIDS = 24
_PRICINGS = 100  # no finer grid is begun once so many times the most boxes have been priced
_STEPS = 4  # of the search for a level, on each grid
_LAST_SEARCHES = 2
_NARROWEST = 1e-9  # cell, in normal score
_PRICE_STEP = 10.0  # the weight of a step in the prices, in choosing which cells to split
_CHILDREN = 3  # of each box in use, offered on the next grid


class GridBound(NamedTuple):
    lower: float
    boxes: Box | None  # those of the last grid's worst case, in normal scores


class _Outcome(NamedTuple):
    lower: float
    priced: Priced  # a worst case on this grid, which shows where to refine it
    score: Score


class _Levels:
    """The search for the level at which a quantile or an expected shortfall is decided, from one grid to the next.

    `low` and `high` are a guess at its range: from a search's value if there is one, and else from the first grid."""

    def __init__(self, target: Target) -> None:
        self._target, self.low, self.high = target, -math.inf, math.inf
        if target.is_searched and target.mean:
            self.low, self.high = (
                target.attained,
                target.attained + 2 * (target.increase or abs(target.attained) or 1.0),
            )
        elif target.is_searched:
            self.high = target.attained

    def band(self, best: float) -> Interval:
        """The lower bounds that matter most on the next grid."""
        if self._target.probability:
            return Interval(self._target.threshold, self._target.threshold)
        return Interval(-math.inf if self._target.mean else best, self.high)

    def search(self, grid: DualGrid, best: float) -> _Outcome:
        if self._target.probability:
            return _Outcome(*grid.probability())
        if self.high == math.inf:
            self.low, self.high = _quantiles_if_independent(grid, self._target.tail ** np.array([2, 0.5]))
        return self._shortfall(grid) if self._target.mean else self._quantile(grid, best)

    def _quantile(self, grid: DualGrid, start: float) -> _Outcome:
        """Bisects among the boxes' lower bounds. `high` is tried first, but is no ceiling: a bound that passes a
        search's value shows a false declaration."""
        best, level, too_high = start, self.high, None
        levels = grid.low[grid.low > best]
        for step in range(4 * _STEPS):
            is_bracketed = too_high is not None and best > -math.inf
            if not len(levels) or (is_bracketed and step > _STEPS):
                break
            level = float(np.min(levels, initial=levels.max(), where=levels >= level))
            reached, priced = grid.quantile_reaches(level)
            if reached:
                best, levels = level, levels[levels > level]
            else:
                too_high, levels = _Outcome(level, priced, below(level)), levels[levels < level]
            if len(levels):
                level = (best + levels.max()) / 2 if too_high and best > -math.inf else float(np.median(levels))
        if too_high is None:
            score = below(math.nextafter(best, math.inf))
            return _Outcome(best, grid.solve(score, grid.target.allowed(grid.lost)), score)
        if not self._target.is_searched and start > -math.inf:  # the next grid is unlikely to gain twice as much
            self.high = too_high.lower + 2 * (best - start)
        return too_high._replace(lower=best)

    def _shortfall(self, grid: DualGrid) -> _Outcome:
        """Bisects for the level below which the worst case has just the tail. Every level gives a valid bound."""
        low, high, outcomes, filled = self.low, self.high, [], []
        unit = max(high - low, np.spacing(abs(high)))
        for _ in range(_STEPS):
            level = (low + high) / 2
            outcomes.append(_Outcome(*grid.tail_mean(level, unit)))
            if _share(grid, outcomes[-1].priced, level) >= grid.target.tail:
                high = level
                filled.append(outcomes[-1])
            else:
                low = level
        is_at_an_end = low == self.low or high == self.high
        widening = (high - low) * (2**_STEPS if is_at_an_end else 3)
        self.low, self.high = low - widening, high + widening
        return (filled or outcomes)[-1]._replace(lower=max(outcome.lower for outcome in outcomes))


def _quantiles_if_independent(grid: DualGrid, probabilities: Array) -> list[float]:
    """Two quantiles of the boxes' finite lower bounds, with some distance between them."""
    finite = np.isfinite(grid.low)
    if not finite.any():
        return [-math.inf, math.inf]
    mass = math.prod(np.ix_(*(cut.mass for cut in grid.cuts.values())), start=np.ones(1))
    low, high = np.quantile(grid.low[finite], probabilities, weights=mass[finite], method="inverted_cdf")
    return [low, high if high > low else low + (np.ptp(grid.low[finite]) or 1.0)]


def _first_edges(enclosure: Enclosure, target: Target, known: UsableConstraints, boxes: float) -> dict[int, Array]:
    """The normal scores that cut each input on the first grid, which has about a thirtieth of the `boxes`. Without
    constraints, a monotone input matters only in its harmful tail."""
    inputs, edges = axes_for(sorted(enclosure.discretisations), known).order, {}
    count = int(np.clip((boxes / 32) ** (1 / len(inputs)), LEAST_CELLS, _FIRST_CELLS))
    farthest = TRUNCATION if target.mean else min(-special.ndtri(_LEFT_OUT * target.tail / len(inputs)), TRUNCATION)
    far = max(special.ndtri(target.tail / (count * len(inputs))), 0.1 - farthest)
    for j in inputs:
        rising = enclosure.rising[j] if known == UNCONSTRAINED else 0
        near = np.clip(special.ndtri(target.tail), far + 0.1, farthest - 0.1) if rising else -far
        inner = np.sort(np.linspace(far, near, count - 1) * (rising or 1))
        step = (near - far) / (count - 2)
        inner = enclosure.discretisations[j].between(inner - step / 2, inner + step / 2)
        edges[j] = np.r_[-farthest, inner[abs(inner) < farthest], farthest]
    return edges


def _refined(
    enclosure: Enclosure, grid: DualGrid, errors: dict[int, Array], most: float, rows: float
) -> dict[int, Array]:
    """The next grid's edges: it splits the cells with the most error for the boxes and rows that they add. The grid
    grows by a factor of 2 or 2.5, up to the `most` boxes and so many `rows` of the programme."""
    boxes = min(most, (2.0 if len(errors) < 3 else 2.5) * grid.low.size, enclosure.boxes_left)
    sizes, layout = {j: len(cut.mass) for j, cut in grid.cuts.items()}, grid.layout
    costs = {j: grid.low.size / sizes[j] / most + 1 / rows for j in sizes}
    worth = [
        (-errors[j][k] / costs[j], j, k)
        for j, cut in grid.cuts.items()
        for k in np.flatnonzero((errors[j] > 0) & (np.diff(cut.edges) > _NARROWEST))
    ]
    chosen: dict[int, list[int]] = {j: [] for j in sizes}
    for _, j, k in sorted(worth):
        sizes[j] += 1
        needed = math.prod(sizes[i] for i in layout.joined) / 4 + sum(sizes[i] for i in layout.free)
        if math.prod(sizes.values()) > boxes or needed > rows:
            sizes[j] -= 1
        else:
            chosen[j].append(int(k))
    return {
        j: np.union1d(
            cut.edges, enclosure.discretisations[j].between(cut.edges[:-1][chosen[j]], cut.edges[1:][chosen[j]])
        )
        for j, cut in grid.cuts.items()
    }


def outcomes_bound(enclosure: Enclosure, target: Target, known: UsableConstraints, best: float) -> GridBound:
    """A bound no lower than `best`, from the one grid that has a cell for each value of each input."""
    edges = {j: enclosure.discretisations[j].atoms for j in axes_for(sorted(enclosure.discretisations), known).order}
    return _from_grids(enclosure, target, known, edges, 0, best)


def grid_bound(enclosure: Enclosure, target: Target, known: UsableConstraints, boxes: float, best: float) -> GridBound:
    """A bound no lower than `best`, from grids of up to so many boxes."""
    return _from_grids(enclosure, target, known, _first_edges(enclosure, target, known, boxes), boxes, best)


def _from_grids(
    enclosure: Enclosure, target: Target, known: UsableConstraints, edges: dict[int, Array], boxes: float, best: float
) -> GridBound:
    """Solves the programme on a grid, splits the cells that loosen it most, and repeats until it has `boxes`."""
    levels, rows = _Levels(target), 2 * math.sqrt(target.work) + 12 * len(edges)
    coarser, pricings = None, 0
    for _ in range(_MOST_GRIDS):
        cuts = {j: enclosure.discretisations[j].cut(scores) for j, scores in edges.items()}
        grid = DualGrid(enclosure, target, known, cuts, levels.band(best))
        if target.mean and not np.isfinite(grid.low).all():
            break
        if coarser:
            _start_from(grid, *coarser)
        outcome = levels.search(grid, best)
        best, coarser = max(best, outcome.lower), (grid, outcome.priced)
        pricings += grid.transport.work
        if target.met(best) or pricings > _PRICINGS * boxes > 0:
            break
        if boxes:
            edges = _refined(enclosure, grid, _cell_errors(grid, outcome.priced, outcome.score), boxes, rows)
        size = math.prod(len(scores) - 1 for scores in edges.values())
        is_small = size < boxes / 8 or not boxes
        if size == grid.low.size or (size < 1.2 * grid.low.size and not is_small):
            if target.mean and is_small:  # after few grids, the level is still rough
                best = max(best, *(levels.search(grid, best).lower for _ in range(_LAST_SEARCHES)))
            break
    return GridBound(best, _boxes_in_use(*coarser) if coarser else None)


def _boxes_in_use(grid: DualGrid, priced: Priced) -> Box:
    cells = np.unravel_index(priced.boxes, grid.kept) if grid.kept else ()
    sides = zip(grid.cuts.items(), cells, strict=False)
    return {j: Interval(cut.edges[k], cut.edges[k + 1]) for (j, cut), k in sides}


def _share(grid: DualGrid, priced: Priced, level: float) -> float:
    """How much of the solver's mass has a lower bound below the level."""
    return float(priced.mass @ (grid.low.reshape(-1, len(grid.weights))[priced.boxes] < level) @ grid.weights)


def _start_from(grid: DualGrid, coarser: DualGrid, priced: Priced) -> None:
    """Offers the solver some parts of each box that the coarser grid's solution used."""
    if not grid.kept:
        return
    index = []
    for j, cells in zip(grid.cuts, np.unravel_index(priced.boxes, coarser.kept), strict=False):
        first = np.searchsorted(grid.cuts[j].edges, coarser.cuts[j].edges)
        index.append(grid.rng.integers(first[cells], first[cells + 1], (_CHILDREN, len(cells))).ravel())
    grid.transport.offer(np.ravel_multi_index(index, grid.kept))


def _cell_errors(grid: DualGrid, priced: Priced, score: Score) -> dict[int, Array]:
    """For each cell, about how much of the bound is owed to its width."""
    count = len(grid.weights)
    flat = (priced.boxes[:, None] * count + np.arange(count)).ravel()
    error = np.outer(priced.mass, grid.weights).ravel() * (score(grid.low.flat[flat]) - score(grid.high.flat[flat]))
    index = np.unravel_index(flat[error > 0], grid.low.shape)
    sensitivities = np.array([_sensitivity(grid, index, axis, cut) for axis, cut in enumerate(grid.cuts.values())])
    shares = error[error > 0] * sensitivities / np.maximum(sensitivities.sum(axis=0), np.finfo(float).tiny)
    found = {
        j: np.bincount(cells, share, len(cut.mass)).astype(float)
        for (j, cut), cells, share in zip(grid.cuts.items(), index, shares, strict=True)
    }
    _add_price_steps(grid, found, priced)
    return found


def _sensitivity(grid: DualGrid, index: tuple[Cells, ...], axis: int, cut: Cut) -> Array:
    """How much the output moves across these boxes along one axis, as a share of their whole range."""
    sensitivity = np.zeros(len(index[0]))
    for ends, step in ((grid.low, 1), (grid.low, -1), (grid.high, 1), (grid.high, -1)):
        beside = (*index[:axis], np.clip(index[axis] + step, 0, len(cut.mass) - 1), *index[axis + 1 :])
        with np.errstate(invalid="ignore", over="ignore"):
            inward = (ends[beside] - ends[index]) * (1 if ends is grid.low else -1)
            sensitivity = np.fmax(sensitivity, np.nan_to_num(inward / (grid.high[index] - grid.low[index]), nan=0.0))
            sensitivity = np.where(np.isinf(ends[index]) & np.isfinite(ends[beside]), 1.0, sensitivity)
    width = np.diff(cut.edges)[index[axis]]
    return (np.minimum(sensitivity, 1) + 0.02 * width / (1 + width)) * (cut.values.low < cut.values.high)[index[axis]]


def _add_price_steps(grid: DualGrid, errors: dict[int, Array], priced: Priced) -> None:
    """Adds to the error of the cells beside a step in the prices, since the bound is decided there."""
    for j, price in zip(grid.layout.free[::-1], priced.prices[::-1], strict=False):
        steps, cut = abs(np.diff(price, prepend=price[0], append=price[-1])), grid.cuts[j]
        owed = np.minimum(cut.mass, grid.target.tail) * np.maximum(steps[:-1], steps[1:])
        errors[j] += _PRICE_STEP * owed * (cut.values.low < cut.values.high)
