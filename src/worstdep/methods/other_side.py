"""Which bound a run gets: that of a formula, of a traced function, or of a model that is declared monotone."""

from dataclasses import replace

from worstdep.bounds import traced
from worstdep.bounds.outer import Outer, most_calls, outer_bound
from worstdep.diagnostics import Diagnostic
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate
from worstdep.search import Context, Found
from worstdep.structure.tracing.trace import Traced, formula_of

_THE_TRACE = "the trace of the Python function, which real calls bore out"
_DISAGREED = "real calls that gave other outputs than the trace"


def calls_for(problem: Spec, calls: float, least: int) -> int:
    """How many of a run's `calls` to set aside, given that its search asks for at `least` so many."""
    formula = formula_of(problem).formula
    if formula is problem.model:
        return 0
    if problem.directions is not None:
        return most_calls(problem, calls, least)
    return min(most_calls(problem, calls, least), traced.MOST_CALLS) if formula else 0


def proof(context: Context, found: Found, estimate: Estimate, informed: bool) -> Outer:
    problem = context.problem
    formula, stopped_by = formula_of(problem)
    if not isinstance(formula, Traced):
        return _naming(stopped_by, outer_bound(context, found, estimate, informed))
    if not traced.agrees(context.on(context.budget.share(1 if problem.directions is None else 0.1)), formula, found):
        outer = _naming(_DISAGREED, outer_bound(context.on(context.budget.rest()), found, estimate, informed))
        text = "The model was traced as a formula, but real calls gave other outputs. So no proof rests on the trace."
        return outer._replace(diagnostics=[*outer.diagnostics, Diagnostic("trace_dropped", text, blocks=False)])
    outer = outer_bound(context._replace(seen_as=replace(problem, model=formula)), found, estimate, informed)
    record = outer.details["bound"]
    if outer.value is not None:
        record["rests_on"].append(_THE_TRACE)
    if problem.directions is None or outer.diagnostics or (outer.value is not None and not record["to_close"]):
        return outer
    declared = outer_bound(context.on(context.budget.rest()), found, estimate, informed, key="declared bound")
    bounds = [bound for bound in (outer, declared) if bound.value is not None]
    return max(bounds, key=lambda bound: problem.risk.sign * (bound.value or 0.0), default=outer)


def _naming(stopped_by: str, outer: Outer) -> Outer:
    """Says what ended the trace."""
    if stopped_by:
        record = outer.details["bound"]
        record["trace_stopped_by"] = stopped_by
        if outer.value is None or record["to_close"]:
            record["to_close"].insert(0, f"The model could not be traced, because of {stopped_by}.")
    return outer
