"""The design of experiments: where to run the model, so that the surrogate learns what the worst case turns on.

A space-filling design comes first. Later runs are chosen to lower the integrated variance of the prediction, weighted
towards the limit state.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.copulas.boxes import inside
from worstdep.copulas.draws import wide_scores
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.surrogate.gaussian_process import Surrogate
from worstdep.surrogate.searches import QUICK, Searches

_SPREAD, _TRUNCATION = 1.7, 4.0  # of a wide design, in normal scores: worst cases lie further out than usual points do
_IN_THE_TAIL, _UNCERTAIN = 768, 256  # candidates for a batch
_WIDE = 4096  # points that the uncertain candidates are taken from
_SURE = 3.0  # standard errors between a prediction and the level, beyond which it is clear on which side the point lies
_TYPICAL = 2048  # points of the baseline, which give the output's spread


def stretch(problem: Spec) -> float:
    """By how much further than usual a wide design must reach, for a rare tail or a small limit on a probability."""
    tail = problem.limit if isinstance(problem.risk, Probability) else problem.risk.tail()
    rarest = -special.ndtri(tail / len(problem.names)) if tail else 0.0
    return max(math.ceil(4 * (rarest + 0.5) / _TRUNCATION) / 4, 1.0)


def _sobol(problem: Spec, count: int, rng: np.random.Generator) -> Array:
    return qmc.Sobol(len(problem.names), rng=rng).random_base2(math.ceil(math.log2(max(count, 1))))[:count]


def wide(problem: Spec, count: int, rng: np.random.Generator) -> Array:
    """Points spread evenly over all that any copula could make likely."""
    scores = stretch(problem) * wide_scores(_sobol(problem, count, rng), _SPREAD, _TRUNCATION)
    return problem.to_inputs(inside(special.ndtr(scores)))


def across_ranges(problem: Spec, count: int, rng: np.random.Generator) -> Array:
    """A wide design in which each point has parameters of its own, from a Latin hypercube over the ranges."""
    scores = stretch(problem) * wide_scores(_sobol(problem, count, rng), _SPREAD, _TRUNCATION)
    x = problem.to_inputs(u := inside(special.ndtr(scores)))
    for j, each in problem.ranges.items():
        values = {key: rng.permutation(np.linspace(*ends, count)).tolist() for key, ends in each.ranges.items()}
        for k in range(count):
            x[k, j] = each.member({key: own[k] for key, own in values.items()}).at(u[k : k + 1, j])[0]
    return x


def everywhere(problem: Spec, count: int, rng: np.random.Generator) -> Array:
    """Points at which to test a surrogate: far out, where a jump may hide, and among the usual values, which a wide
    design thins out."""
    usual = problem.to_inputs(inside(_sobol(problem, count // 3, rng)))
    return np.concatenate([wide(problem, count - len(usual), rng), usual])


class Uncertainty(NamedTuple):
    """Where the worst case may lie, and how well a surrogate knows those places."""

    candidates: Array
    weights: Array  # how much an error matters at each: the less, the further it lies from the level
    spread: float  # of the output, on the surrogate's latent scale
    error: float  # the surrogate's at the candidates, weighted, as a share of the spread


def locate_uncertainty(searches: Searches, surrogate: Surrogate, rng: np.random.Generator) -> Uncertainty:
    """Candidates for the next runs. They are points in the tail of the worst copula, with the surrogate moved one
    standard error to the harmful side, and points elsewhere that it cannot classify (the U function of AK-MCS)."""
    problem, side = searches.problem, searches.problem.risk.side
    sample, in_the_tail = searches.worst_tail(surrogate.model(errors=-side), QUICK, rng)
    harmful = sample.draw(in_the_tail, _IN_THE_TAIL, rng)
    means = side * surrogate.latent(harmful)[0]
    level, others = np.quantile(means, 0.9), wide(problem, _WIDE, rng)
    mean, error = surrogate.latent(others)
    distance = np.abs(side * mean - level) / error
    uncertain = others[np.argsort(distance)[: min(_UNCERTAIN, np.count_nonzero(distance < _SURE))]]
    typical = side * surrogate.latent(problem.to_inputs(problem.space.baseline.sample(_TYPICAL, searches.seed)))[0]
    low, median, high = np.quantile(typical, special.ndtr([-1, 0, 1]))
    spread = max((high - low) / 2, (median - np.median(means)) / 2, 1e-12)
    candidates = np.concatenate([harmful, uncertain])
    mean, error = surrogate.latent(candidates)
    weights = spread / np.maximum(np.abs(side * mean - level), spread)
    typical_error = np.sqrt(np.mean((weights * error) ** 2))
    return Uncertainty(candidates, weights, float(spread), float(typical_error / spread))


def by_variance_reduction(surrogate: Surrogate, uncertainty: Uncertainty, count: int, tried: Array) -> Array:
    """One by one, the candidate whose run would most lower the weighted variance at all of them. `tried` are points
    that gave the surrogate nothing to learn from, and whose neighbours would hardly do better."""
    candidates, kept = np.unique(uncertainty.candidates, axis=0, return_index=True)
    tried = tried[:_UNCERTAIN]
    weights = np.append(np.zeros(len(tried)), uncertainty.weights[kept] ** 2)
    covariance = surrogate.process.covariance(np.concatenate([tried, candidates]))
    chosen: list[int] = []
    for step in range(len(tried) + min(count, len(candidates))):
        variances = np.maximum(covariance.diagonal(), 0) + surrogate.process.kernel.noise
        best = step
        if step >= len(tried):
            gains = weights @ covariance**2 / variances
            gains[chosen] = -1
            best = int(gains.argmax())
        chosen.append(best)
        covariance -= np.outer(covariance[best], covariance[best] / variances[best])
    return candidates[np.array(chosen[len(tried) :], dtype=int) - len(tried)]
