"""An input that is 0 unless an event occurs, as in a register of risks."""

import math
from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.problem.marginals.marginal import Marginal, constant, tabulated


def occurring(impact: Marginal, chance: float, where: str) -> Marginal:
    """`impact` with the probability `chance`, and else 0. The impact may have either sign, or both."""
    if chance == 1:
        return impact
    if chance == 0:
        return constant(0.0)
    label = f"{impact.label} with probability {chance:.6g}, else 0"
    if impact.constant:
        values, chances = np.array([0, impact.support[0]]), np.array([1 - chance, chance])
        return replace(tabulated(values, chances, label, where), cautions=impact.cautions)

    def beyond(p: Array, upper: bool) -> Array:
        """The quantile with p beyond it at one end, if it lies on that side of 0; else 0."""
        x, inside = np.zeros(p.shape), p < chance
        near, far = p[inside] / chance, (chance - p[inside]) / chance
        x[inside] = impact.values(far, near) if upper else impact.values(near, far)
        return np.maximum(x, 0) if upper else np.minimum(x, 0)

    def quantile(low: Array, high: Array) -> Array:
        return beyond(low, upper=False) + beyond(high, upper=True)

    def moments() -> tuple[float, float]:
        mean, sd = impact.mean_and_sd()
        return chance * mean, math.hypot(math.sqrt(chance) * sd, math.sqrt(chance * (1 - chance)) * mean)

    return Marginal(
        label,
        lambda p: quantile(p, 1 - p),
        lambda p: quantile(1 - p, p),
        (min(impact.support[0], 0.0), max(impact.support[1], 0.0)),
        moments,
        cautions=impact.cautions,
        if_it_occurs=(impact, chance),
        reading=impact.reading,
    )
