"""The proposal of importance sampling: a mixture of isotropic normal distributions, and its fit to weighted points.

It lives in the space of independent standard normal scores. Sums go through `einsum`, which unlike BLAS gives the same
digits on any number of threads.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from worstdep.arrays import Array, Cells

WIDEST_SPREAD = 3.6
_WIDE_SPREADS = (1.6, 2.4, WIDEST_SPREAD)  # standard deviations that explore in all directions at once
_SPIKE = 4.0  # the spread of a score that explores alone, as when one large loss makes the failure
_CORNER, _CORNER_SPREAD = 6.0, 1.5  # the distance and spread of those that explore where all scores are low, or high
_SPLIT_VARIANCE = 1.6  # a cluster with this variance in some direction is cut in two
_POWER_STEPS = 6
_FEW_DIMENSIONS = 4


class Mixture(NamedTuple):
    """Normal components, each with one standard deviation, its `spread`, in all directions. With probability `spike`, a
    point is instead standard normal but for one score, taken at random, which has the spread _SPIKE."""

    shares: Array  # (k,); with `spike`, they add up to 1
    means: Array  # (k, d)
    spreads: Array  # (k,)
    spike: float = 0.0

    def transform(self, base: Array) -> Array:
        """From (d + 1, n) standard scores to (d, n) of this mixture. The first score picks the component."""
        u, d = special.ndtr(base[0]), len(base) - 1
        spiked = np.flatnonzero(u < self.spike)
        picked = np.minimum(np.searchsorted(self.spike + np.cumsum(self.shares), u), len(self.shares) - 1)
        z = self.means.T[:, picked] + self.spreads[picked] * base[1:]
        if len(spiked):
            z[:, spiked] = base[1:, spiked]
            z[np.minimum(u[spiked] / self.spike * d, d - 1).astype(int), spiked] *= _SPIKE
        return z

    def log_ratio(self, z: Array) -> Array:
        """The logarithm of this density over the standard one, at (d, n) scores."""
        precisions = self.spreads**-2.0
        constants = np.log(self.shares) - len(z) * np.log(self.spreads) - precisions * (self.means**2).sum(axis=1) / 2
        terms = np.einsum("kd,dn->kn", self.means * precisions[:, None], z)
        terms += np.outer((1 - precisions) / 2, np.einsum("dn,dn->n", z, z))
        terms += constants[:, None]
        top = terms.max(axis=0)
        terms -= top
        ratio = top + np.log(np.exp(terms, out=terms).sum(axis=0))
        return np.logaddexp(ratio, math.log(self.spike) + _spike_log_ratio(z)) if self.spike else ratio


def _spike_log_ratio(z: Array) -> Array:
    """As `Mixture.log_ratio`, for the spikes alone."""
    return np.log(np.exp(np.minimum((1 - _SPIKE**-2) / 2 * z**2, 600)).mean(axis=0) / _SPIKE)


def standard(d: int) -> Mixture:
    return Mixture(np.ones(1), np.zeros((1, d)), np.ones(1))


def wide(d: int) -> Mixture:
    """The proposal for exploring. It goes far out in every direction, whatever the slope near the median says."""
    corner = np.full(d, _CORNER / math.sqrt(d))
    means = np.vstack([np.zeros((len(_WIDE_SPREADS), d)), corner, -corner])
    return Mixture(
        np.array([0.2, 0.25, 0.25, 0.05, 0.05]), means, np.array([*_WIDE_SPREADS, *[_CORNER_SPREAD] * 2]), 0.2
    )


def blend(parts: Sequence[tuple[float, Mixture]]) -> Mixture:
    """The mixture of mixtures, in these proportions."""
    total = sum(share for share, _ in parts)
    return Mixture(
        np.concatenate([share / total * part.shares for share, part in parts]),
        np.vstack([part.means for _, part in parts]),
        np.concatenate([part.spreads for _, part in parts]),
        sum(share / total * part.spike for share, part in parts),
    )


def effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def fit(z: Array, log_weights: Array, enough: float, most: int) -> Mixture:
    """A mixture with a component for each of up to `most` clusters of weighted (d, n) points.

    If their effective sample size is less than `enough`, the weights are tempered first: raised to a power below 1.
    They then tell where the points lie, but not how widely."""
    power, log_weights = 1.0, log_weights - log_weights.max()
    while effective_size(np.exp(power * log_weights)) < min(enough, len(log_weights) / 3):
        power /= 2
    tempered = power < 1
    kept, counts = np.unique(systematic_resample(np.exp(power * log_weights), 400 + 16 * len(z)), return_counts=True)
    z, weights = z[:, kept], counts / counts.sum()
    clusters = _clusters(z, weights, most, noisy=tempered and len(z) > _FEW_DIMENSIONS)
    means, spreads = map(np.array, zip(*(_component(z[:, rows], weights[rows]) for rows in clusters), strict=True))
    shares = np.sqrt([weights[rows].sum() for rows in clusters])  # a small region may yet prove larger
    fitted = Mixture(shares / shares.sum(), means, np.minimum(spreads, 1) if tempered else spreads)
    spike = _spike_share(fitted, z, weights)
    return fitted._replace(shares=(1 - spike) * fitted.shares, spike=spike)


def systematic_resample(weights: Array, size: int) -> Cells:
    """The rows of `size` draws by systematic resampling, in rising order."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(size) + 0.5) / size * ends[-1])


def _clusters(z: Array, weights: Array, most: int, noisy: bool) -> list[Cells]:
    """The rows of each cluster. Clusters are halved until a standard normal could cover each."""
    done: list[Cells] = []
    waiting = [np.arange(len(weights))]
    while waiting:
        rows = waiting.pop(0)
        side = _bisection(z[:, rows], weights[rows], noisy) if len(done) + len(waiting) + 2 <= most else None
        if side is None:
            done.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    return done


def _bisection(z: Array, weights: Array, noisy: bool) -> NDArray[np.bool_] | None:
    """Which points lie on one side of a cut across the first principal component. None if its variance is no more than
    chance gives (the Marchenko-Pastur edge). `noisy` points come from a wide proposal, so chance gives more."""
    weights = weights / weights.sum()
    centred = z - np.einsum("dn,n->d", z, weights)[:, None]
    squares = np.einsum("dn,dn->n", centred, centred) * weights
    noise = max(squares.sum() / len(z), 1) if noisy else 1
    longest = max(_SPLIT_VARIANCE, 1.1 * noise * (1 + math.sqrt(len(z) / effective_size(weights))) ** 2)
    if squares.sum() <= longest:
        return None
    direction = centred[:, squares.argmax()]
    for _ in range(_POWER_STEPS):
        along = np.einsum("d,dn->n", direction / math.sqrt((direction**2).sum()), centred)
        direction = np.einsum("dn,n->d", centred, along * weights)
    if (weights * along**2).sum() <= longest:
        return None
    # Midway between the means of the two sides, so that the cut misses a large cluster beside a small one.
    side = along > 0
    for _ in range(2):
        side = along > sum((along * weights)[rows].sum() / weights[rows].sum() for rows in (side, ~side)) / 2
    return side


def _component(z: Array, weights: Array) -> tuple[Array, float]:
    """The mean and the spread of a cluster. In many dimensions the noise of a plain mean would spoil the weights, so
    the coordinates that do not stand out are shrunk towards 0 (James-Stein)."""
    d, count, weights = len(z), effective_size(weights), weights / weights.sum()
    mean = np.einsum("dn,n->d", z, weights)
    scatter = np.einsum("dn,n->", (z - mean[:, None]) ** 2, weights) / d
    variance = max(scatter * count / (count - 1), 1e-24) if count > 3 else 1.0
    small = mean**2 < (4 + 2 * math.log(d)) * variance / count
    if small.sum() > 2 and mean[small].any():
        mean[small] *= max(1 - (small.sum() - 2) * variance / count / (mean[small] ** 2).sum(), 0)
    return mean, math.sqrt(variance * (1 + 0.5 / d))  # too wide costs little, and too narrow much


def _spike_share(fitted: Mixture, z: Array, weights: Array) -> float:
    """The share of the points that spikes explain better, by a few steps of EM. It is large where there are too many
    regions to fit each, as for the largest of a hundred losses."""
    odds, share = _spike_log_ratio(z) - fitted.log_ratio(z), 0.5
    for _ in range(3):
        share = min(float((weights * special.expit(odds + special.logit(share))).sum()), 0.9)
    return share if share > 0.05 else 0.0
