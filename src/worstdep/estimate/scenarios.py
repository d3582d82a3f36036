"""A weighted sample of a copula, with half of its rows in the bad tail, however rare that is."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import Sample, generator
from worstdep.engine.evaluator import Evaluator
from worstdep.estimate import strata as sampling
from worstdep.estimate.check import share_of_ties
from worstdep.estimate.mixture import systematic_resample
from worstdep.estimate.points import inputs_of, outputs_and_masses
from worstdep.results.record import Dependence

_POINTS_PER_ROW, _FEWEST_POINTS = 20, 200_000  # to choose the rows from
_PLAIN_TAIL_POINTS = 3000  # with fewer, importance sampling measures the tail better


class Scenarios(NamedTuple):
    inputs: Array  # (d, rows)
    outputs: Array
    weights: Array  # they add up to 1
    in_tail: NDArray[np.bool_]


def weighted_scenarios(evaluator: Evaluator, copula: Dependence, rows: int, seed: int) -> Scenarios:
    """Resamples the tail and the rest of a larger sample, each in proportion to the probability that its points stand
    for. If no point lies in the tail, all rows are from the rest."""
    risk = evaluator.problem.risk
    parts = sampling.parts_of(copula, Sample("random", seed, "scenarios", max(_POINTS_PER_ROW * rows, _FEWEST_POINTS)))
    strata, _, kept = sampling.draw(evaluator, parts, True, math.inf, max(_PLAIN_TAIL_POINTS, rows))
    (y, masses), edge = outputs_and_masses(kept), risk.tail_edge_of(strata)
    of_the_tail = masses * np.where(y == edge, share_of_ties(risk, strata, edge), y < edge)
    tail, order = min(float(of_the_tail.sum()), 1.0), np.argsort(y, kind="stable")
    count = 0 if tail == 0 else rows if tail == 1 else rows // 2

    def resampled(weights: Array, size: int) -> Cells:
        return order[systematic_resample(weights[order], size)] if size else order[:0]

    chosen = np.append(resampled(of_the_tail, count), resampled(masses - of_the_tail, rows - count))
    distinct, places = np.unique(chosen, return_inverse=True)
    shuffled = generator(seed, "order").permutation(rows)
    weights = np.repeat([tail / max(count, 1), (1 - tail) / max(rows - count, 1)], [count, rows - count])
    inputs = inputs_of(evaluator, kept, distinct)[:, places[shuffled]]
    return Scenarios(inputs, risk.side * y[chosen[shuffled]], weights[shuffled], shuffled < count)
