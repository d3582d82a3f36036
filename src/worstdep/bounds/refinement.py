"""The bounds "transport" and "outcomes", and what makes them tight: the search for a level, and grids that are refined
where the worst case lies. Every lower bound comes from `DualGrid`, so no choice that is made here can break the
proof."""

import itertools
import math

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.bounds.cells import TRUNCATION, Cut, independent_masses
from worstdep.bounds.enclosures import Enclosure
from worstdep.bounds.grid import DualGrid, Solution, axes_for
from worstdep.bounds.known import UNCONSTRAINED, UsableConstraints
from worstdep.bounds.pairs import KnownPair
from worstdep.bounds.question import Proof, Question, Target
from worstdep.copulas.families import INDEPENDENT
from worstdep.structure.graph import atom_edges, outcome_count
from worstdep.structure.interval_arithmetic import Interval

_MOST_OUTCOMES, _MOST_ROWS = 2**18, 600  # of the programme over all outcomes; the rows are for cells, and for tables
_RANKS_MATTER = 1e-3  # a smaller tail can be arranged freely under almost any Spearman correlation
_ALL_GRIDS = 2.2  # the boxes of a whole refinement, for each box of its finest grid
_LEAST_CELLS, _FIRST_CELLS = 3, 12  # on an axis
_LEFT_OUT = 1e-4  # of the tail: so much lies beyond the grid, and counts as failing
_MOST_GRIDS = 24
_PRICINGS = 100  # no finer grid is begun once so many times the most boxes have been priced
_STEPS = 4  # of the search for a level, on each grid
_LAST_SEARCHES = 2
_NARROWEST = 1e-9  # cell, in normal score
_PRICE_STEP = 10.0  # the weight of a step in the prices, in choosing which cells to split
_CHILDREN = 3  # of each box in use, offered on the next grid


def outcomes_bound(question: Question) -> Proof:
    """The bound from one grid with a cell for each value of each input, if they are discrete and their outcomes few.
    It uses the table of each known or independent pair, as long as there are rows left."""
    marginals, known = {j: cells.marginal for j, cells in question.enclosure.discretisations.items()}, question.known
    if outcome_count(marginals.values(), _MOST_OUTCOMES) == math.inf:
        return Proof()
    edges = {j: atom_edges(marginal) for j, marginal in marginals.items()}
    sizes = {j: len(scores) - 1 for j, scores in edges.items()}
    kept = set(sizes) - set(axes_for(sizes, UsableConstraints(known.groups)).averaged)
    across = (pair for two in itertools.combinations(known.groups, 2) for pair in itertools.product(*two))
    pairs = [p for p in [*known.pairs, *(KnownPair(pair, INDEPENDENT) for pair in across)] if {*p.pair} <= kept]
    limits = tuple(limit for limit in known.limits if limit.pair not in [p.pair for p in pairs])
    rows = np.cumsum([math.prod(sizes[j] for j in p.pair) for p in pairs])
    used = UsableConstraints(known.groups, limits, tuple(pairs[: np.searchsorted(rows, _MOST_ROWS, "right")]))
    axes = axes_for(sizes, used)
    if max(math.prod(sizes[j] for j in axes.joined), sum(sizes.values())) > _MOST_ROWS:
        return Proof()
    return _from_grids(question._replace(known=used), {j: edges[j] for j in axes.order}, 0)._replace(method="outcomes")


def unconstrained_grid_bound(question: Question) -> Proof:
    """The bound from refined grids under any copula. It leaves half of the work if the constraints can be used next."""
    share = 1 if _for_a_grid(question) == UNCONSTRAINED else 1 / 2
    return _grid_bound(question._replace(known=UNCONSTRAINED), share, share * question.enclosure.boxes_left)


def constrained_grid_bound(question: Question) -> Proof:
    if (used := _for_a_grid(question)) == UNCONSTRAINED:
        return Proof()
    return _grid_bound(question._replace(known=used), 1 / 2, question.enclosure.boxes_left)


def _for_a_grid(question: Question) -> UsableConstraints:
    """The constraints that a fine grid can use. It has room for one joint distribution."""
    known, axes = question.known, axes_for(question.enclosure.discretisations, UsableConstraints(question.known.groups))
    pairs = [p for p in known.pairs if {*p.pair} <= {*axes.free} and abs(p.copula.tau) < 1 and not axes.joined][:1]
    limits = [limit for limit in known.limits if question.target.tail > _RANKS_MATTER or not limit.of_ranks]
    limits = [limit for limit in limits if limit.pair not in [p.pair for p in pairs]]
    return UsableConstraints(known.groups if axes.joined or axes.averaged else (), tuple(limits), tuple(pairs))


def _grid_bound(question: Question, share: float, calls: float) -> Proof:
    """Refines a first grid, which has about a thirtieth of the boxes that this `share` of the work pays for. Without
    constraints, a monotone input matters only in its harmful tail."""
    enclosure, target, known, _ = question
    boxes = min(share * enclosure.boxes_for(target.work), calls / _ALL_GRIDS)
    inputs, edges = axes_for(enclosure.discretisations, known).order, {}
    if _LEAST_CELLS ** len(inputs) > boxes:
        return Proof()
    count = int(np.clip((boxes / 32) ** (1 / len(inputs)), _LEAST_CELLS, _FIRST_CELLS))
    farthest = TRUNCATION if target.mean else min(-special.ndtri(_LEFT_OUT * target.tail / len(inputs)), TRUNCATION)
    far = max(special.ndtri(target.tail / (count * len(inputs))), 0.1 - farthest)
    for j in inputs:
        rising = enclosure.rising[j] if known == UNCONSTRAINED else 0
        near = np.clip(special.ndtri(target.tail), far + 0.1, farthest - 0.1) if rising else -far
        inner = np.sort(np.linspace(far, near, count - 1) * (rising or 1))
        step = (near - far) / (count - 2)
        inner = enclosure.discretisations[j].between(inner - step / 2, inner + step / 2)
        edges[j] = np.r_[-farthest, inner[abs(inner) < farthest], farthest]
    return _from_grids(question, edges, boxes)


def _from_grids(question: Question, edges: dict[int, Array], boxes: float) -> Proof:
    """Solves the programme on a grid, splits the cells that loosen it most, and repeats until it has `boxes`."""
    enclosure, target, known, best = question
    levels, rows = _Levels(target), 2 * math.sqrt(target.work) + 12 * len(edges)
    in_use, pricings = dict[int, Interval](), 0  # the boxes of the last solution, in normal scores
    for _ in range(_MOST_GRIDS):
        cuts = {j: enclosure.discretisations[j].cut(scores) for j, scores in edges.items()}
        grid = DualGrid(enclosure, target, known, cuts, levels.band(best))
        if target.mean and not np.isfinite(grid.low).all():
            break
        if in_use:  # the solver starts from some parts of each
            ends = (np.searchsorted(edges[j], side) for j, side in in_use.items())
            index = [grid.rng.integers(first, stop, (_CHILDREN, len(first))).ravel() for first, stop in ends]
            grid.transport.offer(np.ravel_multi_index(index, grid.kept))
        solution = levels.search(grid, best)
        best, pricings = max(best, solution.lower), pricings + grid.transport.work
        cells = np.unravel_index(solution.priced.boxes, grid.kept) if grid.kept else ()
        in_use = {j: Interval(edges[j][k], edges[j][k + 1]) for j, k in zip(edges, cells, strict=False)}
        if target.met(best) or pricings > _PRICINGS * boxes > 0:
            break
        if boxes:
            edges = _refined(enclosure, grid, _cell_errors(grid, solution), boxes, rows)
        size = math.prod(len(scores) - 1 for scores in edges.values())
        is_small = size < boxes / 8 or not boxes
        if size == grid.low.size or (size < 1.2 * grid.low.size and not is_small):
            if target.mean and is_small:  # after few grids, the level is still rough
                best = max(best, *(levels.search(grid, best).lower for _ in range(_LAST_SEARCHES)))
            break
    return Proof(best, "transport", known, in_use)


class _Levels:
    """The search for the level at which a quantile or an expected shortfall is decided, from one grid to the next.

    `low` and `high` are a guess at its range: from a search's value if there is one, and else from the first grid."""

    def __init__(self, target: Target) -> None:
        self._target, self.low, self.high = target, -math.inf, math.inf
        if target.is_searched and target.mean:
            self.low = target.attained
            self.high = target.attained + 2 * (target.increase or abs(target.attained) or 1.0)
        elif target.is_searched:
            self.high = target.attained

    def band(self, best: float) -> Interval:
        """The lower bounds that matter most on the next grid."""
        if self._target.probability:
            return Interval(self._target.threshold, self._target.threshold)
        return Interval(-math.inf if self._target.mean else best, self.high)

    def search(self, grid: DualGrid, best: float) -> Solution:
        if self._target.probability:
            return grid.probability()
        if self.high == math.inf:
            self.low, self.high = _quantiles_if_independent(grid, self._target.tail ** np.array([2, 0.5]))
        return self._shortfall(grid) if self._target.mean else self._quantile(grid, best)

    def _quantile(self, grid: DualGrid, start: float) -> Solution:
        """Bisects among the boxes' lower bounds. `high` is tried first, but is no ceiling: a bound that passes a
        search's value shows a false declaration."""
        best, level, ceiling, refuted = start, self.high, math.inf, None
        levels = grid.low[grid.low > best]
        for step in range(4 * _STEPS):
            if not len(levels) or (refuted and best > -math.inf and step > _STEPS):
                break
            level = float(np.min(levels, initial=levels.max(), where=levels >= level))
            if (solution := grid.quantile(level)).lower == level:
                best, levels = level, levels[levels > level]
            else:
                refuted, ceiling, levels = solution, level, levels[levels < level]
            if len(levels):
                level = (best + levels.max()) / 2 if refuted and best > -math.inf else float(np.median(levels))
        if refuted and not self._target.is_searched and start > -math.inf:
            self.high = ceiling + 2 * (best - start)  # the next grid is unlikely to gain twice as much
        return (refuted or grid.quantile(math.nextafter(best, math.inf)))._replace(lower=best)

    def _shortfall(self, grid: DualGrid) -> Solution:
        """Bisects for the level below which the worst case has just the tail. Every level gives a valid bound."""
        low, high, best, filled = self.low, self.high, -math.inf, None
        unit = max(high - low, np.spacing(abs(high)))
        for _ in range(_STEPS):
            level = (low + high) / 2
            solution = grid.tail_mean(level, unit)
            best, is_below = max(best, solution.lower), grid.low.reshape(-1, len(grid.weights)) < level
            if solution.priced.mass @ is_below[solution.priced.boxes] @ grid.weights >= grid.target.tail:
                high, filled = level, solution
            else:
                low = level
        is_at_an_end = low == self.low or high == self.high
        widening = (high - low) * (2**_STEPS if is_at_an_end else 3)
        self.low, self.high = low - widening, high + widening
        return (filled or solution)._replace(lower=best)


def _quantiles_if_independent(grid: DualGrid, probabilities: Array) -> list[float]:
    """Two quantiles of the boxes' finite lower bounds, with some distance between them."""
    finite = np.isfinite(grid.low)
    if not finite.any():
        return [-math.inf, math.inf]
    mass = independent_masses(cut.mass for cut in grid.cuts.values()).reshape(finite.shape)
    low, high = np.quantile(grid.low[finite], probabilities, weights=mass[finite], method="inverted_cdf")
    return [low, high if high > low else low + (np.ptp(grid.low[finite]) or 1.0)]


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
    edges = {j: cut.edges for j, cut in grid.cuts.items()}
    splits = {j: enclosure.discretisations[j].between(z[:-1][chosen[j]], z[1:][chosen[j]]) for j, z in edges.items()}
    return {j: np.union1d(edges[j], splits[j]) for j in edges}


def _cell_errors(grid: DualGrid, solution: Solution) -> dict[int, Array]:
    """For each cell, about how much of the bound is owed to its width."""
    count, priced, score = len(grid.weights), solution.priced, solution.score
    flat = (priced.boxes[:, None] * count + np.arange(count)).ravel()
    error = np.outer(priced.mass, grid.weights).ravel() * (score(grid.low.flat[flat]) - score(grid.high.flat[flat]))
    index = np.unravel_index(flat[error > 0], grid.low.shape)
    sensitivities = np.array([_sensitivity(grid, index, axis, cut) for axis, cut in enumerate(grid.cuts.values())])
    shares = error[error > 0] * sensitivities / np.maximum(sensitivities.sum(axis=0), np.finfo(float).tiny)
    found = {
        j: np.bincount(cells, share, len(cut.mass)).astype(float)
        for (j, cut), cells, share in zip(grid.cuts.items(), index, shares, strict=True)
    }
    for j, price in zip(grid.layout.free[::-1], priced.prices[::-1], strict=False):
        # The bound is decided beside a step in the prices, so the cells there owe more.
        steps, cut = abs(np.diff(price, prepend=price[0], append=price[-1])), grid.cuts[j]
        owed = np.minimum(cut.mass, grid.target.tail) * np.maximum(steps[:-1], steps[1:])
        found[j] += _PRICE_STEP * owed * (cut.values.low < cut.values.high)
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
