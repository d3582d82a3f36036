"""A large sample of a copula with a surrogate's outputs, from which the points for real runs are drawn."""

import bisect
import math

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.estimate import strata as sampling
from worstdep.problem import intervals
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence


class SurrogateSample:
    """It is drawn as a final check draws it, so that a rare tail has points too. They are ranked from the worst output
    up, so a region is "the worst `count` points". That works also where many outputs are equal, as failures are."""

    def __init__(self, problem: Spec, dependence: Dependence, sample: Sample, importance: bool) -> None:
        with open_pool(problem, 1, None) as pool:
            evaluator = Evaluator(problem, pool)
            drawn = sampling.draw(evaluator, sampling.parts_of(dependence, sample), importance, keep=math.inf)
            x = [rows.inputs(evaluator, np.arange(len(rows)))[:, rows.y.argsort(kind="stable")] for rows in drawn.rows]
        self.dependence, self.strata, oriented = dependence, drawn.strata, problem.risk.oriented(drawn.strata)
        order = np.argsort(np.concatenate([stratum.y for stratum in oriented]), kind="stable")
        ranks = np.split(np.argsort(order), np.cumsum([len(stratum.y) for stratum in oriented])[:-1])
        self._by_rank = [stratum._replace(y=own.astype(float)) for stratum, own in zip(oriented, ranks, strict=True)]
        self._y, masses = intervals.pooled(oriented)
        self._x, self._below = np.hstack(x).T[order], np.cumsum(masses)

    def up_to(self, cut: float) -> int:
        """How many points have an oriented output up to `cut`."""
        return int(np.searchsorted(self._y, cut, side="right"))

    def mass(self, count: int) -> float:
        """The lower confidence limit of the probability of the worst `count` points."""
        return intervals.share_below(self._by_rank, count - 1)[1] if count < len(self._y) else 1.0

    def holding(self, mass: float) -> int:
        """The fewest of the worst points that hold at least so much probability."""
        return max(bisect.bisect_left(range(len(self._y)), mass, key=self.mass), 1)

    def draw(self, count: int, size: int, rng: np.random.Generator) -> Array:
        """`size` of the worst `count` points: one from each of so many equally likely slices, shuffled."""
        levels = self._below[count - 1] * (rng.permutation(size) + rng.random(size)) / size
        return self._x[np.minimum(np.searchsorted(self._below, levels), count - 1)]
