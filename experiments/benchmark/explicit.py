"""References for the random systems, from NumPy and SciPy alone.

For a fault tree with known pairs or bounds, the linear programme over all outcomes is exact (Hailperin, 1965). For any
other system the reference is the worst of a few dozen explicit copulas, so the true worst case may be worse. Uniforms
are oriented here: an input does harm when its uniform is high.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from experiments.benchmark.models import Array
from experiments.benchmark.systems import System

_CHOOSING, _MEASURING = 15, 19  # powers of two: the points that choose a copula, and the fresh ones that measure it
_CELLS = 256
_TAILS = (0.26, 0.34, 0.51, 0.75, 1.02, 1.5)  # the sizes of a rearranged tail, in multiples of the risk's
_PROBABILITIES = (*np.geomspace(0.002, 0.2, 14).tolist(), 0.28, 0.4)
_RARE = 0.002  # the baseline's probability of failure
_ROOM = 0.01  # by which a sample's correlation must clear its bound


class Answer(NamedTuple):
    threshold: float  # of a probability
    baseline: float
    worst: float
    exact: bool


class Recipe(NamedTuple):
    """All free inputs follow one uniform, and are rearranged where it lies in its highest `tail`."""

    tail: float
    levelled: bool  # whether their sum is made level there, by the rearrangement algorithm; else they move in step
    by_mode: bool  # whether each failure mode is arranged by itself, and fails apart from the others
    rest: float = 0.0  # under bounds: the Gaussian correlation of the bounded inputs outside the tail


def answer(system: System) -> Answer:
    base, fresh = (_points(len(system.marginals) + 1, power) for power in (_CHOOSING, _MEASURING))
    y = _outputs(system, usual := _baseline(system, fresh))
    threshold = 1.0 if system.kind == "fault tree" else float(f"{np.quantile(y, 1 - _RARE):.4g}")
    baseline = _risk(system, usual, threshold)
    if system.kind == "fault tree" and system.constraints.kind != "groups":
        return Answer(threshold, baseline, _hailperin(system), True)
    recipes = sorted(_recipes(system), key=lambda recipe: -_risk(system, _copula(system, recipe, base), threshold))
    allowed = (recipe for recipe in recipes if _satisfies_bounds(system, _copula(system, recipe, base)))
    worst = _risk(system, _copula(system, next(allowed), fresh), threshold)
    return Answer(threshold, baseline, worst, False)


def _points(d: int, power: int) -> Array:
    return np.clip(stats.qmc.Sobol(d, bits=50, rng=power).random_base2(power).T, 1e-12, 1 - 1e-12)


def _values(system: System, j: int, u: Array) -> Array:
    marginal, u = system.marginals[j], np.clip(u, 1e-12, 1 - 1e-12)
    if system.kind == "fault tree":
        return (u > 1 - marginal.mean()).astype(float)
    return np.asarray(marginal.ppf(u) if system.signs[j] > 0 else marginal.isf(u))


def _outputs(system: System, u: Array) -> Array:
    return system(np.array([_values(system, j, row) for j, row in enumerate(u)]).T)


def _of_events_in_groups(system: System, u: Array) -> float:
    """Too few points would fail. So each group's outcomes are counted, and the groups are combined exactly."""
    codes, chances = np.zeros(1, np.int64), np.ones(1)
    for group in system.constraints.sets:
        own, counts = np.unique(sum(_values(system, j, u[j]).astype(np.int64) << j for j in group), return_counts=True)
        codes, chances = np.add.outer(codes, own).ravel(), np.outer(chances, counts / counts.sum()).ravel()
    return float(chances @ system(((codes[:, None] >> np.arange(len(u))) & 1).astype(float)))


def _risk(system: System, u: Array, threshold: float) -> float:
    if system.kind == "fault tree" and system.constraints.kind == "groups":
        return _of_events_in_groups(system, u)
    y = _outputs(system, u)
    if system.measure == "probability":
        return float(np.mean(y >= threshold))
    tail = np.sort(y)[math.floor(system.alpha * len(y)) :]
    return float(tail[0] if system.measure == "quantile" else tail.mean())


def _baseline(system: System, base: Array) -> Array:
    """The known pairs, with all else as independent as they allow."""
    known, z = system.constraints, special.ndtri(base[1:])
    if known.kind == "block":
        z[known.sets[0]] = _equicorrelated(z[known.sets[0]], known.strength)
    for parent, child in known.pairs if known.kind == "known pairs" else ():
        z[child] = known.strength * z[parent] + math.sqrt(1 - known.strength**2) * z[child]
    return special.ndtr(z)


def _equicorrelated(z: Array, rho: float) -> Array:
    return np.linalg.cholesky(rho + (1 - rho) * np.eye(len(z))) @ z


def _recipes(system: System) -> Iterator[Recipe]:
    tails = _PROBABILITIES if system.measure == "probability" else [share * (1 - system.alpha) for share in _TAILS]
    known = system.constraints
    rests = [0.0]
    if known.measure != "parameter":
        middle = (known.least + known.strength) / 2
        rests = {"pearson": [-0.24, 0.0], "spearman": [middle - 0.08], "tau": [math.sin(1.57 * (middle - 0.06))]}[
            known.measure
        ]
        yield Recipe(1e-6, False, False, max(rests[-1], known.strength - 0.05))
    apart = len(system.modes) > 1 and known.measure == "parameter"
    for rest, by_mode in itertools.product(rests, {False, apart}):
        yield from (Recipe(tail, True, by_mode, rest) for tail in tails)
        yield from (
            Recipe(tail, False, by_mode, rest)
            for tail in tails[:: 1 if by_mode or known.measure != "parameter" else len(tails)]
        )


def _copula(system: System, recipe: Recipe, base: Array) -> Array:
    known, u = system.constraints, _baseline(system, base)
    everyone = list(range(len(u)))
    if known.kind == "groups":
        for group in known.sets:
            u[group] = _following(system, recipe, group, base[1 + group[0]])
    elif known.kind == "block":
        _follow_the_block(system, recipe, u)
    elif known.kind == "known pairs":
        # Each known pair joins a hub to a spoke. The hubs are equal, and the spokes' own parts follow one uniform.
        hubs = [0] if all(0 in pair for pair in known.pairs) else list(range(0, len(known.pairs) + 1, 2))
        spokes = [j for j in range(len(known.pairs) + 1) if j not in hubs]
        own = special.ndtri(_following(system, recipe._replace(tail=min(8 * recipe.tail, 0.9)), spokes, base[0]))
        u[hubs], u[spokes] = (
            u[0],
            special.ndtr(known.strength * special.ndtri(u[0]) + math.sqrt(1 - known.strength**2) * own),
        )
        _follow_the_block(
            system, recipe._replace(by_mode=False), u, leader=_rank(special.ndtri(u[hubs + spokes]).sum(axis=0))
        )
    else:
        bounded = sorted({j for pair in known.pairs for j in pair})
        u = _following(system, recipe._replace(by_mode=False), everyone, base[0])
        body = base[0] < 1 - recipe.tail
        rest = (1 - recipe.tail) * special.ndtr(_equicorrelated(special.ndtri(base[1:][bounded]), recipe.rest))
        u[bounded] = np.where(body, rest, u[bounded])
    return u


def _rank(values: Array) -> Array:
    return np.asarray((stats.rankdata(values, method="ordinal") - 0.5) / len(values))


def _follow_the_block(system: System, recipe: Recipe, u: Array, leader: Array | None = None) -> None:
    """In place. The inputs outside the known pairs follow those inside: all of them, or those of their own mode."""
    block = sorted({j for pair in system.constraints.pairs for j in pair})
    modes = system.modes if recipe.by_mode else [list(range(len(u)))]
    done, least_severe = set(block), _rank(-special.ndtri(u[block]).sum(axis=0))
    for place, mode in enumerate(modes):
        free, inside = [j for j in mode if j not in done], [j for j in mode if j in block]
        done |= set(free)
        if free and inside:
            lead = _rank(special.ndtri(u[inside]).sum(axis=0)) if leader is None else leader
            u[free] = _arranged(system, recipe, [inside[0], *free], lead)[1:]
        elif free:  # it fails where the block is harmless
            u[free] = _arranged(system, recipe, free, (least_severe + place * recipe.tail) % 1)


def _following(system: System, recipe: Recipe, inputs: list[int], leader: Array) -> Array:
    if not recipe.by_mode:
        return _arranged(system, recipe, inputs, leader)
    rows: dict[int, Array] = {}
    for place, mode in enumerate(system.modes):
        if own := [j for j in mode if j in inputs and j not in rows]:
            rows |= zip(own, _arranged(system, recipe, own, (leader + place * recipe.tail) % 1), strict=True)
    return np.array([rows[j] for j in inputs])


def _arranged(system: System, recipe: Recipe, inputs: list[int], leader: Array) -> Array:
    """A uniform for each input. The first is the leader itself, and so are all outside its tail."""
    u = np.tile(leader, (len(inputs), 1))
    if recipe.levelled:
        levels = 1 - recipe.tail * (1 - (np.arange(_CELLS) + 0.5) / _CELLS)
        orders = _level_orders(np.array([system.signs[j] * _values(system, j, levels) for j in inputs]))
        inside = leader > 1 - recipe.tail
        cells, place = np.divmod((leader[inside] - 1 + recipe.tail) / recipe.tail * _CELLS, 1)
        u[:, inside] = (
            1 - recipe.tail + recipe.tail * (orders[:, np.minimum(cells.astype(int), _CELLS - 1)] + place) / _CELLS
        )
    return np.clip(u, 1e-12, 1 - 1e-12)


def _level_orders(terms: Array) -> Array:
    """The rearrangement algorithm on rising rows of terms. The first row keeps its order."""
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(_CELLS), (len(terms), 1)), axis=1)
    for j in list(range(len(terms))) * 10:
        values = np.take_along_axis(terms, orders, axis=1)
        orders[j, np.argsort(values[j] - values.sum(axis=0))] = np.arange(_CELLS)
    return orders[:, np.argsort(orders[0])]


def _satisfies_bounds(system: System, u: Array) -> bool:
    known = system.constraints
    if known.measure == "parameter":
        return True
    measure = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "tau": stats.kendalltau}[known.measure]
    rows = [system.signs[j] * _values(system, j, row) for j, row in enumerate(u)]
    return all(
        known.least + _ROOM <= measure(rows[a], rows[b]).statistic <= known.strength - _ROOM for a, b in known.pairs
    )


def _hailperin(system: System) -> float:
    """Known pairs form a block or a tree, so a copula gives any distribution of the events that agrees with them."""
    known, p = system.constraints, np.array([marginal.mean() for marginal in system.marginals])
    outcomes = np.array(list(itertools.product((0.0, 1.0), repeat=len(p))))
    rows = [
        (np.ones(len(outcomes)), 1.0, 1.0),
        *((column, chance, chance) for column, chance in zip(outcomes.T, p, strict=True)),
    ]
    for events in [*map(list, known.pairs), *(known.sets if known.kind == "block" else [])]:
        if known.measure == "parameter":
            matrix = known.strength + (1 - known.strength) * np.eye(len(events))
            low = high = stats.multivariate_normal(cov=matrix, seed=0, abseps=1e-9).cdf(special.ndtri(p[events]))
        else:
            spread = np.sqrt(p * (1 - p))[events].prod()
            low, high = (p[events].prod() + end * spread for end in (known.least, known.strength))
        rows.append((outcomes[:, events].prod(axis=1), low, high))
    matrix, lows, highs = map(np.array, zip(*rows, strict=True))
    scale = 1e4  # the solver's tolerances are absolute
    solved = optimize.milp(
        -system(outcomes), constraints=optimize.LinearConstraint(matrix, scale * lows, scale * highs)
    )
    return float(-solved.fun / scale)
