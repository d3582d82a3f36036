"""The design point of each separate region of a tail: its point nearest to the origin of the standard normal space.

A wide sample hits every large region, but with many inputs its points are too scattered to show where each lies. The
model's gradient at such a point does show it, as in the first-order reliability method (FORM). Design points only shape
the proposal, so a poor one costs precision and adds no bias. Outputs are oriented here: low is bad.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.estimate.mixture import Mixture, blend

_STEPS = 2  # from a point of the tail to a design point
_DIFFERENCE = 0.1  # the step of a finite difference, in normal score
_FARTHEST = 7.9  # past this score, an input no longer moves
_RADII = np.linspace(1.5, 9, 11)  # at which a ray from the origin is tried
_STARTS = (1, 2, 4, 8, 16, 32)  # that are followed side by side, in each pass
_EXPLAINED = 0.9  # a design point explains the points whose projection on it is at least this
_SAME = 0.95  # the cosine between two design points of one region
_NEGLIGIBLE = 1e-4  # of the likeliest region's probability

Outputs = Callable[[Array], Array]  # the outputs at (d, n) scores


class DesignPoints(NamedTuple):
    points: Array  # (k, d)
    newest: Array  # those of the last pass, if there were no calls left for another; else none

    def proposal(self, tail: float = 1.0) -> Mixture:
        """A component at each design point that matters, and one part of the way there. No region can be likelier than
        the whole `tail`."""
        masses = np.minimum(probabilities(self.points), tail)
        kept = masses > _NEGLIGIBLE * masses.max()
        shares = masses[kept] ** 0.75  # a plane is only a guess at a region's size
        at = Mixture(shares / shares.sum(), self.points[kept], np.ones(kept.sum()))
        return blend([(0.75, at), (0.25, at._replace(means=0.6 * at.means))])


def probabilities(points: Array) -> Array:
    """The FORM estimate for each of (k, d) design points: the probability of the half-space behind it."""
    return np.asarray(special.ndtr(-np.sqrt((points**2).sum(axis=1))))


def projection(points: Array, z: Array) -> Array:
    """For each of (d, n) scores, its largest projection on any of (k, d) points, in units of that point's length."""
    along = np.einsum("kd,dn->kn", points, z) / np.maximum((points**2).sum(axis=1), 1e-12)[:, None]
    return np.asarray(along.max(axis=0, initial=-np.inf))


def find(outputs_at: Outputs, z: Array, level: float, calls: float) -> DesignPoints:
    """Design points, by descent from (d, n) scores whose outputs are at most `level`, the likeliest first. Each pass
    starts from those that the design points so far explain least, until that brings no new one."""
    d, spent = len(z), 0
    calls_per_start = _STEPS * (d + 1 + len(_RADII))

    def counted(scores: Array) -> Array:
        nonlocal spent
        spent += scores.shape[1]
        return outputs_at(scores)

    points = newest = np.empty((0, d))
    for wanted in _STARTS:
        explained = projection(points, z)
        starts = np.argsort(explained, kind="stable")[: min(wanted, np.count_nonzero(explained < _EXPLAINED))]
        if not len(starts) or (wanted > _STARTS[2] and not len(newest)):
            return DesignPoints(points, points[:0])
        starts = starts[: int((calls - spent) // calls_per_start)]
        if not len(starts):
            break
        known = len(points)
        for point in _descend(counted, z[:, starts], level):
            if _is_new(point, points):
                points = np.vstack([points, point])
        newest, z = points[known:], np.delete(z, starts, axis=1)
    return DesignPoints(points, newest if (projection(points, z) < _EXPLAINED).any() else points[:0])


def _is_new(point: Array, points: Array) -> bool:
    """Whether it lies in another direction than all others, or clearly nearer."""
    length, lengths = np.sqrt((point**2).sum()), np.sqrt((points**2).sum(axis=1))
    alike = np.einsum("kd,d->k", points, point) > _SAME * length * lengths
    return not (alike & (length > _SAME * lengths)).any()


def _descend(outputs_at: Outputs, z: Array, level: float) -> Array:
    """(k, d) design points, from up to k starts. Each step goes to where the ray along the gradient enters the tail."""
    d, z = len(z), z.T
    best, nearest, offsets = np.zeros(z.shape), np.full(len(z), np.inf), _DIFFERENCE * np.eye(d + 1, d, -1)
    active = np.arange(len(z))
    for _ in range(_STEPS):
        stencils = np.clip(z, -_FARTHEST, _FARTHEST)[:, None] + offsets
        y = outputs_at(stencils.reshape(-1, d).T).reshape(len(z), -1)
        sloping = np.isfinite(y).all(axis=1) & (y != y[:, :1]).any(axis=1)
        if not sloping.any():
            break
        active, down = active[sloping], y[sloping, :1] - y[sloping, 1:]
        down /= np.abs(down).max(axis=1, keepdims=True)
        down /= np.sqrt((down**2).sum(axis=1, keepdims=True))
        rays = outputs_at((down[:, None] * _RADII[:, None]).reshape(-1, d).T).reshape(len(down), -1)
        radii = np.array([_entry(ray, level) for ray in rays])
        z = down * np.where(np.isfinite(radii), radii, _RADII[rays.argmin(axis=1)])[:, None]
        nearer = radii < nearest[active]
        best[active[nearer]], nearest[active[nearer]] = z[nearer], radii[nearer]
    return best[np.isfinite(nearest)]


def _entry(ray: Array, level: float) -> float:
    """The radius at which the outputs along a ray first reach the level; inf if they never do, or do from the start."""
    k = int(np.argmax(ray <= level))
    if k == 0:
        return np.inf
    if not np.isfinite(ray[k]):
        return float(_RADII[k])
    return float(np.interp(level, ray[[k, k - 1]], _RADII[[k, k - 1]]))
