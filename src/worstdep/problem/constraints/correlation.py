"""Kendall's, Spearman's and Pearson's correlation of two inputs whose pair copula is known."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.copulas.boxes import inside
from worstdep.copulas.draws import generator, log_density_ratio
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula, Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.constraints.partials import elliptical, tau_of
from worstdep.problem.marginals.marginal import Marginal

MEASURES = {"tau": "tau", "spearman": "Spearman", "pearson": "Pearson"}

_SCORES = np.linspace(-8.2, 8.2, 8192)  # at which a marginal is tabulated
_MASS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FAR, _FAR_SHARE = 7.0, 0.05  # a variance with more than this share beyond this score counts as infinite
_TERMS, _NEGLIGIBLE = 300, 1e-9  # of a Hermite series, and the variance at which it may end sooner
_POWERS = np.arange(float(_TERMS))
_HEAVY = 4.0  # the kurtosis from which points are spread into the tails
_PAIR_POINTS, _PAIR_SPREAD = 2**14, 2.0
_ALMOST_ONE = 0.999  # of tau
_REMEMBERED = 200_000  # taus that were solved for: a full matrix of bounds asks for each end many times

_RANK = Marginal("uniform", lambda p: p, lambda p: 1 - p, (0.0, 1.0), lambda: (0.5, math.sqrt(1 / 12)))


class Scale:
    """An input, standardised to mean 0 and variance 1, as a function of its uniform. Pearson's correlation is the mean
    of a product of two of them, and Spearman's is that for uniform marginals."""

    def __init__(self, marginal: Marginal, name: str) -> None:
        self._marginal = marginal
        with np.errstate(all="ignore"):
            self._mean, self._sd = map(float, marginal.mean_and_sd())
            values = marginal.values(special.ndtr(_SCORES), special.ndtr(-_SCORES))
            values = values - _MASS @ values
            self.table: Array = values / math.sqrt(_MASS @ values**2) if values.any() else values
            far = (_MASS * self.table**2)[np.abs(_SCORES) > _FAR].sum()
        if not (0 < self._sd < math.inf and far < _FAR_SHARE and self.table.any()):
            raise InputError(
                f"dependence: {name} has no Pearson correlation, as its variance is infinite or comes from too far "
                f"out in the tail of {marginal.label}. Give spearman or tau, or truncate it."
            )
        self.heavy = bool(_MASS @ self.table**4 > _HEAVY)
        unusual = float(_MASS @ (self.table != self.table[len(_SCORES) // 2]))
        #: The odds that it differs from its median. They are small for a rare event, and huge for a continuous input.
        self.odds = unusual / (1 - unusual)

    def at(self, u: Array) -> Array:
        return (self._marginal.at(u) - self._mean) / self._sd

    def interpolated(self, u: Array) -> Array:
        """As `at`, from the table: some quantile functions are slow."""
        if self._marginal is _RANK:
            return (u - self._mean) / self._sd
        place = np.clip((special.ndtri(u) - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(_SCORES) - 1.001)
        below = place.astype(np.int64)
        return self.table[below] + (place - below) * (self.table[below + 1] - self.table[below])

    @cached_property
    def series(self) -> Array:
        """Its coefficients on the orthonormal Hermite polynomials of its normal score."""
        root = np.sqrt(_MASS)
        weighted, before, present = self.table * root, np.zeros(len(root)), root
        terms, left = np.zeros(_TERMS), 1.0
        for k in range(1, _TERMS):
            before, present = present, (_SCORES * present - math.sqrt(k - 1) * before) / math.sqrt(k)
            terms[k] = weighted @ present
            left -= terms[k] ** 2
            if left < _NEGLIGIBLE:
                break
        return terms[: k + 1]


class Scales:
    """The standardised inputs, made when first needed, and the correlations of a single pair that follow."""

    def __init__(self, names: tuple[str, ...], marginals: tuple[Marginal, ...]) -> None:
        self.names, self._marginals = names, marginals
        self.varying = [j for j, marginal in enumerate(marginals) if not marginal.constant]
        self._made: dict[int | None, Scale] = {}
        self._attainable: dict[Pair, tuple[float, float]] = {}
        self._taus: dict[tuple[Family, Pair, str, float], float] = {}

    def label(self, inputs: Iterable[int]) -> str:
        return f"({', '.join(self.names[j] for j in inputs)})"

    def has_variance(self, j: int) -> bool:
        try:
            self.of(j, "pearson")
        except InputError:
            return False
        return True

    def of(self, j: int, measure: str) -> Scale:
        key = j if measure == "pearson" else None
        if key not in self._made:
            self._made[key] = Scale(_RANK if key is None else self._marginals[j], self.names[j])
        return self._made[key]

    def attainable(self, pair: Pair, measure: str) -> tuple[float, float]:
        """The least and the greatest correlation that any copula gives: those of the Frechet-Hoeffding bounds."""
        if measure != "pearson":
            return -1.0, 1.0
        if pair not in self._attainable:
            one, other = (self.of(j, measure).table for j in pair)
            least, most = float(_MASS @ (one * other[::-1])), float(_MASS @ (one * other))
            self._attainable[pair] = max(least, -1.0), min(most, 1.0)
        return self._attainable[pair]

    def under(self, copula: Copula, pair: Pair, measure: str) -> float:
        """The correlation of a pair that has this copula."""
        if measure == "tau" or copula == INDEPENDENT:
            return copula.tau
        if abs(copula.tau) == 1:
            return self.attainable(pair, measure)[copula.tau > 0]
        if not copula.is_gaussian:
            return _by_quadrature(copula, *(self.of(j, measure) for j in pair))
        if measure == "spearman":
            return 6 / math.pi * math.asin(copula.parameter / 2)
        return self._nataf(copula.parameter, pair)

    def tau_for(self, family: Family, pair: Pair, measure: str, value: float) -> float:
        """The tau at which a family has this correlation, or else comes nearest to it."""
        if measure == "tau":
            return value
        if family == GAUSSIAN and measure == "spearman" and abs(value) < 1:
            return tau_of(2 * math.sin(math.pi / 6 * value))
        if len(self._taus) > _REMEMBERED:
            self._taus = {}
        if (tau := self._taus.get(key := (family, pair, measure, value))) is None:
            tau = self._taus[key] = _solve(self, *key)
        return tau

    def _nataf(self, rho: float, pair: Pair) -> float:
        """Pearson's correlation under a Gaussian copula with the parameter rho (the Nataf model), by Mehler's series.

        For marginals with jumps the series converges slowly near rho = 1. The remainder there is known from the
        Frechet-Hoeffding bound, and is added with the weight of terms that fall as k^-1.5."""
        one, other = self.of(pair[0], "pearson").series, self.of(pair[1], "pearson").series
        terms = one[: len(other)] * other[: len(one)]
        value = float(terms @ rho ** _POWERS[: len(terms)])
        if abs(rho) < 0.9:
            return value
        lacking = self.attainable(pair, "pearson")[rho > 0] - terms @ math.copysign(1, rho) ** _POWERS[: len(terms)]
        x = -_TERMS * math.log(abs(rho))
        return value + float(lacking) * (math.exp(-x) - math.sqrt(math.pi * x) * math.erfc(math.sqrt(x)))


def _solve(scales: Scales, family: Family, pair: Pair, measure: str, value: float) -> float:
    """The tau at which the family has this correlation, by Brent's method; an end of its span if it has none."""

    def excess(tau: float) -> float:
        copula = family.at(tau) if family.df is None else elliptical(tau, family.df)
        return scales.under(copula, pair, measure) - value

    low, high = family.span
    least, most = scales.attainable(pair, measure)
    if value == 0 and family.df is None:
        return 0.0
    if value <= least + _NEGLIGIBLE or excess(_ALMOST_ONE * low) >= 0:
        return low
    if value >= most - _NEGLIGIBLE or excess(_ALMOST_ONE * high) <= 0:
        return high
    return float(optimize.brentq(excess, _ALMOST_ONE * low, _ALMOST_ONE * high, xtol=1e-11))


@lru_cache(maxsize=4096)
def _by_quadrature(copula: Copula, one: Scale, other: Scale) -> float:
    """The correlation of two standardised inputs under a pair copula, on weighted Sobol points."""
    base, weights = sobol_points(2, _PAIR_POINTS, _PAIR_SPREAD)
    u = Vine.independent(("a", "b")).with_copulas({(0, 1): copula}).transform(base)
    x, y = one.interpolated(u[0]), other.interpolated(u[1])
    x, y = x - weights @ x, y - weights @ y
    return float(weights @ (x * y) / math.sqrt((weights @ x**2) * (weights @ y**2)))


@lru_cache(maxsize=8)
def sobol_points(dimensions: int, count: int, spread: float) -> tuple[Array, Array]:
    """(dimensions, count) uniforms whose normal scores have the deviation `spread`, and the weights that undo it."""
    u = qmc.Sobol(dimensions, bits=52, rng=generator(0, "cloud")).random(count).T
    if spread == 1:
        return inside(u), np.full(count, 1 / count)
    scores = spread * special.ndtri(inside(u))
    return inside(special.ndtr(scores)), special.softmax(-log_density_ratio(scores, spread))
