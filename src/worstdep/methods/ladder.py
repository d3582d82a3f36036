"""All methods in one run, from the strongest assumption about the dependence to none."""

from dataclasses import replace
from typing import Any

from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.session import Execution, Folder
from worstdep.estimate.check import Checked, check
from worstdep.methods import cautions, couple, rearrange, refine, vine_rungs
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import MOST_PAIRED, Spec
from worstdep.results.result import Dependence, Result, Rung
from worstdep.results.verdict import compare
from worstdep.search import Context, Found, Plan
from worstdep.transport.attempts import Attempt
from worstdep.transport.multistart import Starts

DEFAULT_SAMPLES = 800  # the default budget, in samples of n
#: The rungs in the order of their search, with their shares of the calls. What one leaves goes to those after it.
_SHARES = {"frechet": 0.08, "greedy": 0.37, "refine": 0.25, "rearrange": 0.3, "couple": 0.4}
_WITH_NOTHING_KNOWN = _SHARES | {"rearrange": 0.45}  # as it then gives the value
_LIKELY_SAMPLES = {"rearrange": 12, "couple": 40}  # in samples of n, for the end of the progress bar alone
_SHOWN = ("baseline", "frechet", "greedy", "refine", "couple", "rearrange")
_NO_VINES = f"The rungs of vines are left out: they serve at most {MOST_PAIRED} inputs."
_ONLY_VINES = Diagnostic(
    "not_searched",
    "Not searched: allowed copulas other than vines. Raise method.budget.",
    blocks=False,
)


@with_shared_settings
def ladder(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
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
    %(execution)s

    Returns
    -------
    Result
        Its `value` is that of the worst rung that keeps to what is known. `rungs` has each one, and `vine` the
        worst vine.

    Notes
    -----
    The rungs are the baseline, the Frechet-Hoeffding bounds, `greedy`, `refine`, `couple` if something is known, and
    `rearrange`. Each is measured on fresh points. A model that is a formula, or is declared monotone, also gets an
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
    settings = {"n": n, "seed": seed, "budget": budget, "sampler": sampler, "estimator": estimator}
    return solve(problem, "ladder", plan, settings, Execution(workers, client, checkpoint, progress))


def _least_calls(problem: Spec, n: int) -> dict[str, int]:
    """For each rung that every budget must pay for, after the baseline."""
    least = {}
    if vine_rungs.has_vines(problem):
        least = {rung: vine_rungs.least_for_greedy(problem, n, rung) for rung in vine_rungs.GREEDY_DESIGNS}
        least["refine"] = refine.least_calls(problem, n)
    return least | {"rearrange": rearrange.least_calls(problem)}


class _Climb:
    """The rungs so far, each with what its search found and with its check."""

    def __init__(self, context: Context, least: dict[str, int]) -> None:
        self.context, self.problem, self.sign = context, context.problem, context.problem.risk.sign
        self.ahead, self._for_vines = dict(least), vine_rungs.calls_for_all(context.budget.total)
        self.found: dict[str, Found] = {}
        self.checks: dict[str, Checked] = {}
        self.rungs: dict[str, Rung] = {}

    def spare(self) -> float:
        """The calls beyond the least for the rungs ahead and their checks. `solve` has set one check aside."""
        return self.context.budget.left - (len(self.ahead) - 1) * self.context.sample.n - sum(self.ahead.values())

    def towards(self, name: str) -> Context:
        shares = _SHARES if self.problem.constraints.anything else _WITH_NOTHING_KNOWN
        share = shares[name] / sum(shares[other] for other in self.ahead)
        if self.spare() < 0:  # the outer bound's calls, which only this search can do without
            share = 1 if name == "rearrange" else 0
        calls, least = int(share * self.spare()), self.ahead.pop(name)
        if name == "refine":
            spent = self.context.budget.total - self.context.budget.left
            calls = int(min(calls, max(self._for_vines - spent, self._for_vines / 3)))
        self._announce(name)
        return self.context.on(self.context.budget.part(calls + least))

    def _announce(self, name: str) -> None:
        n, budget = self.context.sample.n, self.context.budget
        likely = sum(_LIKELY_SAMPLES.get(rung, 0) * n for rung in (name, *self.ahead))
        if name not in _LIKELY_SAMPLES:
            vines = min(vine_rungs.likely_calls(self.problem, n), self._for_vines)
            likely += max(int(vines - (budget.total - budget.left)), n)
        self.context.evaluator.announce(name, min(likely, budget.left) + n)

    def step(self, name: str, found: Found, beats: list[Rung]) -> None:
        """Checks a rung. Its search covers the copulas of the rungs that it `beats`, so the worst of them stands in if
        it is worse."""
        self._record(name, found, self._check(found.dependence))
        rival = min(beats, key=self.loss, default=None)
        if rival and self.loss(rival) < self.loss(self.rungs[name]):
            stand_in = replace(found, dependence=rival.dependence, loss=self.sign * rival.search_value)
            self._record(name, stand_in, self.checks[rival.name])

    def _record(self, name: str, found: Found, checked: Checked) -> None:
        context, constraints, estimate = self.context, self.problem.constraints, checked.estimate
        breaks = constraints.broken_by(found.dependence) if constraints.anything else []
        if _on_edges(self.problem) and name == "rearrange":
            breaks = ["the bounds are on the edges of a vine, and this search is not over vines"]
        if breaks or "honours" in found.details:
            found.details |= {"honours": not breaks, "breaks": breaks}
        self.found[name], self.checks[name] = found, checked
        doubts = checked.diagnostics + cautions.of_the_calls(context.evaluator)
        self.rungs[name] = Rung(
            name,
            estimate.value,
            estimate.interval,
            search_value=self.sign * found.loss,
            honours=not breaks,
            verdict=compare(self.sign, self.problem.limit, estimate.interval, doubts),
            model_calls=context.evaluator.calls - sum(r.model_calls for r in self.rungs.values() if r.name != name),
            dependence=found.dependence,
        )

    def _check(self, dependence: Dependence) -> Checked:
        context = self.context
        return check(context.evaluator, dependence, context.sample.n, context.sample.seed, context.estimator)

    def loss(self, rung: Rung) -> float:
        return self.sign * rung.value

    def honouring(self) -> list[Rung]:
        return [self.rungs[name] for name in _SHOWN if name in self.rungs and self.rungs[name].honours]

    def vines(self) -> list[Vine]:
        rungs = [rung for rung in self.rungs.values() if rung.name != "baseline"]
        return [rung.dependence for rung in rungs if isinstance(rung.dependence, Vine)]


def _on_edges(problem: Spec) -> bool:
    return bool(problem.constraints.bounds) and problem.constraints.bounds_on == "edges"


def _needs_couple(problem: Spec) -> bool:
    return problem.constraints.anything and not _on_edges(problem)


def _climb(context: Context, least: dict[str, int]) -> Found:
    problem, climb = context.problem, _Climb(context, least)
    if _needs_couple(problem) and (climb.spare() >= context.sample.n or not problem.space.has_start):
        climb.ahead["couple"] = 0

    climb.step("baseline", Found(problem.space.baseline, climb.sign * context.baseline.value), [])
    if vine_rungs.has_vines(problem):
        for name in vine_rungs.GREEDY_DESIGNS:
            climb.step(name, vine_rungs.greedy_on_a_prefix(climb.towards(name), name), [])
        corners, greedy = climb.vines()
        rival = corners if climb.loss(climb.rungs["frechet"]) < climb.loss(climb.rungs["greedy"]) else greedy
        climb.step("refine", vine_rungs.refine_until_settled(climb.towards("refine"), [rival], corners), [])
    vine = None if problem.is_wide else min(climb.honouring(), key=climb.loss, default=None)

    if not problem.constraints.anything:
        unconstrained = rearrange.any_copula(climb.towards("rearrange"), climb.vines()[-1:])
        climb.step("rearrange", unconstrained, list(climb.rungs.values()))
        found = _conclusion(climb, vine, unconstrained)
        return replace(found, notes=[*found.notes, _NO_VINES]) if problem.is_wide else found

    relaxed = rearrange.search_all_copulas(climb.towards("rearrange"), climb.vines()[-1:])
    climb.step("rearrange", rearrange.worst_of_all(relaxed), list(climb.rungs.values()))
    return _conclusion(climb, vine, _under_constraints(climb, vine, relaxed))


def _under_constraints(climb: _Climb, vine: Rung | None, relaxed: Starts) -> Found:
    """The widest search that keeps to what is known, which is the rung `couple` if the budget pays for it."""
    problem, one_copula = climb.problem, climb.problem.space.is_one_copula
    if "couple" not in climb.ahead:
        if one_copula:
            return couple.the_one_copula(climb.context)
        found = climb.found[min(climb.honouring(), key=climb.loss).name]
        if _needs_couple(problem):
            found = replace(found, diagnostics=[*found.diagnostics, _ONLY_VINES])
        return found
    context = climb.towards("couple")
    rival = None if vine is None else Attempt(couple.VINE, vine.dependence, climb.loss(vine), 0)
    found = couple.the_one_copula(context) if one_copula else couple.under_constraints(context, rival, relaxed)
    climb.step("couple", found, climb.honouring())
    if climb.loss(climb.rungs["couple"]) < climb.loss(climb.rungs["rearrange"]):
        calls = climb.rungs["rearrange"].model_calls
        climb.rungs["rearrange"] = replace(climb.rungs["couple"], name="rearrange", model_calls=calls)
        climb.checks["rearrange"] = climb.checks["couple"]
        climb.found["rearrange"].details |= {"honours": True, "breaks": []}
    return found


def _conclusion(climb: _Climb, vine: Rung | None, widest: Found) -> Found:
    """`widest` is the search that covers most of what is allowed, so what it may have missed is what the ladder may."""
    worst = min(climb.honouring(), key=lambda rung: (climb.loss(rung), max(climb.sign * end for end in rung.interval)))
    shown = {name: climb.found[name] for name in _SHOWN if name in climb.found}
    details: Any = {
        name: f.details | {"stop_reason": f.stop_reason, "notes": f.notes} for name, f in shown.items() if f.details
    }
    return Found(
        worst.dependence,
        climb.found[worst.name].loss,
        details={"worst_rung": worst.name}
        | details
        | ({"one_copula": True} if climb.problem.space.is_one_copula else {}),
        notes=climb.found[worst.name].notes,
        vine=vine.dependence if vine and isinstance(vine.dependence, Vine) else None,
        diagnostics=widest.diagnostics,
        rungs=[climb.rungs[name] for name in shown],
        checked=climb.checks[worst.name],
    )


def plan(problem: Spec, n: int) -> Plan:
    least = _least_calls(problem, n)
    checks = (len(least) - 1) * n  # `solve` pays for one check, which is that of the worst rung
    if not problem.space.has_start:  # only `couple` can then give a value
        checks += n
    return Plan(
        lambda context: _climb(context, least),
        sum(least.values()) + checks,
        DEFAULT_SAMPLES * n,
        takes_all=True,
        bounded=True,
    )
