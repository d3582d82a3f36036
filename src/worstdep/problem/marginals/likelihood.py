"""The confidence set of a fit: all parameters whose deviance is below a threshold, and the envelopes of their
quantiles.

The extreme of any one function of the parameters over that set is its profile-likelihood limit. So the threshold is the
square of a one-sided normal quantile, whatever the number of parameters. With several inputs, the product of their sets
contains the joint one.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from worstdep.arrays import Array
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.marginals.sets import Envelopes, no_moments

_BINS = 300  # of a larger sample
_DIRECTIONS = (12, 12, 24, 64)  # of each round, for two parameters; each further one takes five times as many
_RADII, _HALVINGS = (1e-7, 1e3), 13  # of the bisection along a direction, in its logarithm
_BIAS = 0.6  # of the deviance's signed root, for each parameter, times the root of the sample size
_SCORES = np.r_[np.linspace(-8.5, 8.5, 681), np.linspace(9, 37.5, 58)]  # of the envelopes' tables, towards a tail
_TWO_SIDED_SHAPE = (stats.genextreme, stats.genpareto)


class Likelihood(NamedTuple):
    """A fitted family with its data. `parameters` are SciPy's shapes, loc and scale, of which those that are not `free`
    were held fixed."""

    dist: Any
    parameters: tuple[float, ...]
    free: tuple[int, ...]
    data: Array
    censored: NDArray[np.bool_]


def log_likelihood(
    dist: Any, parameters: Sequence[Any], x: Array, censored: NDArray[np.bool_], weights: Any = 1
) -> Any:
    """For one set of parameters, or for columns of them."""
    weights = np.broadcast_to(weights, x.shape)
    total = dist.logpdf(x[~censored], *parameters) @ weights[~censored]
    return total + dist.logsf(x[censored], *parameters) @ weights[censored] if censored.any() else total


def envelopes(
    fits: Sequence[Likelihood], inflation: float, shift: float, limits: tuple[float, float], confidence: float
) -> Envelopes | None:
    """Of all families together, after a shift and a truncation to the `limits`. `inflation` is the factor by which
    serial correlation raises variances. None if a likelihood is irregular in a way that no threshold is known for."""
    tables = []
    with np.errstate(all="ignore"):
        for fit in fits:
            if (threshold := _threshold(fit, inflation, confidence)) is None:
                return None
            members = fit.dist(*_boundary(fit, threshold))
            low, high = limits[0] - shift, limits[1] - shift
            below, above = members.cdf(low), members.sf(high)
            kept, p = 1 - below - above, special.ndtr(-np.abs(_SCORES))
            tails = members.ppf(below + kept * p), members.isf(above + kept * p)
            towards = [np.where(_SCORES > 0, near, far) for near, far in (tails, tails[::-1])]
            tables.append(np.clip(shift + np.array(towards), *limits))
    table = np.concatenate(tables, axis=1)  # tail, member, score
    return Envelopes(_tabulated(table.min(axis=1), limits), _tabulated(table.max(axis=1), limits))


def _threshold(fit: Likelihood, inflation: float, confidence: float) -> float | None:
    """Student's quantile and a term for the bias correct for a small sample (the benchmark has the coverage). If an end
    of the support is fitted and the density jumps there, its deviance is twice an exponential variable."""
    count, parameters = np.count_nonzero(~fit.censored) / inflation, len(fit.free)
    if count < parameters + 1:
        return None
    if fit.dist in (stats.uniform, stats.pareto):
        return inflation * -2 * math.log(1 - confidence) * count / (count - parameters)
    if _has_a_steep_end(fit):
        return None
    return inflation * (stats.t.ppf(confidence, count - parameters) + _BIAS * parameters / math.sqrt(count)) ** 2


def _has_a_steep_end(fit: Likelihood) -> bool:
    """Whether an end of the support moves with the parameters, and the density vanishes there no faster than linearly.
    The deviance then has no chi-squared limit (Smith, 1985). For the GEV and the GPD, that is xi below -1/2."""
    frozen, moved = fit.dist(*fit.parameters), np.array(fit.parameters)
    moved[list(fit.free)] += 1e-3 * (np.abs(moved[list(fit.free)]) + fit.parameters[-1] * 1e-3)
    ends = zip(frozen.support(), fit.dist(*moved).support(), (frozen.ppf, frozen.isf), strict=True)
    for end, other, quantile in ends:
        near, nearer = np.abs(quantile([1e-4, 1e-6]) - end)
        if end != other and not nearer > 0.1 * near:  # the distance goes as the tail to the power -xi
            return True
    return False


def _boundary(fit: Likelihood, threshold: float) -> list[Array]:
    """Points on the edge of the set, as a column for each parameter. Each round goes out along rays from the centre of
    the last round's points, with their covariance as the metric, so that the rays spread evenly over a narrow set."""
    x, censored, weights = _binned(fit)
    shapes, origin = len(fit.parameters) - 2, np.array(fit.parameters)
    logarithmic = [k > shapes or (k < shapes and origin[k] > 0 and fit.dist not in _TWO_SIDED_SHAPE) for k in fit.free]

    def parameters(steps: Array) -> list[Array]:
        columns = np.tile(origin, (len(steps), 1))
        for k, is_log, step in zip(fit.free, logarithmic, steps.T, strict=True):
            columns[:, k] = (
                origin[k] * np.exp(step) if is_log else origin[k] + step * (origin[-1] if k == shapes else 1)
            )
        return list(columns.T[..., None])

    def inside(steps: Array) -> NDArray[np.bool_]:
        return np.asarray(
            2 * (highest - log_likelihood(fit.dist, parameters(steps), x, censored, weights)) <= threshold
        )

    centre, metric, found = _inner_point(fit), np.eye(len(fit.free)), np.empty((0, len(fit.free)))
    highest = log_likelihood(fit.dist, parameters(centre[None]), x, censored, weights)
    for count in _DIRECTIONS:
        rays = _directions(len(fit.free), count) @ metric.T
        low, high = (np.full((len(rays), 1), math.log(radius)) for radius in _RADII)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_inside = inside(centre + np.exp(middle) * rays)[:, None]
            low, high = np.where(is_inside, middle, low), np.where(is_inside, high, middle)
        edge = centre + np.exp(low) * rays
        found = np.vstack([found, edge])
        centre = edge.mean(axis=0) if inside(edge.mean(axis=0)[None])[0] else centre
        metric = np.linalg.cholesky(np.atleast_2d(np.cov(edge.T)) + 1e-18 * np.eye(len(fit.free)))
    return parameters(found)


def _inner_point(fit: Likelihood) -> Array:
    """A fitted end lies on a measurement, which rounding may put outside. This is a step to just beside the fit."""
    steps = {stats.uniform: [-1e-9, 2e-9], stats.pareto: [0, -1e-9]}
    return np.array(steps.get(fit.dist, np.zeros(len(fit.free))))


def _directions(dimensions: int, count: int) -> Array:
    if dimensions == 1:
        return np.array([[-1.0], [1.0]])
    if dimensions == 2:
        angles = 2 * np.pi * (np.arange(count) + 0.3) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    points = special.ndtri(
        stats.qmc.Halton(dimensions, scramble=False).random(count * 5 ** min(dimensions - 2, 2) + 2)[2:]
    )
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _binned(fit: Likelihood) -> tuple[Array, NDArray[np.bool_], Array]:
    """The data as the means of bins, with their flags and their counts. The bins hold single values at both ends."""
    parts = []
    for flag in (False, True):
        x = np.sort(fit.data[fit.censored == flag])
        starts = np.unique((special.expit(np.linspace(-1, 1, _BINS) * math.log(len(x) + 1)) * len(x)).astype(int))
        starts = np.arange(len(x)) if len(x) <= _BINS else np.union1d(starts, [0, 1, len(x) - 1])
        counts = np.diff(starts, append=len(x))
        parts.append((np.add.reduceat(x, starts) / counts if len(x) else x, np.full(len(starts), flag), counts))
    x, flags, counts = map(np.concatenate, zip(*parts, strict=True))
    return x, flags, counts


def _tabulated(table: Array, limits: tuple[float, float]) -> Marginal:
    """From the quantiles at `_SCORES` towards the lower tail and towards the upper one."""

    def quantile(values: Array, limit: float) -> Callable[[Array], Array]:
        known = np.logical_and.accumulate(np.isfinite(values) | (_SCORES < 0)) & np.isfinite(values)
        return lambda p: np.interp(-special.ndtri(p), _SCORES[known], values[known], right=limit)

    # A quantile that has stopped moving has reached the end of the support.
    low, high = (
        float(row[-1]) if np.isclose(row[-1], row[-20], atol=1e-30) else limit
        for row, limit in zip(table, limits, strict=True)
    )
    return Marginal("an envelope", quantile(table[0], low), quantile(table[1], high), (low, high), no_moments)
