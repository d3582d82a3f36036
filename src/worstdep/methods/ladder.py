"""All methods in one run, from the strongest assumption about the dependence to none."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.session import Folder
from worstdep.estimate.check import Checked
from worstdep.methods import constrained, contamination, rearrange
from worstdep.methods.conclusion import failed_calls
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import MOST_PAIRED, Spec
from worstdep.results.result import Result, Rung
from worstdep.results.verdict import compare
from worstdep.search import Context, Found, Plan
from worstdep.transport.attempts import Attempt
from worstdep.vines import corner, refine
from worstdep.vines import rungs as vine_rungs

DEFAULT_SAMPLES = 800  # the default budget, in samples of n
#: The rungs in the order of their search, with their weights in the budget. What one leaves goes to those after it.
_WEIGHTS = {"frechet": 0.0, "greedy": 0.37, "refine": 0.33, "rearrange": 0.3, "couple": 0.4}
_WEIGHTS_WITHOUT_CONSTRAINTS = _WEIGHTS | {"rearrange": 0.45}  # as it then gives the value
_LIKELY_SAMPLES = {"rearrange": 12, "couple": 40}  # in samples of n, for the end of the progress bar alone
_SHOWN = ("baseline", "frechet", "greedy", "refine", "couple", "rearrange")
_NO_VINES = f"The rungs of vines are left out: they serve at most {MOST_PAIRED} inputs."
_ONLY_VINES = Diagnostic(
    "not_searched", "Not searched: allowed copulas other than vines. Raise method.budget.", blocks=False
)


@with_shared_settings
def ladder(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the worst dependence, with searches that run from independence to any copula.

    This is the method to use, unless a model call is costly: then use `emulate`.

    Parameters
    ----------
    %(problem)s
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. The rungs share it. By
        default at most 800 n.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its `value` is that of the worst rung that satisfies the constraints. `rungs` has each one, and `vine` the
        worst vine.

    Notes
    -----
    The rungs are the baseline, all inputs moving together in their harmful directions, `greedy`, `refine`, `rearrange`,
    and `couple` if there are constraints. A result lists the last two the other way round, the wider one last. Each is
    measured on fresh points. A formula, a function that can be traced and a model that is declared monotone also get an
    outer bound.

    Examples
    --------
    The 5% quantile of R - S is -0.33 with independent inputs. Makarov's bound puts the worst case at -1.92.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05), limit=-1)
    >>> result = wd.ladder(problem, n=10_000, budget=300_000)
    >>> round(result.baseline.value, 1), round(result.value, 1), result.verdict
    (-0.3, -1.9, 'beyond')
    >>> [rung.name for rung in result.rungs]
    ['baseline', 'frechet', 'greedy', 'refine', 'rearrange']
    """
    return solve("ladder", plan, **locals())


def plan(problem: Spec, n: int) -> Plan:
    if problem.contamination is not None:  # no vine is allowed, so there are no rungs
        return contamination.plan(problem, n)
    least = _least_calls(problem, n)
    # The run's final check pays for that of the worst rung. Without a first vine, `couple` must run too.
    checks = len(least) - 1 if problem.space.has_start else len(least)
    calls = sum(least.values()) + checks * n
    return Plan(_search, calls, DEFAULT_SAMPLES * n, takes_all=True, bounded=True, exhaustive=True, checks=checks)


def _search(context: Context) -> Found:
    """The rungs in turn. Each starts from what the earlier ones found."""
    problem, budget, rungs = context.problem, _RungBudget(context), _Rungs(context)
    rungs.add("baseline", Found(problem.space.baseline, problem.risk.sign * context.baseline.value))
    if vine_rungs.has_vines(problem):
        _vine_rungs(budget, rungs)
    worst_vine = None if problem.is_wide else rungs.worst(rungs.allowed())

    if not problem.constraints.anything:
        widest = rearrange.any_copula(budget.next("rearrange"))
        rungs.add("rearrange", widest, covers=list(rungs))
        return _conclusion(rungs, worst_vine, widest.diagnostics)

    relaxed = rearrange.search_all_copulas(budget.next("rearrange"))
    rungs.add("rearrange", rearrange.worst_of_all(relaxed), covers=list(rungs))
    if not budget.pays_for("couple"):
        left_out = [_ONLY_VINES] if _needs_couple(problem) and not problem.space.is_one_copula else []
        return _conclusion(rungs, worst_vine, rungs[_worst_allowed(rungs)].found.diagnostics + left_out)

    context = budget.next("couple")
    if problem.space.is_one_copula:
        widest = constrained.the_one_copula(context)
    else:
        rival = None
        if worst_vine:
            rival = Attempt(constrained.VINE, rungs[worst_vine].rung.dependence, rungs.loss(worst_vine), 0)
        widest = constrained.search_under_constraints(context, rival, relaxed)
    rungs.add("couple", widest, covers=rungs.allowed())
    rungs.take_if_worse("rearrange", "couple")
    return _conclusion(rungs, worst_vine, widest.diagnostics)


def _vine_rungs(budget: "_RungBudget", rungs: "_Rungs") -> None:
    context = budget.next("frechet")
    stress = corner.harmful_corner(context)
    rungs.add("frechet", Found(stress, context.problem.risk.sign * context.check(stress).estimate.value))
    if not budget.pays_for("greedy"):
        return
    rungs.add("greedy", found := vine_rungs.greedy_on_a_prefix(budget.next("greedy")))
    found = vine_rungs.refine_until_converged(budget.next("refine"), [found.vine] if found.vine else [])
    rungs.add("refine", found, covers=["frechet", "greedy"])


def _conclusion(rungs: "_Rungs", worst_vine: str | None, diagnostics: list[Diagnostic]) -> Found:
    """`diagnostics` are those of the widest search: what it may have missed is what the ladder may."""
    problem, name = rungs.context.problem, _worst_allowed(rungs)
    shown = {name: rungs[name] for name in _SHOWN if name in rungs}
    details: Any = {"worst_rung": name}
    for other, (_, found, _) in shown.items():
        if found.details:
            details[other] = found.details | {"stop_reason": found.stop_reason, "notes": found.notes}
    if problem.space.is_one_copula:
        details["one_copula"] = True
    vine = rungs[worst_vine].rung.dependence if worst_vine else None
    worst = rungs[name]
    return Found(
        worst.rung.dependence,
        worst.found.loss,
        details,
        notes=worst.found.notes + ([_NO_VINES] if problem.is_wide else []),
        vine=vine if isinstance(vine, Vine) else None,
        diagnostics=diagnostics,
        rungs=[step.rung for step in shown.values()],
        trace=[point for name in rungs.allowed() for point in rungs[name].found.trace],
        checked=worst.checked,
    )


def _worst_allowed(rungs: "_Rungs") -> str:
    """Of rungs with the same value, the one whose interval is the most severe."""
    sign = rungs.context.problem.risk.sign
    return min(
        rungs.allowed(), key=lambda name: (rungs.loss(name), max(sign * end for end in rungs[name].rung.interval))
    )


class _Step(NamedTuple):
    rung: Rung
    found: Found
    checked: Checked


class _Rungs(dict[str, _Step]):
    """The rungs so far, by name."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def loss(self, name: str) -> float:
        return self.context.problem.risk.sign * self[name].rung.value

    def worst(self, names: Iterable[str]) -> str | None:
        return min(names, key=self.loss, default=None)

    def allowed(self) -> list[str]:
        """Those whose copula satisfies the constraints."""
        return [name for name in _SHOWN if name in self and self[name].rung.honours]

    def add(self, name: str, found: Found, covers: Iterable[str] = ()) -> None:
        """Measures what a search found. It `covers` the copulas of some earlier rungs, so the worst of those stands in
        if it is worse."""
        rival, checked = self.worst(covers), self.context.check(found.dependence)
        if rival and self.loss(rival) < self.context.problem.risk.sign * checked.estimate.value:
            found = replace(found, dependence=self[rival].found.dependence, loss=self[rival].found.loss)
            checked = self[rival].checked
        found.trace = [(self.context.evaluator.calls, found.loss)]
        self[name] = _Step(self._rung(name, found, checked), found, checked)

    def take_if_worse(self, name: str, narrower: str) -> None:
        """Lets a rung report the copula of a later and narrower search, which satisfies the constraints."""
        if self.loss(narrower) < self.loss(name):
            own = self[name]
            own.found.details.update({"honours": True, "breaks": []})
            rung = replace(self[narrower].rung, name=name, model_calls=own.rung.model_calls)
            self[name] = _Step(rung, own.found, self[narrower].checked)

    def _rung(self, name: str, found: Found, checked: Checked) -> Rung:
        problem, evaluator, estimate = self.context.problem, self.context.evaluator, checked.estimate
        if on_edges(problem) and name == "rearrange":
            breaks = ["the bounds are on the edges of a vine, and this search is not over vines"]
        else:
            breaks = problem.constraints.broken_by(found.dependence)
        if breaks or "honours" in found.details:
            found.details |= {"honours": not breaks, "breaks": breaks}
        doubts = checked.diagnostics + failed_calls(evaluator)
        return Rung(
            name,
            estimate.value,
            estimate.interval,
            search_value=problem.risk.sign * found.loss,
            honours=not breaks,
            verdict=compare(problem.risk.sign, problem.limit, estimate.interval, doubts),
            model_calls=evaluator.calls - sum(step.rung.model_calls for step in self.values()),
            dependence=found.dependence,
        )


class _RungBudget:
    """Gives each rung its least calls, and its weight's share of what the rungs ahead can spare."""

    def __init__(self, context: Context) -> None:
        problem = context.problem
        self._context, self._for_vines = context, vine_rungs.calls_for_all(context.budget.total)
        self._weights = _WEIGHTS if problem.constraints.anything else _WEIGHTS_WITHOUT_CONSTRAINTS
        self._ahead = _least_calls(problem, context.sample.n)
        if _needs_couple(problem) and (self._spare() >= context.check_size or not problem.space.has_start):
            self._ahead["couple"] = 0

    def pays_for(self, name: str) -> bool:
        return name in self._ahead

    def next(self, name: str) -> Context:
        spare, budget = self._spare(), self._context.budget
        share = self._weights[name] / sum(self._weights[other] for other in self._ahead)
        if spare < 0:  # the outer bound has borrowed calls, which only `rearrange` can do without
            share = 1 if name == "rearrange" else 0
        calls, least = int(share * spare), self._ahead.pop(name)
        if name == "refine":
            left_for_vines = self._for_vines - (budget.total - budget.left)
            calls = int(min(calls, max(left_for_vines, self._for_vines / 3)))
        self._announce(name)
        return self._context.with_calls(calls + least)

    def _spare(self) -> float:
        """The calls beyond the least for the rungs ahead and for their checks, of which the run has set one aside."""
        checks = (len(self._ahead) - 1) * self._context.check_size
        return self._context.budget.left - checks - sum(self._ahead.values())

    def _announce(self, name: str) -> None:
        n, budget = self._context.sample.n, self._context.budget
        likely = sum(_LIKELY_SAMPLES.get(rung, 0) * n for rung in (name, *self._ahead))
        if name not in _LIKELY_SAMPLES:
            vines = min(vine_rungs.likely_calls(self._context.problem, n), self._for_vines)
            likely += max(int(vines - (budget.total - budget.left)), n)
        self._context.evaluator.announce(name, min(likely, budget.left) + n)


def _least_calls(problem: Spec, n: int) -> dict[str, int]:
    """For each rung that every budget must pay for, after the baseline."""
    least = {}
    if vine_rungs.has_vines(problem):
        least["frechet"] = corner.least_calls(problem)
    if vine_rungs.has_tuned_vines(problem):
        least |= {"greedy": vine_rungs.least_for_greedy(problem, n), "refine": refine.least_calls(problem, n)}
    return least | {"rearrange": rearrange.least_calls(problem)}


def on_edges(problem: Spec) -> bool:
    return bool(problem.constraints.bounds) and problem.constraints.bounds_on == "edges"


def _needs_couple(problem: Spec) -> bool:
    return problem.constraints.anything and not on_edges(problem)
