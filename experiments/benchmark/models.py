"""What the problems share: formulas evaluated by NumPy alone, the orientation of a risk, and common inputs."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import worstdep as wd

Array = NDArray[np.float64]
Risk: TypeAlias = wd.Quantile | wd.TailMean | wd.Probability
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in "abs cos exp hypot log log10 pi sin sqrt tan where".split()},
    "max": lambda *terms: functools.reduce(np.maximum, terms),
    "min": lambda *terms: functools.reduce(np.minimum, terms),
}


def black_box(formula: str, names: Iterable[str]) -> Callable[[Array], Array]:
    """One of the benchmark's own formulas as a function of (n, d) inputs. It copies them, so it cannot be traced."""
    code, names = compile(formula.replace("^", "**"), "<formula>", "eval"), list(names)

    def model(x: Array) -> Array:
        columns = np.array(x, dtype=float, order="F").T
        scope = {**_FUNCTIONS, "inputs": columns, **dict(zip(names, columns, strict=True))}
        return np.asarray(eval(code, scope), dtype=float)

    return model


def problem(formula: str, inputs: dict[str, Any], risk: Risk, as_formula: bool = True, **options: Any) -> wd.Problem:
    model = formula if as_formula else black_box(formula, inputs)
    return wd.Problem(model, inputs, risk, thread_safe=True, **options)


def outputs(problem: wd.Problem, x: Array) -> Array:
    model = black_box(problem.model, problem.names) if isinstance(problem.model, str) else problem.model
    return np.array(model(x))  # a copy, since a risk sorts it in place


def severity(risk: Any) -> int:
    """1 if a higher value of the risk is worse, else -1."""
    return 1 if isinstance(risk, wd.Probability) or risk.worst == "high" else -1


def lognormal(mean: float, cov: float) -> Any:
    return stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.hypot(1, cov))


def gaussian_block(d: int, parameters: dict[tuple[int, int], float]) -> dict[str, Any]:
    """The constraint that some of d inputs are jointly Gaussian, with these correlation parameters by pair."""
    matrix: list[list[float | None]] = [[1.0 if i == j else None for j in range(d)] for i in range(d)]
    for (i, j), parameter in parameters.items():
        matrix[i][j] = matrix[j][i] = 2 / math.pi * math.asin(parameter)
    return {"correlation": {"measure": "tau", "family": "gaussian", "matrix": matrix}}
