"""Model calls that a figure needs but that are no single search. Each study returns plain data, stored like a run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.runs import Scale


def preimage(scale: Scale) -> dict[str, Any]:
    """The counterexample's output over its two inputs, and its distribution at independence."""
    problem = wd.load_case("counterexample")
    u = np.linspace(0, 1, 201)
    axes = problem.to_inputs(np.column_stack([u, u])).T
    surface = problem.model(np.reshape(np.meshgrid(*axes), (2, -1)).T).reshape(len(u), len(u))
    y = problem.model(problem.to_inputs(np.random.default_rng(0).random((scale.n(2_000_000), 2))))
    counts, edges = np.histogram(y, 120, (-11, 1))
    return {
        "axes": axes.tolist(),
        "surface": surface.tolist(),
        "edges": edges.tolist(),
        "shares": (counts / len(y)).tolist(),
        "alpha": problem.risk.tail(0),
        "quantile": problem.risk(y.copy()),
    }


def consistency(scale: Scale) -> dict[str, Any]:
    """The sum of two standard normals has the quantile z sqrt(2 + 2 sin(pi tau / 2)), which is least at tau = 1."""
    problem = wd.Problem(lambda x: x[:, 0] + x[:, 1], {"X1": stats.norm(), "X2": stats.norm()}, wd.Quantile(0.05))
    truth = 2 * stats.norm.ppf(0.05)
    sizes, points, seeds = (
        [100, 1000, 10_000, 100_000][: 4 if scale.shrink == 1 else 3],
        [2, 8, 32, 128],
        5 * scale.seeds,
    )
    errors = np.empty((2, len(sizes), len(points), seeds))
    for i, j, seed in np.ndindex(errors.shape[1:]):
        result = wd.grid(
            problem,
            n=sizes[i],
            points=points[j],
            design="random",
            sampler="random",
            estimator="plain",
            seed=seed,
            workers=1,
        )
        errors[:, i, j, seed] = result.search_value - truth, result.tau_matrix[0][1] - 1
    return {"n": sizes, "N": points, "quantile": errors[0].tolist(), "tau": errors[1].tolist()}


STUDIES: dict[str, Callable[[Scale], dict[str, Any]]] = {"consistency": consistency, "preimage": preimage}
