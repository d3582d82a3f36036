"""Points at which a claim about a model is held against real calls. All are (d, count) normal scores."""

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import Points
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence

FARTHEST = 7.0


def in_the_tails(rng: np.random.Generator, d: int, count: int, reach: float = FARTHEST) -> Array:
    return rng.uniform(-reach, reach, (d, count)) * rng.choice([0.3, 1], (d, count))


def of_the_copula(dependence: Dependence, count: int, rng: np.random.Generator) -> Array:
    """From its harmful boxes, if it has boxes."""
    if isinstance(dependence, Boxes):
        u = dependence.parts()[0].draw(np.arange(count), count, rng)
    else:
        u = dependence.sample(max(count, 1), int(rng.integers(2**32))).T[:, :count]
    return np.asarray(special.ndtri(u).clip(-FARTHEST, FARTHEST))


def to_inputs(problem: Spec, scores: Array) -> Array:
    rows = zip(problem.marginals, scores, strict=True)
    return np.array([marginal.values(special.ndtr(z), special.ndtr(-z)) for marginal, z in rows])


def outputs_at(evaluator: Evaluator, x: Array) -> Array:
    """Oriented. These points may be far rarer than any that the risk turns on, so a failed call stops no run: it
    counts as the worst output."""
    return evaluator.problem.risk.side * evaluator.outputs(Points(x, exploring=True))
