"""The vine in which all inputs move together, each in its harmful direction, as far as the constraints allow.

Without constraints this is a Frechet-Hoeffding bound: the usual stress test, with no diversification. Under bounds on
correlations, each pair is at its harmful end.
"""

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.copulas.families import GAUSSIAN
from worstdep.copulas.vine import Vine
from worstdep.engine.sources import VineScores
from worstdep.problem.spec import Spec
from worstdep.search import Context
from worstdep.structure.analysis import structure_of
from worstdep.vines.designs import VineGrid

_POINTS = 16  # at which each input is moved from one tail to the other
_FAR = 4.0  # in normal scores


def least_calls(problem: Spec) -> int:
    return 2 * _POINTS * len(problem.space.varying)


def harmful_corner(context: Context) -> Vine:
    """The vine nearest to independence stands in if no vine at that corner satisfies the constraints."""
    problem, space, signs = context.problem, context.problem.space, _directions(context)
    used = [j for j in space.varying if j not in problem.unused]
    star = [pair for pair in space.free if pair[0] in used[:1] and pair[1] in used]
    pairs = space.free if problem.constraints.anything or not star else star
    family = GAUSSIAN if GAUSSIAN in space.families else space.families[0]
    ends = np.array([[signs[a] == signs[b] for a, b in pairs]], float)
    return VineGrid(space, space.start, dict.fromkeys(pairs, family), ends)[0] or space.start


def _directions(context: Context) -> Array:
    """+1 for each input with which the output mostly rises, and -1 for the others. Those that the problem does not
    show are seen from moving one input at a time. An input that changes nothing joins the majority."""
    problem, evaluator = context.problem, context.evaluator
    signs = np.array(structure_of(problem).directions, float)
    unknown = [j for j in problem.space.varying if signs[j] == 0]

    def votes() -> list[float]:
        rng = generator(context.sample.seed, "directions")
        points = rng.normal(size=(len(signs), _POINTS)) + np.linspace(-_FAR, _FAR, _POINTS) ** 3 / _FAR**2
        z = np.tile(points[:, None, None], (1, len(unknown), 2, 1))
        z[unknown, range(len(unknown))] = [[-_FAR], [_FAR]]
        source = VineScores(Vine.independent(problem.names).program(), z.reshape(len(signs), -1))
        low, high = evaluator.outputs(source).reshape(len(unknown), 2, _POINTS).transpose(1, 0, 2)
        return list(((high > low).sum(axis=1) - (high < low).sum(axis=1)).tolist())

    if unknown:
        signs[unknown] = np.sign(evaluator.recall("directions", votes))
    return np.where(signs == 0, np.sign(signs.sum()) or 1.0, signs)
