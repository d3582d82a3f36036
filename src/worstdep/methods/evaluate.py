"""The risk under one copula that the user gives."""

from collections.abc import Sequence
from typing import Any

from worstdep import validate
from worstdep.copulas.foreign import as_copula
from worstdep.copulas.vine import Vine
from worstdep.engine.session import Folder
from worstdep.errors import InputError
from worstdep.estimate.check import check
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.risk import Risk
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan


@with_shared_settings
def evaluate(
    problem: Problem, dependence: Any, *,
    risks: Sequence[Risk] = (),
    n: int = N, seed: int = 0, estimator: str = "auto", n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Measure the risk under one copula of your choice.

    Parameters
    ----------
    %(problem)s
    dependence : copula
        One from a result, a pyvinecopulib ``Vinecop``, an OpenTURNS copula, or any object whose ``sample(n, seed)``
        gives (n, d) uniforms. Its columns are the inputs in their order, with or without the constant ones.
    risks : sequence of Quantile, TailMean or Probability, optional
        Further risks to measure on the same points.
    %(n)s
    %(seed)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its `verdict` compares this one copula's interval with the limit, and says nothing of any other copula.
        ``details["risks"]`` has the "value" and the "interval" of each further risk.

    Notes
    -----
    A copula that can only be sampled, as that of OpenTURNS, gets plain Monte Carlo even in a rare tail. It is refused
    if its marginals are not uniform. A saved result keeps 2,000 of its points.

    Examples
    --------
    >>> import numpy as np, pyvinecopulib as pv
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> bb1 = pv.Bicop(family=pv.BicopFamily.bb1, rotation=90, parameters=np.array([[0.5], [1.5]]))
    >>> vine = pv.Vinecop.from_structure(structure=pv.DVineStructure([1, 2]), pair_copulas=[[bb1]])
    >>> problem = wd.Problem("R - S", {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}, wd.Quantile(0.05))
    >>> result = wd.evaluate(problem, vine, risks=[wd.Probability(0)], n=50_000)
    >>> round(result.value, 1), round(result.details["risks"][0]["value"], 2)
    (-1.0, 0.13)
    """
    settings = {key: value for key, value in locals().items() if key not in ("dependence", "risks")}
    further = validate.items(risks, "risks")
    if not all(isinstance(risk, Risk) for risk in further):
        raise InputError(f"risks must be a list of Quantile, TailMean or Probability, not {validate.show(risks)}.")

    def plan(spec: Spec, n: int) -> Plan:
        rows = n if n_check is None else validate.integer(n_check, "n_check", 1)
        copula = as_copula(dependence, spec.names, spec.space.varying, rows, validate.integer(seed, "seed"))

        def measure(context: Context) -> Found:
            checked = check(context.evaluator, copula, rows, context.sample.seed, estimator, further)
            notes = [
                f"For the {risk.label}: {note}"
                for risk, found in zip(further, checked.further, strict=True)
                for note in found["notes"]
            ]
            loss, vine = spec.risk.sign * checked.estimate.value, copula if isinstance(copula, Vine) else None
            return Found(copula, loss, {"risks": checked.further}, notes, is_given=True, vine=vine, checked=checked)

        return Plan(measure, 0, 0, has_sampler=False)

    return solve("evaluate", plan, budget=None, **settings)
