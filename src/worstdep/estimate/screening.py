"""Cheap importance sampling of the rare tails of many vines, to rank them during a search.

Each vine's tail lies elsewhere in the base scores, so each gets a proposal of its own, fitted as in importance.py. All
start from the same scores, which keeps noise out of their differences. The points that shaped a proposal count in the
estimate too. That biases it a little, so it never gives a reported value: check.py does. Outputs are oriented: low is
bad.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.program import Program
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import Joined, VineScores
from worstdep.estimate import importance, mixture
from worstdep.estimate.importance import AdaptiveSample, Tail
from worstdep.estimate.mixture import Mixture, blend
from worstdep.problem.intervals import Stratum
from worstdep.problem.spec import Spec

_ENDS = (0, 3 / 8, 9 / 16, 3 / 4, 1)  # of the rounds, as shares of the rows
_PLAIN = 1 / 3  # of the first round; the others are wide
_CLUSTERS = 8
_BATCH_VALUES = 2**20  # scores in one request, as it travels to the workers whole
_BROADER = 1.3  # an aim that is borrowed from another vine also has components this much wider


def least_rows(problem: Spec) -> int:
    """With fewer, screening seldom reaches the tail."""
    return max(100 * len(problem.names), 256)


def ample_rows(problem: Spec) -> int:
    """With so many, a probability is good to a few percent, and more would only take time."""
    return max(512 * len(problem.names), 4096)


def batch_size(problem: Spec, rows: int) -> int:
    """How many vines to look at side by side."""
    return max(_BATCH_VALUES // (rows * len(problem.names)), 1)


@lru_cache(maxsize=2)
def _base(sample: Sample, d: int) -> Array:
    """(d + 1, n) standard scores. Each block of a sample has a stream of its own, and a small one is cheap to make."""
    return importance.even_scores(sample, d + 1)


def _outputs(evaluator: Evaluator, vines: Sequence[Program], scores: Sequence[Array]) -> Array:
    """A row for each vine."""
    source = Joined(tuple(VineScores(vine, z) for vine, z in zip(vines, scores, strict=True)))
    return evaluator.problem.risk.side * evaluator.outputs(source).reshape(len(vines), -1)


def exploring(d: int) -> Mixture:
    return blend([(_PLAIN, mixture.standard(d)), (1 - _PLAIN, mixture.wide(d))])


def _adapted(evaluator: Evaluator, vines: Sequence[Program], sample: Sample) -> list[AdaptiveSample]:
    d, ends = len(evaluator.problem.names), [int(share * sample.n) for share in _ENDS]
    enough, base = importance.enough_points(ends[-1] - ends[-2], d), _base(sample, d)
    pools = [AdaptiveSample(d, Tail(evaluator.problem.risk), enough, _CLUSTERS) for _ in vines]
    for start, stop in itertools.pairwise(ends):
        aims = [(pool.aim() or mixture.wide(d)) if start else exploring(d) for pool in pools]
        scores = [aim.place(base[:, start:stop]) for aim in aims]
        for pool, aim, z, y in zip(pools, aims, scores, _outputs(evaluator, vines, scores), strict=True):
            pool.add(aim, z, y)
    return pools


def each(evaluator: Evaluator, vines: Sequence[Program], sample: Sample) -> list[Stratum]:
    """`sample.n` points for each vine, aimed at its own tail."""
    pools, plain = _adapted(evaluator, vines, sample), int(_PLAIN * _ENDS[1] * sample.n)
    return [importance.stratum_of(evaluator.problem, 1.0, pool.y, pool.masses, plain) for pool in pools]


def proposal_near(evaluator: Evaluator, vine: Program, sample: Sample) -> Mixture:
    """Where to look for the tails of vines that are much like this one."""
    aim = _adapted(evaluator, [vine], sample)[0].aim() or exploring(len(evaluator.problem.names))
    return blend([(0.6, aim), (0.4, aim._replace(spreads=aim.spreads * _BROADER))])


def alike(evaluator: Evaluator, vines: Sequence[Program], sample: Sample, aim: Mixture) -> Iterator[Stratum]:
    """The same `sample.n` points for every vine. That takes far less time than aiming at each."""
    problem = evaluator.problem
    z = aim.place(_base(sample, len(problem.names)))
    masses, size = np.exp(-aim.log_ratio(z)) / sample.n, batch_size(problem, sample.n)
    for batch in (vines[at : at + size] for at in range(0, len(vines), size)):
        for y in _outputs(evaluator, batch, [z] * len(batch)):
            order = np.argsort(y, kind="stable")
            yield importance.stratum_of(problem, 1.0, y[order], masses[order], 1)
