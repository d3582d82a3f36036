"""How bad can a model's output get under unknown dependence between its inputs, and under which dependence?

The names in `__all__` are the whole public interface; every submodule is private. They load on first use, which
keeps `worstdep --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from worstdep.cases.load import load_case
    from worstdep.errors import InputError, ModelError
    from worstdep.problem.problem import Problem
    from worstdep.problem.risk import Probability, Quantile, TailMean
    from worstdep.search.methods import greedy, grid, ladder, rearrange, refine, scan
    from worstdep.search.result import Result, load_result

__all__ = [
    "InputError",
    "ModelError",
    "Probability",
    "Problem",
    "Quantile",
    "Result",
    "TailMean",
    "greedy",
    "grid",
    "ladder",
    "load_case",
    "load_result",
    "rearrange",
    "refine",
    "scan",
]
_HOMES = ("errors", "problem.risk", "problem.problem", "search.result", "search.methods", "cases.load")


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"worstdep.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'worstdep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
