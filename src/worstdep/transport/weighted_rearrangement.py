"""The rearrangement algorithm for a sum, on boxes of unequal weight. It works on a table of the terms alone.

The task is to couple the terms' harmful tails so that their least sum is as high as can be. Each term in turn gives
its highest values to the boxes in which the others add up to least (Embrechts, Puccetti and Rüschendorf, 2013). That
never lowers the least sum, whatever the weights. A box counts with the least value of its cell, so a steep far tail
needs light boxes. Rounding costs least if a cell's weight goes with the square root of its depth in the tail, and a
long sum then needs some ten times fewer boxes than equal ones would.

This shares no code with rearrangement.py, which needs model calls to compare boxes and so keeps them equal and few.

A table has a row for each term, with its falling values at the `depths`, as shares of the tail.
"""

from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array, Cells

_BANDED_SWEEPS, _MOST_SWEEPS = 2, 12
_STALLED = 1e-4  # of the level's height above the least sum: a sweep that gains less is the last
_THRESHOLDS = (1.0, 0.99, 0.97, 0.94, 0.9, 0.8, 0.65, 0.5)  # the depths that `ceiling` tries
_CEILING_STEPS = 30


class Arrangement(NamedTuple):
    level: float  # the least sum
    weights: Cells  # (boxes,)
    orders: Cells  # (terms, boxes): for each term, the boxes from its highest value on


def depths(count: int) -> Array:
    """Shares of the tail, from its far end on, at which a table has its values."""
    return (np.arange(1, count + 1) / count) ** 2


def ceiling(table: Array) -> float:
    """About the highest level that any coupling can have: the dual bound of Embrechts and Puccetti (2006). Where the
    sum is h above that of some thresholds, the excesses over them, each capped at h, add up to h or more. It only
    guides the search, and is no proof."""
    count = table.shape[1]
    places = {max(int(count * np.sqrt(depth)), 1) for depth in _THRESHOLDS}
    return min(table[:, k - 1].sum() + _height(table[:, :k] - table[:, k - 1 : k], count) for k in places)


def _height(excess: Array, count: int) -> float:
    """The largest h that the mean of the capped excesses reaches, by Newton's method from above."""
    masses = np.diff(depths(count), prepend=0)[: excess.shape[1]]
    excess = (excess + np.hstack([excess[:, :1], excess[:, :-1]])) / 2  # in the middle of each cell
    height = float(excess.sum(axis=0) @ masses)
    for _ in range(_CEILING_STEPS):
        capped = (excess > height).sum(axis=0) @ masses
        surplus = height - np.minimum(excess, height).sum(axis=0) @ masses
        if surplus <= 1e-6 * height or capped >= 1:
            break
        height -= surplus / (1 - capped)
    return height


class _Bands(NamedTuple):
    """Each band of depths is a quarter as deep as the last, and has boxes of its own that are half as heavy."""

    weights: Cells
    of_box: Cells  # the far bands first
    own: Cells  # with the boxes sorted by band: the places of as many as one term needs in each


def _bands(table: Array, boxes: int) -> _Bands:
    """A band gets its share of all excess as its share of the probability, so its boxes can reach the level. The
    lowest three quarters of each tail have no boxes of their own, and fill up all others."""
    count = table.shape[1]
    excess = table - table[:, -1:]
    load = np.minimum(excess, _height(excess, count)).sum(axis=0) * np.diff(depths(count), prepend=0)
    number = max(int(np.log2(boxes)) - 3, 1)
    ends = np.r_[0, 0.25 ** np.arange(number, 0, -1)]
    widths, weights = np.diff(ends), 2 ** np.arange(number)
    loads = np.diff(np.interp(ends, np.r_[0, depths(count)], np.r_[0, np.cumsum(load)]))
    shares = np.maximum(loads / (loads.sum() or 1.0), widths)
    sizes = np.ceil(boxes * (shares / weights) / (shares / weights).sum()).astype(np.int64)
    needed = np.minimum(np.ceil(widths * (sizes @ weights) / weights), sizes).astype(np.int64)
    own = np.concatenate([first + np.arange(k) for first, k in zip(np.cumsum(sizes) - sizes, needed, strict=True)])
    return _Bands(np.repeat(weights, sizes), np.repeat(np.arange(number, dtype=np.int8), sizes), own)


def _banded(order: Cells, bands: _Bands) -> Cells:
    """The same order, but each band of the tail goes to the first of its own boxes."""
    far = order[np.argsort(bands.of_box[order], kind="stable")[bands.own]]
    left = np.ones(len(order), bool)
    left[far] = False
    return np.concatenate([far, order[left[order]]])


def arrange(table: Array, boxes: int, rng: np.random.Generator) -> Arrangement:
    """On about so many boxes, and fewer than 2**16. The first sweeps keep the far tails on the light boxes."""
    bands, count = _bands(table, boxes), table.shape[1]
    weights, scale = bands.weights, count**2 / bands.weights.sum()
    values, orders = np.zeros((len(table), len(weights))), np.empty((len(table), len(weights)), np.uint16)
    excess, level = table - table[:, -1:], -np.inf
    sums = 1e-12 * excess[:, count // 2].sum() * rng.random(len(weights))  # this only breaks ties
    for sweep in range(_MOST_SWEEPS):
        for j in np.argsort(-excess[:, 0]) if sweep == 0 else rng.permutation(len(table)):
            sums -= values[j]
            order = np.argsort(sums)
            orders[j] = order = _banded(order, bands) if sweep < _BANDED_SWEEPS else order
            places = np.sqrt(np.cumsum(weights[order]) * scale).astype(np.int64)
            values[j, order] = excess[j].take(places, mode="clip")
            sums += values[j]
        before, level = level, sums.min()
        if sweep > _BANDED_SWEEPS and level - before <= _STALLED * level:
            break
    return Arrangement(float(table[:, -1].sum() + values.sum(axis=0).min()), weights, orders)  # type: ignore[arg-type]
