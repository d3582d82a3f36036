"""Where to run the model, so that the surrogate learns what the worst case turns on."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.methods.emulate.searches import GLANCE, Searches, harm
from worstdep.models.surrogate import Surrogate
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec

_SPREAD, _REACH = 1.7, 4.0  # of a wide design, in normal scores: worst cases lie further out than usual points do
_HARMFUL, _DOUBTFUL, _WIDE = 768, 256, 4096  # candidates for a batch, and those that the doubtful ones are taken from
_SURE = 3.0  # errors between a prediction and the level, beyond which it is clear on which side the point lies
_TYPICAL = 2048


def wide(problem: Spec, count: int, rng: np.random.Generator) -> Array:
    """Points spread evenly over all that any copula could make likely."""
    d, risk = len(problem.names), problem.risk
    rarest = 0.0 if isinstance(risk, Probability) else -special.ndtri(risk.tail(math.nan) / d)
    stretch = max((rarest + 0.5) / _REACH, 1.0)
    u = qmc.Sobol(d, rng=rng).random_base2(math.ceil(math.log2(max(count, 1))))[:count]
    beyond = special.ndtr(-_REACH / _SPREAD)
    return problem.to_inputs(special.ndtr(stretch * _SPREAD * special.ndtri(beyond + (1 - 2 * beyond) * u)))


class Survey(NamedTuple):
    """Where the worst case may lie, and how well a surrogate knows those places."""

    candidates: Array
    spread: float  # of the output, on the surrogate's latent scale
    error: float  # the surrogate's at the candidates, as a share of the spread


def survey(searches: Searches, surrogate: Surrogate, rng: np.random.Generator) -> Survey:
    """The candidates are points of the worst copula if the surrogate errs on the mild side, and points elsewhere of
    which it cannot tell whether they are harmful."""
    problem, side = searches.problem, searches.problem.risk.side
    found = harm(searches, surrogate.model(errors=-side), GLANCE, rng)
    harmful = found.cloud.draw(found.cut, _HARMFUL, rng)
    means = side * surrogate.latent(harmful)[0]
    others = wide(problem, _WIDE, rng)
    mean, error = surrogate.latent(others)
    doubt = np.abs(side * mean - np.quantile(means, 0.9)) / error
    doubtful = others[np.argsort(doubt)[: min(_DOUBTFUL, np.count_nonzero(doubt < _SURE))]]
    typical = side * surrogate.latent(problem.to_inputs(problem.space.baseline.sample(_TYPICAL, searches.seed)))[0]
    low, median, high = np.quantile(typical, special.ndtr([-1, 0, 1]))
    spread = max((high - low) / 2, (median - np.median(means)) / 2, 1e-12)
    candidates = np.concatenate([harmful, doubtful])
    return Survey(candidates, spread, float(np.sqrt(np.mean(surrogate.latent(candidates)[1] ** 2)) / spread))


def most_telling(surrogate: Surrogate, candidates: Array, count: int, tried: Array) -> Array:
    """One by one, the candidate whose run would most lower the variance at all of them. `tried` are points that gave
    the surrogate nothing to learn from, and whose neighbours would hardly do better."""
    candidates, tried = np.unique(candidates, axis=0), tried[:_DOUBTFUL]
    covariance, noise = (
        surrogate.process.covariance(np.concatenate([tried, candidates])),
        surrogate.process.kernel.noise,
    )
    chosen: list[int] = []
    for step in range(len(tried) + min(count, len(candidates))):
        variances = np.maximum(covariance.diagonal(), 0) + noise
        if step < len(tried):
            best = step
        else:
            gains = np.einsum("ij,ij->j", covariance[len(tried) :], covariance[len(tried) :]) / variances
            gains[chosen] = -1
            best = int(gains.argmax())
        chosen.append(best)
        covariance -= np.outer(covariance[best], covariance[best] / variances[best])
    return candidates[np.array(chosen[len(tried) :], dtype=int) - len(tried)]
