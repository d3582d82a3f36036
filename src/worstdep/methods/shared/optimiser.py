"""CMA-ES, for the taus of a vine."""

import math
from typing import TypeAlias

from cmaes import CMA

from worstdep.arrays import Array

Optimiser: TypeAlias = CMA


def start_optimiser(mean: Array, seed: int) -> Optimiser:
    """With steps and a population that suit the number of angles."""
    sigma, population = min(0.3, 0.6 / math.sqrt(len(mean))), 6 + 2 * int(2.5 * math.log(len(mean)))
    return CMA(mean.copy(), sigma, seed=seed, population_size=population)
