"""Which inputs drive the risk, from the points of its bad tail.

Under the baseline, an input that does not matter is as ordinary in the bad tail as anywhere. So the distance of its
normal scores there from standard ones measures its importance, as the coordinates of the design point do in the
first-order reliability method. The worst copula sends minor inputs to their tails too, so what it changes is weighted
by the output's slope in each input.
"""

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import distances_from_normal
from worstdep.estimate.check import Checked
from worstdep.problem.spec import Spec
from worstdep.results.details import Details, Driver
from worstdep.results.verdict import is_clearly_worse

_FEWEST_POINTS = 20
_NOISE = 3.5  # standard errors of a mean score, by which an input must stand out
_PAST_THE_LARGEST = 0.9  # and by which it must pass the largest that chance gives among many inputs
_MINOR = 0.3  # of the distance of the first input
_ONE_SIDED = 0.6  # the least share of an input's distance that is a shift to one side


def harm_details(problem: Spec, baseline: Checked, assumed: Checked, worst: Checked) -> Details:
    """What a result shows of the bad tail."""
    ranked_by = baseline.harmful if baseline.harmful.shape[1] >= _FEWEST_POINTS else worst.harmful
    used = [j for j in range(len(problem.names)) if j not in problem.unused]
    drivers = _drivers(tuple(problem.names[j] for j in used), ranked_by[used]) if used else []
    details: Details = {"drivers": drivers, "harmful_scores": worst.harmful.T.tolist()}
    if assumed.tail_means and worst.tail_means:
        details["tail_means"] = {
            key: dict(zip(problem.names, checked.tail_means, strict=True))
            for key, checked in (("worst", worst), ("assumed", assumed))
        }
        details["added_drivers"] = _added_drivers(problem, baseline.slopes, assumed, worst)
        sizes = np.abs([slope for j, slope in enumerate(baseline.slopes) if j in problem.space.varying])
        details["is_a_sum"] = bool(len(sizes) and np.ptp(np.quantile(sizes, [0.3, 1])) < 0.2 * sizes.max())
    if problem.unused:
        details["unused"] = [problem.names[j] for j in problem.unused]
    return details


def _added_drivers(problem: Spec, slopes: list[float], assumed: Checked, worst: Checked) -> list[Driver]:
    """The inputs through which the worst copula does its harm: their mean over the tail moves, and the output follows.
    Each one's `distance` is its share of that harm. For a sum, that is the rise of its contribution."""
    if not slopes or not is_clearly_worse(problem.risk.sign, worst.estimate.interval, assumed.estimate.interval):
        return []
    changes = np.subtract(worst.tail_means, assumed.tail_means)
    harms = np.maximum(-np.array(slopes) * changes, 0)
    return [
        {"input": problem.names[j], "side": "high" if changes[j] > 0 else "low", "distance": harms[j] / harms.sum()}
        for j in np.argsort(-harms, kind="stable").tolist()
        if harms[j] > _MINOR * harms.max()
    ]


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
