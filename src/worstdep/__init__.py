"""How bad can a model's output get under unknown dependence between its inputs, and under which dependence?

Describe the question as a `Problem`, or read it with `load_case`. Pass it to `ladder`, or to `emulate` if the model is
costly. Read the `Result` with `summary`, `plot` or `report`.

The names in `__all__`, and `__version__`, are the whole public interface; every submodule is private. They load on
first use, which keeps `worstdep --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from worstdep.app.public import history as history
    from worstdep.cases.load import load_case as load_case
    from worstdep.errors import InputError as InputError
    from worstdep.errors import ModelError as ModelError
    from worstdep.errors import RunsWanted as RunsWanted
    from worstdep.methods.bound import bound as bound
    from worstdep.methods.couple import couple as couple
    from worstdep.methods.emulate import emulate as emulate
    from worstdep.methods.evaluate import evaluate as evaluate
    from worstdep.methods.explain import explain as explain
    from worstdep.methods.greedy import greedy as greedy
    from worstdep.methods.grid import grid as grid
    from worstdep.methods.ladder import ladder as ladder
    from worstdep.methods.rearrange import rearrange as rearrange
    from worstdep.methods.refine import refine as refine
    from worstdep.methods.run import run as run
    from worstdep.methods.scan import scan as scan
    from worstdep.methods.size import size as size
    from worstdep.problem.problem import Problem as Problem
    from worstdep.problem.risk import Probability as Probability
    from worstdep.problem.risk import Quantile as Quantile
    from worstdep.problem.risk import TailMean as TailMean
    from worstdep.reporting.page import report as report
    from worstdep.reporting.plots.overview import plot as plot
    from worstdep.reporting.summary import summary as summary
    from worstdep.results.load import load_result as load_result
    from worstdep.results.result import Result as Result
    from worstdep.vines.search import Search as Search

__version__ = "0.4.0"  # pyproject.toml reads it from here

_HOMES = {
    "InputError": "errors",
    "ModelError": "errors",
    "Probability": "problem.risk",
    "Problem": "problem.problem",
    "Quantile": "problem.risk",
    "Result": "results.result",
    "RunsWanted": "errors",
    "Search": "vines.search",
    "TailMean": "problem.risk",
    "bound": "methods.bound",
    "couple": "methods.couple",
    "emulate": "methods.emulate",
    "evaluate": "methods.evaluate",
    "explain": "methods.explain",
    "greedy": "methods.greedy",
    "grid": "methods.grid",
    "history": "app.public",
    "ladder": "methods.ladder",
    "load_case": "cases.load",
    "load_result": "results.load",
    "plot": "reporting.plots.overview",
    "rearrange": "methods.rearrange",
    "refine": "methods.refine",
    "report": "reporting.page",
    "run": "methods.run",
    "scan": "methods.scan",
    "size": "methods.size",
    "summary": "reporting.summary",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'worstdep' has no attribute {name!r}")
    return getattr(import_module(f"worstdep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
