"""CMA-ES, for the taus of a vine, with steps that are the same on every machine.

The library steps by B D z, where the covariance is B D^2 B' and z is normal. The covariance starts as the identity and
gains a few directions in each generation, so many of its eigenvalues are equal. Any basis B of their space will do,
and the one that LAPACK returns depends on rounding, and so on the processor. We step by B D B' z, which has the same
distribution and does not depend on the basis.
"""

import math

import numpy as np
from cmaes import CMA

from worstdep.arrays import Array
from worstdep.copulas.draws import generator

_GAUGE_SEED = 0  # any will do: it only fixes the draws with which the covariance is read


class Optimiser:
    def __init__(self, mean: Array, sigma: float, population_size: int, seed: int) -> None:
        self.population_size = population_size
        self._cma = CMA(mean.copy(), sigma, population_size=population_size)
        self._rng = generator(seed, "optimiser")
        self._inverse_draws = np.linalg.inv(_steps(CMA(np.zeros(len(mean)), 1.0)))
        self._root: Array | None = None

    @property
    def mean(self) -> Array:
        return self._cma.mean

    def ask(self) -> Array:
        if self._root is None:
            # The library does not show B D. But from one seed, its steps are B D times those of a standard normal.
            basis, lengths, _ = np.linalg.svd(_steps(self._cma) @ self._inverse_draws)
            self._root = basis * lengths @ basis.T
        return self.mean + self._root @ self._rng.standard_normal(len(self.mean))

    def tell(self, solutions: list[tuple[Array, float]]) -> None:
        self._cma.tell(solutions)
        self._root = None

    def should_stop(self) -> bool:
        return self._cma.should_stop()


def _steps(cma: CMA) -> Array:
    """One in each column, as many as there are dimensions, always from the same normal draws."""
    cma.reseed_rng(_GAUGE_SEED)
    return np.array([cma.ask() - cma.mean for _ in range(cma.dim)]).T


def start_optimiser(mean: Array, seed: int) -> Optimiser:
    """With steps and a population that suit the number of angles."""
    sigma, population = min(0.3, 0.6 / math.sqrt(len(mean))), 6 + 2 * int(2.5 * math.log(len(mean)))
    return Optimiser(mean, sigma, population, seed)
