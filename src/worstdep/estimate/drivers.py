"""Which inputs drive the risk, from the points of its bad tail.

Under the baseline, an input that does not matter is as ordinary in the bad tail as anywhere. So the distance of its
normal scores there from standard ones measures its importance, as the coordinates of the design point do in the
first-order reliability method. The worst copula would not show that: it sends minor inputs to their tails too.
"""

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.draws import distances_from_normal, generator
from worstdep.problem.spec import Spec
from worstdep.results.details import Details, Driver

_SCORES = np.linspace(-8, 8, 321)
_FEWEST_POINTS = 20
_NOISE = 3.5  # standard errors of a mean score, by which an input must stand out
_PAST_THE_LARGEST = 0.9  # and by which it must pass the largest that chance gives among many inputs
_MINOR = 0.3  # of the distance of the first input
_ONE_SIDED = 0.6  # the least share of an input's distance that is a shift to one side


def harm_details(problem: Spec, at_baseline: Array, at_worst: Array) -> Details:
    """What a result shows of the bad tail, from its (d, points) normal scores at the baseline and in the worst case."""
    ranked_by = at_baseline if at_baseline.shape[1] >= _FEWEST_POINTS else at_worst
    used = [j for j in range(len(problem.names)) if j not in problem.unused]
    drivers = _drivers(tuple(problem.names[j] for j in used), ranked_by[used]) if used else []
    details: Details = {"drivers": drivers, "harmful_scores": at_worst.T.tolist()}
    if problem.unused:
        details["unused"] = [problem.names[j] for j in problem.unused]
    return details


def _drivers(names: tuple[str, ...], scores: Array) -> list[Driver]:
    """The inputs whose scores differ from standard normal ones by more than noise, the most different first."""
    if scores.shape[1] < _FEWEST_POINTS:
        return []
    distances, shifts = distances_from_normal(scores), scores.mean(axis=1)
    noise = max(_NOISE, np.sqrt(2 * np.log(len(names))) + _PAST_THE_LARGEST)
    least = max(noise / np.sqrt(scores.shape[1]), _MINOR * distances.max())
    sides = ["low" if shift < 0 else "high" for shift in shifts]
    return [
        {
            "input": names[j],
            "side": "extreme" if abs(shifts[j]) < _ONE_SIDED * distances[j] else sides[j],
            "distance": round(float(distances[j]), 2),
        }
        for j in np.argsort(-distances, kind="stable")
        if distances[j] > least
    ]


def normal_scores(problem: Spec, x: Array) -> Array:
    """The normal scores of (d, n) input values. A value at an atom gets a random one of the atom's scores."""
    scores, u, rng = np.empty(x.shape), special.ndtr(_SCORES), generator(0, "scores")
    for j, (marginal, row) in enumerate(zip(problem.marginals, x, strict=True)):
        values = np.maximum.accumulate(marginal.values(u, u[::-1]))
        first, last = (np.searchsorted(values, row, side) for side in ("left", "right"))
        low, high = u[np.minimum(first, len(u) - 1)], u[np.maximum(last - 1, 0)]
        on_an_atom = special.ndtri(low + rng.random(len(row)) * (high - low))
        scores[j] = np.where(last > first + 1, on_an_atom, np.interp(row, values, _SCORES))
    return np.clip(scores, _SCORES[0], _SCORES[-1])
