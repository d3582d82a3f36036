"""The worst case of two or three inputs by brute force. It shares no code with the searches that it judges.

The model is called at the centre of every box of a grid, and a linear programme finds the best weights for all of
them. The grid is then laid anew a few times, with its cells where the programme's weights and prices were.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np
from scipy import special

from experiments.benchmark.models import Array

Model = Callable[[Array], Array]
#: By the number of inputs, the cells of each on each grid. Centres tell a mean better than they tell a share.
_CELLS, _CELLS_FOR_A_MEAN = {2: (600, 900, 1200), 3: (80, 80, 110, 170)}, {2: (200, 300, 400), 3: (64, 64, 80, 110)}
_REACH = 5.5  # in normal scores
_TOLERANCE = 1e-6


def most_probability(model: Model, marginals: Sequence[Any], threshold: float) -> float:
    """The largest P(model >= threshold) of any copula."""
    return _largest_mean(lambda x: (model(x) >= threshold).astype(float), marginals, 1.0)


def largest_tail_mean(model: Model, marginals: Sequence[Any], tail: float) -> float:
    """The largest mean of the highest outputs that together have the probability `tail`."""
    return _largest_mean(model, marginals, tail, exactly=True) / tail


def _largest_mean(score: Model, marginals: Sequence[Any], mass: float, exactly: bool = False) -> float:
    first, *later = (_CELLS_FOR_A_MEAN if exactly else _CELLS)[len(marginals)]
    tails = special.ndtr(np.linspace(-_REACH, _REACH, first // 2))
    edges = [np.union1d(tails, np.linspace(0, 1, first // 2 + 1))] * len(marginals)
    total, filled, prices = _solve(_at_centres(score, marginals, edges), edges, mass, exactly)
    for cells in later:
        edges = [_laid_anew(cells, *column) for column in zip(edges, filled, prices, strict=True)]
        total, filled, prices = _solve(_at_centres(score, marginals, edges), edges, mass, exactly)
    return total


def _at_centres(score: Model, marginals: Sequence[Any], edges: Sequence[Array]) -> Array:
    values = [marginal.ppf((ends[1:] + ends[:-1]) / 2) for marginal, ends in zip(marginals, edges, strict=True)]
    grid = np.meshgrid(*values, indexing="ij")
    return score(np.array(grid).reshape(len(grid), -1).T).reshape(grid[0].shape)


def _solve(scores: Array, edges: Sequence[Array], mass: float, exactly: bool) -> tuple[float, list[Array], list[Array]]:
    """The total score, and each cell's weight and price. Boxes join the programme until none would pay its price."""
    widths = [np.diff(ends) for ends in edges]
    starts = np.cumsum([0, *map(len, widths)])
    floor = scores.min() - np.ptp(scores) if exactly else 0.0  # above it, every box is worth filling
    scale, unit = (scores.max() - floor) or 1.0, 1e-4
    scores = (scores - floor) / scale
    solver, rows, d = highspy.Highs(), starts[-1] + 1, scores.ndim
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("simplex_strategy", 4)
    solver.addRows(rows, np.zeros(rows), np.append(np.concatenate(widths), mass) / unit, 0, [], [], [])
    prices, weights, rng = np.zeros(rows), np.zeros(rows), np.random.default_rng(0)
    jitter = _TOLERANCE * rng.random(scores.shape) / 2  # ties would offer the same few boxes each time
    while True:
        gains = scores + jitter - functools.reduce(np.add.outer, np.split(prices[:-1], starts[1:-1])) - prices[-1]
        boxes = _best_through_each_cell(gains)
        boxes = boxes[:, gains[tuple(boxes)] > _TOLERANCE]
        if not (count := boxes.shape[1]):
            break
        used = np.vstack([boxes + starts[:-1, None], np.full(count, rows - 1)]).T.ravel()
        bounds = np.zeros(count), np.full(count, np.inf)
        solver.addCols(count, -scores[tuple(boxes)], *bounds, len(used), (d + 1) * np.arange(count), used, used * 0 + 1)
        solver.run()
        solution = solver.getSolution()
        prices, weights = -np.array(solution.row_dual), unit * np.array(solution.row_value)
    total = -solver.getObjectiveValue() * unit * scale + floor * weights[-1]
    return total, np.split(weights[:-1], starts[1:-1]), np.split(prices[:-1], starts[1:-1])


def _best_through_each_cell(gains: Array) -> Array:
    found = []
    for axis, size in enumerate(gains.shape):
        slices = np.moveaxis(gains, axis, 0)
        others = np.unravel_index(slices.reshape(size, -1).argmax(axis=1), slices.shape[1:])
        found.append(np.insert(np.array(others), axis, np.arange(size), axis=0))
    return np.unique(np.hstack(found), axis=1)


def _laid_anew(cells: int, edges: Array, filled: Array, prices: Array) -> Array:
    steps = np.abs(np.diff(prices, prepend=prices[0])) + np.abs(np.diff(prices, append=prices[-1]))
    stakes = np.minimum(np.diff(edges), filled.sum())
    near = np.convolve(filled, [0.5, 1, 0.5], "same")  # the next cell may hide some of a region's edge
    wants = np.array([np.ones(len(filled)), near, np.sqrt(steps * stakes)])
    density = np.append(0, np.cumsum([0.2, 0.3, 0.5] / np.maximum(wants.sum(axis=1), 1e-300) @ wants))
    return np.unique(np.interp(np.linspace(0, density[-1], cells + 1), density, edges))
