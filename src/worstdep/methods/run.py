"""A user's own method, with all the stages of a run around it."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

from worstdep import validate
from worstdep.copulas.foreign import as_copula
from worstdep.copulas.vine import Vine
from worstdep.engine.question import default_settings
from worstdep.engine.session import Folder
from worstdep.errors import InputError
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan
from worstdep.vines.search import OutOfCalls, Search

DEFAULT_SAMPLES = 400  # the default budget, in samples of n
Method = Callable[..., Any]


@with_shared_settings
def run(
    problem: Problem, method: Method, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
    **settings: Any,
) -> Result:  # fmt: skip
    """Run a search of your own, with the baseline, the final check and the outer bound around it.

    Parameters
    ----------
    %(problem)s
    method : callable
        ``method(search, **settings)`` gets a `Search`, and returns a copula that `evaluate` would take.
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with those of the baseline and of the final check. By default about 400 n.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s
    **settings
        For the method. The result records them, so they must be numbers, text, or lists and mappings of those.

    Returns
    -------
    Result
        Its copula breaks the limit only if it satisfies the constraints, as each from `Search.vine` does.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> def at_random(search, tries=10):
    ...     vines = [search.vine({("R", "S"): tau}) for tau in search.rng.uniform(-1, 1, tries)]
    ...     return vines[(search.sign * search.risk(vines)).argmin()]
    >>> problem = wd.Problem("R - S", {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}, wd.Quantile(0.05), limit=-2)
    >>> result = wd.run(problem, at_random, n=2000, tries=20)
    >>> result.value < result.baseline.value, result.proven
    (True, True)
    """
    shared = {key: value for key, value in locals().items() if key not in ("method", "settings")}
    return solve(name_of(method), partial(plan, method), **shared, **own_settings(method) | settings)


def name_of(method: Method) -> str:
    """The name that results record. It is none of ours, since reports tell methods by their names."""
    name = getattr(getattr(method, "func", method), "__name__", type(method).__name__)
    return f"own_{name}" if default_settings(name) or name in ("evaluate", "baseline", "assumed") else name


def own_settings(method: Method) -> dict[str, Any]:
    """Its keywords with defaults that a result can record."""
    if not callable(method):
        raise InputError(f"method must be a function of a Search, not {validate.show(method)}.")
    defaults = {name: parameter.default for name, parameter in inspect.signature(method).parameters.items()}
    return {name: value for name, value in defaults.items() if _is_plain(value)}


def plan(method: Method, problem: Spec, n: int, /, **settings: Any) -> Plan:
    try:
        inspect.signature(method).bind(None, **settings)
    except TypeError as error:
        raise InputError(f"The method {name_of(method)} must take a Search and its settings: {error}.") from None
    for key, value in settings.items():
        if key == "name" or not _is_plain(value):
            raise InputError(f"A result cannot record the setting {key}. Let the method hold that value itself.")
    return Plan(partial(_search, method, settings), n, DEFAULT_SAMPLES * n, takes_all=True, bounded=True)


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) for key in value) and _is_plain(list(value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | Real | None)


def _search(method: Method, settings: dict[str, Any], context: Context) -> Found:
    problem, search, reason = context.problem, Search(context), None
    try:
        chosen = method(search, **settings)
    except OutOfCalls:
        chosen, reason = search.worst[0] if search.worst else search.start, "the budget was used up"
    copula = as_copula(chosen, problem.names, problem.space.varying, context.check_size, context.sample.seed)
    checked = context.check(copula)
    is_its_worst = isinstance(copula, Vine) and search.worst and search.worst[0] == copula
    value = search.sign * search.worst[1] if search.worst and is_its_worst else checked.estimate.value
    return replace(search.found(copula, value, stop_reason=reason), checked=checked)
