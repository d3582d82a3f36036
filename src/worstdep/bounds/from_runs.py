"""The outer bound of a monotone model from real runs alone. Whatever chose the runs has no part in its validity.

An outcome in which no input is more harmful than in some run has an output that is no worse than that run's. All other
outcomes count as failing. Outputs are oriented here: low is bad.

One run leaves out at most the sum of its inputs' tails. Runs whose corners are nested give a whole distribution, and
independent groups each give one: a group reaches past its k-th corner with a probability of at most that corner's sum,
and the groups do so independently. Inputs outside the groups add their tails.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATION, independent_masses
from worstdep.bounds.question import SLACK, Corner
from worstdep.problem.risk import Probability, Quantile
from worstdep.problem.spec import Spec
from worstdep.structure.graph import quantiles_at

MOST_CELLS = 2**16  # of the groups' grid
_HALVINGS = 50
_ROUNDING = 1e-6  # of a constant, and of the outputs' range

Groups = Sequence[Sequence[int]]


class Tails:
    """Between an input's values and the probability of a more harmful one. `signs` is +1 where low values are
    harmful."""

    def __init__(self, problem: Spec) -> None:
        self.problem, self.signs = problem, problem.risk.side * np.asarray(problem.directions)
        self.marginals = [
            m.envelopes[int(sign < 0)] if m.envelopes else m
            for m, sign in zip(problem.marginals, self.signs, strict=True)
        ]
        self.varying = [j for j, marginal in enumerate(self.marginals) if not marginal.constant]

    def values(self, tails: Array) -> Array:
        """The (n, d) inputs at (n, d) tails. A tail of 0 gives the end of the support."""
        columns = []
        for marginal, sign, tail in zip(self.marginals, self.signs, tails.T, strict=True):
            x = quantiles_at(marginal, sign * np.clip(special.ndtri(tail), -TRUNCATION, TRUNCATION))
            columns.append(np.where(tail > 0, x, marginal.support[int(sign < 0)]))
        return np.column_stack(columns)

    def of(self, x: Array) -> Array:
        """Upper limits on the tails of (n, d) inputs, by bisection. A run at another constant covers nothing."""
        columns = []
        for j, (marginal, sign, own) in enumerate(zip(self.marginals, self.signs, x.T, strict=True)):
            end = marginal.support[int(sign < 0)]
            if self.problem.marginals[j].is_fixed and not self.problem.marginals[j].envelopes:
                columns.append(1.0 - np.isclose(own, end, rtol=_ROUNDING, atol=0))
                continue
            low, high = np.full(len(own), -TRUNCATION), np.full(len(own), TRUNCATION)
            for _ in range(_HALVINGS):
                is_covered = sign * quantiles_at(marginal, sign * (middle := (low + high) / 2)) >= sign * own
                low, high = np.where(is_covered, low, middle), np.where(is_covered, middle, high)
            columns.append(np.where(sign * own <= sign * end, 0, special.ndtr(high) * (1 + SLACK)))
        return np.column_stack(columns)


def contradiction(tails: Tails, x: Array, y: Array) -> tuple[int, int] | None:
    """Two runs of which the first has no more harmful input than the second, and yet a worse output."""
    fixed = np.array([marginal.is_fixed for marginal in tails.problem.marginals])
    oriented, finite = x * tails.signs, y[np.isfinite(y)]
    tolerance = _ROUNDING * np.ptp(finite) if len(finite) else 0.0
    for k in range(len(y)):
        beats_it = np.where(fixed, x == x[k], oriented <= oriented[k]).all(axis=1) & (y > y[k] + tolerance)
        if beats_it.any():
            return k, int(beats_it.argmax())
    return None


def by_single_runs(tails: Tails, x: Array, y: Array) -> tuple[float, Corner | None]:
    """The bound on the loss without constraints, and the run that gives it, if one does."""
    own, risk = tails.of(x), tails.problem.risk
    sums = own.sum(axis=1)
    order = np.argsort(sums, kind="stable")
    outputs = np.maximum.accumulate(np.r_[-np.inf, y[order]])
    loss = _loss(tails.problem, outputs, np.diff(np.r_[0, np.minimum(sums[order], 1), 1]))
    if isinstance(risk, Probability):
        best = next((k for k in order if y[k] > risk.cut and sums[k] < 1), None)
    else:
        best = next((k for k in order if y[k] == loss), None) if isinstance(risk, Quantile) else None
    return loss, None if best is None else Corner(
        list(range(x.shape[1])), x[best].tolist(), own[best].tolist(), float(y[best])
    )


def by_groups(tails: Tails, groups: Groups, x: Array, y: Array) -> float:
    """The bound on the loss under independent groups, from runs on the grid of their chains of corners."""
    own, places, masses = tails.of(x), [], []
    for group in groups:
        corners, place = np.unique(own[:, group], axis=0, return_inverse=True)
        order = np.argsort(corners.sum(axis=1), kind="stable")
        nested = np.maximum.accumulate(corners[order])  # rounding may have undone that
        masses.append(np.diff(np.r_[0, np.minimum(nested.sum(axis=1), 1), 1]))
        places.append(1 + np.argsort(order)[place.ravel()])
    if math.prod(map(len, masses)) > 8 * MOST_CELLS:
        return -math.inf
    outputs = np.full([len(each) for each in masses], -np.inf)
    np.maximum.at(outputs, tuple(places), y)
    for axis in range(len(groups)):
        outputs = np.maximum.accumulate(outputs, axis=axis)
    outside = np.delete(own, [j for group in groups for j in group], axis=1).max(axis=0).sum()
    order = np.argsort(outputs, axis=None, kind="stable")
    ends = np.minimum(outside + np.cumsum(np.r_[0, independent_masses(masses)[order]]), 1)
    return _loss(tails.problem, np.r_[-np.inf, outputs.ravel()[order]], np.diff(ends, prepend=0))


def _loss(problem: Spec, outputs: Array, masses: Array) -> float:
    """Of rising outputs. A quantile that lies on a step takes its harmful side."""
    risk, ends = problem.risk, np.cumsum(masses)
    if isinstance(risk, Probability):
        return -min(float(masses[outputs <= risk.cut].sum()), 1.0)
    if isinstance(risk, Quantile):
        return float(outputs[np.searchsorted(ends, risk.tail() * (1 - SLACK))])
    shares = np.diff(np.minimum(ends, risk.tail()), prepend=0)
    return float(outputs[shares > 0] @ shares[shares > 0]) / risk.tail()
