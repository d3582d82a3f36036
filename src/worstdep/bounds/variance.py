"""A concave lower bound on a sum of terms, from the cap that bounds on correlations put on its variance."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut
from worstdep.bounds.distributions import Distribution, down, staircase
from worstdep.bounds.known import CorrelationLimit

_ROUNDING = 1e-9  # in a moment, as a share


def capped_sum(
    values: Mapping[int, Array], cuts: Mapping[int, Cut], limits: Sequence[CorrelationLimit], levels: Array
) -> Distribution:
    """Cantelli's bound on the sum. `values` has each term on the cells of its input."""
    means = {j: float(cuts[j].mass @ term) for j, term in values.items()}
    centred = {j: term - means[j] for j, term in values.items()}
    sds = {j: _norm(term, cuts[j]) for j, term in centred.items()}
    caps: dict[tuple[int, int], float] = {}
    for limit in limits:
        if all(sds[j] > 0 for j in limit.pair):
            standard = [centred[j] / sds[j] for j in limit.pair]
            caps[limit.pair] = min(caps.get(limit.pair, 1.0), _most_correlation(limit, standard, cuts))
    comonotone = sum(sds.values()) ** 2
    variance = comonotone * (1 + _ROUNDING) - 2 * sum(sds[i] * sds[j] * (1 - cap) for (i, j), cap in caps.items())
    mean = sum(means.values()) - _ROUNDING * sum(cuts[j].mass @ abs(term) for j, term in values.items())
    least = sum(down(term.min()) for term in values.values())
    return _cantelli(float(mean), math.sqrt(max(variance, 0)), float(least), levels)


def _cantelli(mean: float, sd: float, least: float, levels: Array) -> Distribution:
    """The expected shortfall at u is at least mean - sd sqrt((1 - u) / u), by Cauchy and Schwarz. That is Cantelli's
    level, and the expected shortfall of the quantile function below (Bernard, Rueschendorf and Vanduffel, 2017)."""
    quantiles = mean - sd * (1 - 2 * levels) / (2 * np.sqrt(levels * (1 - levels)))
    return staircase(down(np.r_[min(mean - sd / math.sqrt(levels[0]), least), quantiles]), levels)


def _most_correlation(limit: CorrelationLimit, terms: Sequence[Array], cuts: Mapping[int, Cut]) -> float:
    """A correlation is the cosine of an angle, and angles keep the triangle inequality. The limit keeps A and -B apart
    by an angle. Two terms are nearer to each other by no more than their own angles to A and -B, or to -A and B.

    The middles of the cells stand in for A and B. By Minkowski's inequality, their distance is greater by at most the
    cells' half widths, and by what it is where an input leaves its cell's range.
    """
    own, sides = [cuts[j] for j in limit.pair], limit.sides(cuts)
    middles = [(side.low + side.high) / 2 for side in sides]
    a, b = (_norm(middle, cut) for middle, cut in zip(middles, own, strict=True))
    distance = math.sqrt(limit.most) + sum(_norm(s.high - s.low, cut) / 2 for s, cut in zip(sides, own, strict=True))
    distance += math.sqrt(sum(cut.lost for cut in own)) * sum(abs(middle).max() for middle in middles)
    if not a * b > 0:
        return 1.0
    apart = math.pi - _angle((a**2 + b**2 - distance**2) / (2 * a * b))
    first, second = (cut.mass @ (term * middle) for cut, term, middle in zip(own, terms, middles, strict=True))
    strays = min(_angle(sign * first / a) + _angle(-sign * second / b) for sign in (1, -1))
    return math.cos(max(apart - strays, 0))


def _norm(values: Array, cut: Cut) -> float:
    return math.sqrt(cut.mass @ values**2)


def _angle(cosine: float) -> float:
    """The angle with this cosine, rounded up."""
    return math.acos(np.clip(cosine - _ROUNDING, -1, 1))
