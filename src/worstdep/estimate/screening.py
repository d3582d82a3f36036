"""Cheap importance sampling of the rare tails of many vines, to rank them during a search.

Each vine's tail lies elsewhere in the base scores, so each gets a proposal of its own, fitted as in importance.py. All
start from the same scores, which keeps noise out of their differences. The points that shaped a proposal count in the
estimate too. That biases it a little, so it never gives a reported value: check.py does. Outputs are oriented: low is
bad.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.copulas.boxes import inside
from worstdep.copulas.draws import Sample, generator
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
_BROADER = 1.3  # a proposal that is borrowed from another vine also has components this much wider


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
    """(d + 1, n) standard scores, without drawing a whole chunk. Each block of a sample has a stream of its own."""
    rng = generator(sample.seed, sample.stream, sample.start, "scores")
    if sample.sampler == "random":
        return rng.standard_normal((d + 1, sample.n))
    points = qmc.Sobol(d + 1, rng=rng).random_base2(math.ceil(math.log2(sample.n)))[: sample.n]
    return special.ndtri(inside(np.ascontiguousarray(points.T)))


def _outputs(evaluator: Evaluator, vines: Sequence[Program], scores: Sequence[Array]) -> Array:
    """The oriented outputs, with a row for each vine."""
    source = Joined(tuple(VineScores(vine, z) for vine, z in zip(vines, scores, strict=True)))
    return evaluator.problem.risk.side * evaluator.outputs(source).reshape(len(vines), -1)


def exploring(d: int) -> Mixture:
    """The proposal of the first round."""
    return blend([(_PLAIN, mixture.standard(d)), (1 - _PLAIN, mixture.wide(d))])


def _adapted(evaluator: Evaluator, vines: Sequence[Program], sample: Sample) -> list[AdaptiveSample]:
    """An adaptive sample for each vine. Their rounds run side by side."""
    d, ends = len(evaluator.problem.names), [int(share * sample.n) for share in _ENDS]
    enough, base = importance.enough_points(ends[-1] - ends[-2], d), _base(sample, d)
    samples = [AdaptiveSample(d, Tail(evaluator.problem.risk), enough, _CLUSTERS) for _ in vines]
    for start, stop in itertools.pairwise(ends):
        proposals = [(points.proposal() or mixture.wide(d)) if start else exploring(d) for points in samples]
        scores = [proposal.transform(base[:, start:stop]) for proposal in proposals]
        for points, proposal, z, y in zip(samples, proposals, scores, _outputs(evaluator, vines, scores), strict=True):
            points.add(proposal, z, y)
    return samples


def each(evaluator: Evaluator, vines: Sequence[Program], sample: Sample) -> list[Stratum]:
    """`sample.n` points for each vine, importance-sampled towards its own tail."""
    samples, plain = _adapted(evaluator, vines, sample), int(_PLAIN * _ENDS[1] * sample.n)
    return [importance.stratum_of(evaluator.problem, 1.0, points.y, points.masses, plain) for points in samples]


def proposal_near(evaluator: Evaluator, vine: Program, sample: Sample) -> Mixture:
    """A proposal for the tails of vines that are much like this one."""
    proposal = _adapted(evaluator, [vine], sample)[0].proposal() or exploring(len(evaluator.problem.names))
    return blend([(0.6, proposal), (0.4, proposal._replace(spreads=proposal.spreads * _BROADER))])


def alike(evaluator: Evaluator, vines: Sequence[Program], sample: Sample, proposal: Mixture) -> Iterator[Stratum]:
    """The same `sample.n` points of one proposal for every vine. That is far quicker than a fit for each."""
    problem = evaluator.problem
    z = proposal.transform(_base(sample, len(problem.names)))
    masses, size = np.exp(-proposal.log_ratio(z)) / sample.n, batch_size(problem, sample.n)
    for batch in (vines[at : at + size] for at in range(0, len(vines), size)):
        for y in _outputs(evaluator, batch, [z] * len(batch)):
            order = np.argsort(y, kind="stable")
            yield importance.stratum_of(problem, 1.0, y[order], masses[order], 1)
