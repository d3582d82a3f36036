"""The worst case of a costly model, from a few hundred runs: a surrogate searches, and real runs have the last word."""

import functools
import os
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.copulas.draws import Sample, generator
from worstdep.engine import question
from worstdep.engine.pools import open_pool
from worstdep.engine.session import Execution, Folder, checked_workers, progress_bar
from worstdep.engine.threads import one_blas_thread
from worstdep.errors import InputError
from worstdep.methods import couple, ladder, marginals, rearrange
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, carry_out, prepare, solve
from worstdep.models.runs import FILE, Elsewhere, RunTable
from worstdep.problem.problem import Problem, with_members
from worstdep.problem.spec import Spec
from worstdep.results.details import files_read
from worstdep.results.result import Result
from worstdep.search import OwnStages, Plan
from worstdep.surrogate import design
from worstdep.surrogate.active_learning import ActiveLearner, least_calls
from worstdep.surrogate.gaussian_process import learn
from worstdep.surrogate.ledger import open_ledger
from worstdep.surrogate.run_store import RunStore
from worstdep.surrogate.searches import Searches

DEFAULT_BUDGET = 300
_FOR_RANGES = 8  # first runs for each input and each range
MAX_INPUTS, MAX_BUDGET = 40, 10_000


@with_shared_settings
def emulate(
    problem: Problem, *,
    runs: Folder = None,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the worst dependence for a costly model, from a few hundred runs.

    Parameters
    ----------
    %(problem)s
    runs : str or path, optional
        A CSV file of real runs, which is read first and added to as runs end. By default that of the problem, or else
        one in `checkpoint`. With neither, no runs are kept.
    %(n)s
    %(seed)s
    budget : int, optional
        The most new real runs, the check included: 300 by default, and at most 10,000. The surrogate's calls, which
        `n` sets, do not count.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its `value` is the surrogate's. The less harmful end of `interval` rests on real runs alone.
        `details["surrogate"]` says how the surrogate did in its check.

    Raises
    ------
    RunsWanted
        If the model is run elsewhere, whenever its table has new rows to fill in.

    Notes
    -----
    A Gaussian process [1]_ is learned from real runs, `ladder` searches it, and fresh real runs check the copula that
    was found. A broken limit rests on those runs alone. A surrogate proves nothing. But if the model is declared
    `monotone`, it chooses corners, and real runs at those give an outer bound.
    At most 40 inputs may vary.

    References
    ----------
    .. [1] C. E. Rasmussen and C. K. I. Williams (2006). Gaussian Processes for Machine Learning. MIT Press.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Probability(0), limit=0.1)
    >>> result = wd.emulate(problem, budget=60, n=2000)
    >>> result.verdict, result.model_calls <= 60
    ('beyond', True)
    """
    runs = os.fspath(runs) if isinstance(runs, os.PathLike) else runs
    return solve("emulate", plan, **locals())


def plan(problem: Spec, n: int, runs: Any) -> Plan:
    path = problem.runs if runs is None else Path(validate.text(runs, "method.runs")).expanduser()
    if (varying := sum(not marginal.constant for marginal in problem.marginals)) > MAX_INPUTS:
        raise InputError(
            f"emulate learns from at most {MAX_INPUTS} inputs, not {varying}. Make the minor ones constants."
        )
    return Plan(OwnStages(functools.partial(_run, problem, path)), least_calls(problem), DEFAULT_BUDGET, takes_all=True)


def _run(
    problem: Spec, path: Path | None, method: dict[str, Any], sample: Sample, budget: int, execution: Execution
) -> tuple[Result, list[str]]:
    if budget > MAX_BUDGET:
        raise InputError(f"emulate takes a budget of at most {MAX_BUDGET:,} real calls. With more, use method=ladder.")
    workers, settings = (
        checked_workers(execution.workers),
        {key: method[key] for key in ("sampler", "estimator", "n_check") if method[key]},
    )
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        table = RunTable(path or _folder(problem, execution, stack) / FILE, problem.names, problem.run_keys)
        ledger = stack.enter_context(open_ledger(table.named))
        bar = stack.enter_context(progress_bar("emulate", budget, execution.progress))
        pool = functools.cache(lambda: stack.enter_context(open_pool(problem, workers, execution.client)))
        store, first_runs = RunStore(problem, table, ledger, pool, bar.update), 0
        if problem.ranges:
            problem, first_runs = _harmful_members(
                store, Searches(problem, sample.n, sample.seed, settings, _on_the_surrogate), budget
            )
            store.problem = problem
        searches = Searches(problem, sample.n, sample.seed, settings, _on_the_surrogate)
        key = question.study_key(problem, design.stretch(problem), sample.n, sample.seed, settings)
        learner = ActiveLearner(store, searches, key, budget - first_runs)
        stack.callback(store.note_model)
        result, cautions = learner.result()
        readings, remarks = store.closing_words()
        if pool.cache_info().currsize:
            result.notes.extend(pool().notes)
    result.details["probe"] = [] if store.elsewhere else store.probe_rows()
    result = replace(result, model_calls=result.model_calls + first_runs)
    result.details.update(marginals.stated_sets(problem))
    result.details["trace"] = [[result.model_calls, result.search_value]]  # only the last search counts
    result.details["surrogate"]["table"] = path and str(table.path)
    result.details.update(files_read([*problem.readings, *readings]))
    return replace(result, method=method, n=sample.n, notes=[*result.notes, *remarks]), cautions + remarks


def _harmful_members(store: RunStore, searches: Searches, budget: int) -> tuple[Spec, int]:
    """The problem with the most harmful parameters in its ranges, by a first surrogate that learns from all members.
    Also the real runs that this took. They do not depend on the budget, so that a larger one goes on from them."""
    problem, rng = store.problem, generator(searches.seed, "members")
    count = _FOR_RANGES * (len(problem.space.varying) + sum(len(each.ranges) for each in problem.ranges.values()))
    if budget < count + least_calls(problem):
        raise InputError(f"With these ranges, emulate needs a budget of at least {count + least_calls(problem)}.")
    points = design.across_ranges(problem, count, rng).tolist()
    probes = store.changed_model()
    store.order(points)
    store.ledger.save()
    store.outputs(points)
    store.note_model()
    _, x, y = store.rows(points)
    with searches.evaluator(learn(x, y, problem.on_failure == "worst").model(), problem) as evaluator:
        chosen = marginals.harmful_members(evaluator, marginals.calls_to_choose(problem, 10**7), searches.seed).members
    return with_members(problem, chosen), count + probes


def _on_the_surrogate(name: str, problem: Spec, settings: dict[str, Any], calls: int) -> Result:
    planner = {"ladder": ladder.plan, "couple": couple.plan, "rearrange": rearrange.plan}[name]
    task = prepare(problem, name, planner, settings | {"budget": None})
    task.method["budget"] = task.plan.least + 2 * task.n_check + calls
    return carry_out(task, Execution(workers=1))[0]


def _folder(problem: Spec, execution: Execution, stack: ExitStack) -> Path:
    """For the table, if the user named none."""
    if execution.checkpoint is not None:
        return Path(execution.checkpoint)
    if isinstance(problem.model, Elsewhere):
        raise InputError('A model that is run elsewhere needs a table. Name one, as in runs="runs.csv".')
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="worstdep-runs-")))
