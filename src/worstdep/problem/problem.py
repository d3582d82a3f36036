"""The question that a search answers."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.models.adapter import Adapted, adapt
from worstdep.models.command import Command
from worstdep.models.formula import Formula
from worstdep.models.runs import Elsewhere, read_run_keys
from worstdep.problem.constraints.assumed import read_assumption, read_contamination
from worstdep.problem.constraints.space import Space
from worstdep.problem.constraints.stated import as_recorded, read_constraints
from worstdep.problem.marginals.entries import from_python, members_of
from worstdep.problem.marginals.marginal import Marginal, constant
from worstdep.problem.risk import Risk, read_limit
from worstdep.problem.spec import CONFIDENCE, MOST_PAIRED, Spec

MAX_INPUTS = 1000


class Problem:
    """A model, the distribution of each of its inputs, and the risk to make worst.

    Parameters
    ----------
    model : str, callable or None
        A formula, such as "R - S", or a function that maps an (n, d) array to n outputs. The array is column-major, and
        the model may keep or overwrite it. A function whose arguments are named as the inputs gets a column for each.
        An OpenTURNS function or a scikit-learn estimator that knows its inputs' names gets them by name. None means
        that the runs are made elsewhere.
    inputs : mapping
        Each input's name and distribution, in the order of the columns. A distribution comes from SciPy or OpenTURNS,
        or is an array of measurements, or a number. It may also be a mapping as in a case file, whose "data" may be an
        array: {"data": values, "fit": "gumbel"}. At least two inputs must vary.
    risk : Quantile, TailMean or Probability
        What to make worst.
    name : str, default "problem"
        Shown in summaries and reports.
    quantity : str, optional
        What the output is called in summaries and plots, with its unit, such as "Total cost (kEUR)".
    limit : float or mapping, optional
        The value that the risk is judged against. For a `Probability` it is a probability, or a reliability index, as
        in {"index": 3.8}.
    dependence : mapping, optional
        The dependence constraints, with the keys of a case file: "independent", "known", "bounds", "correlation",
        "together", "families" and "bounds_on". By default there are none. "assumed" is the copula that you would pick
        if you had to pick one: the worst case is compared with it, and it narrows no search. With "contamination",
        it applies in all but that share of cases.
    monotone : mapping, optional
        "increasing" or "decreasing" for each input that varies. It gives a model that is no formula an outer bound.
    confidence : float, default 0.95
        The one-sided confidence with which a proof covers the marginals that come from data.
    output : str or int, optional
        The name, or the column number from 0, of the output to study, if the model has several. For runs made
        elsewhere, the heading of the output in their table.
    vectorized : bool, default True
        If False, the model takes one point and returns one number.
    thread_safe : bool, default False
        If True, several threads may call the model at once.
    batch : int, default 16384
        The most rows in one call of a vectorised model, up to 32768.
    on_failure : {"stop", "worst"}, default "stop"
        Whether a failed call stops the run, or counts as the worst outcome.
    runs : str, path or mapping, optional
        A CSV file of the model's real runs, which `emulate` reads and adds to. A mapping has the file as "data", and
        any of "column" for the output's heading, "sheet", "decimal", "encoding", "missing" and "where".

    Attributes
    ----------
    names : tuple of str
        The inputs' names, in order.
    model, risk, name, limit
        As given.

    Raises
    ------
    InputError
        If an argument is wrong, or the constraints contradict each other. The model is not called.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05), limit=0)
    >>> problem.names
    ('R', 'S')
    """

    def __init__(
        self,
        model: Any,
        inputs: Mapping[str, Any],
        risk: Risk,
        *,
        name: str = "problem",
        quantity: str | None = None,
        limit: float | Mapping[str, float] | None = None,
        dependence: Mapping[str, Any] | None = None,
        monotone: Mapping[str, str] | None = None,
        confidence: float = CONFIDENCE,
        output: str | int | None = None,
        vectorized: bool = True,
        thread_safe: bool = False,
        batch: int = 16384,
        on_failure: str = "stop",
        runs: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    ) -> None:
        table, run_keys = read_run_keys(runs, output, elsewhere=model is None)
        if not isinstance(risk, Risk):
            raise InputError(f"risk must be a Quantile, TailMean or Probability, not {validate.show(risk)}.")
        if not risk.states_its_side and risk.tail() > 0.5:
            raise InputError(
                f"risk: alpha is {risk.tail():g}, as for a risk in which high outputs are bad, but the default is low. "
                'Say which, with worst: high or worst: low. From Python, that is worst="high" or worst="low".'
            )
        if isinstance(model, str) and (output is not None or vectorized is False):
            raise InputError("A formula has one output, and takes many rows at once. Remove output and vectorized.")
        self.model, self.risk, self.name = model, risk, validate.text(name, "name")
        self.names = input_names(inputs)
        self._given, self._output = model, output
        marginals = tuple(from_python(source, f"inputs.{key}") for key, source in inputs.items())
        constants = [j for j, marginal in enumerate(marginals) if marginal.constant]
        if len(self.names) - len(constants) < 2:
            raise InputError("inputs: dependence needs at least two inputs that vary. Add one.")
        self.limit = read_limit(limit, risk)
        if dependence and len(self.names) > MOST_PAIRED:
            raise InputError(
                f"dependence can be stated for at most {MOST_PAIRED} inputs, not {len(self.names):,}. Remove it, which "
                "can only make the worst case worse, or merge minor inputs."
            )
        fixed = [j for j, marginal in enumerate(marginals) if marginal.is_fixed]
        self._spec = Spec(
            name=self.name,
            names=self.names,
            marginals=marginals,
            risk=risk,
            limit=self.limit,
            **_read_dependence({} if dependence is None else dependence, self.names, marginals),
            confidence=validate.number(confidence, "confidence (such as 0.95)", 0.5, 0.999999),
            directions=None if monotone is None else _read_directions(monotone, self.names, fixed),
            model=_read_model(model, self.names, output),
            vectorized=validate.flag(vectorized, "model.vectorized"),
            thread_safe=validate.flag(thread_safe, "model.thread_safe") or isinstance(model, str),
            batch=validate.integer(batch, "model.batch", 1, 32768) if vectorized else 1,
            on_failure=validate.choice(on_failure, "model.on_failure", ("stop", "worst")),
            case={
                "name": name,
                "inputs": {key: marginal.label for key, marginal in zip(self.names, marginals, strict=True)},
                "model": _describe(model, output),
                "risk": risk.to_dict(),
                "limit": self.limit,
                "dependence": as_recorded(dependence),
                "monotone": monotone,
            }
            | ({"index": limit["index"]} if isinstance(limit, Mapping) else {})
            | ({} if confidence == CONFIDENCE else {"confidence": confidence})
            | ({} if quantity is None else {"quantity": validate.text(quantity, "quantity")}),
            runs=table,
            run_keys=run_keys,
        )

    def to_inputs(self, uniforms: Array, marginals: Mapping[str, Mapping[str, float]] | None = None) -> Array:
        """Turn points of a copula into inputs of the model, through each input's quantile function.

        Parameters
        ----------
        uniforms : array_like of shape (n, d)
            Numbers from 0 to 1, such as those of ``result.dependence.sample(n)``.
        marginals : mapping, optional
            For inputs with ranges, the parameters to use: ``result.details["marginals"]``. By default the middle ones.

        Returns
        -------
        ndarray of shape (n, d)
            The inputs, with columns in the order of `names`.

        Examples
        --------
        >>> from scipy import stats
        >>> import worstdep as wd
        >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
        >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05))
        >>> problem.to_inputs([[0.5, 0.975]]).round(2).tolist()
        [[4.0, 3.96]]
        """
        u = np.asarray(uniforms, dtype=float)
        if u.ndim != 2 or u.shape[1] != len(self.names) or not ((u >= 0) & (u <= 1)).all():
            raise InputError(f"uniforms must have the shape (n, {len(self.names)}) and lie between 0 and 1.")
        return replace(self._spec, marginals=members_of(self.names, self._spec.marginals, marginals)).to_inputs(u)


def spec_of(problem: Problem) -> Spec:
    """The Spec that the searches work on. It follows what the user has assigned to the public attributes."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, as from load_case(...), not {validate.show(problem)}.")
    model = problem._spec.model
    if problem.model is not problem._given:
        model = _read_model(problem.model, problem.names, problem._output)
    unused = model.unused if isinstance(model, Formula | Adapted | Command) else ()
    return replace(problem._spec, model=model, unused=unused, risk=problem.risk, limit=problem.limit)


def _read_dependence(stated: Any, names: tuple[str, ...], marginals: tuple[Marginal, ...]) -> dict[str, Any]:
    """The fields of a Spec that follow from `dependence`."""
    constraints = read_constraints(stated, names, marginals)
    space = Space(constraints)
    assumption = None if stated.get("assumed") is None else read_assumption(stated["assumed"], space)
    share = read_contamination(stated.get("contamination"), assumption, constraints)
    return {
        "constraints": constraints,
        "space": space,
        "assumption": assumption,
        "contamination": share,
        "dependence": stated,
    }


def with_members(problem: Spec, chosen: dict[str, dict[str, float]]) -> Spec:
    """The problem with these parameters within its ranges. Pearson's correlation depends on the marginals, so the
    constraints are read again."""
    marginals = members_of(problem.names, problem.marginals, chosen)
    return replace(
        problem, marginals=marginals, members=chosen, **_read_dependence(problem.dependence, problem.names, marginals)
    )


def problem_with(spec: Spec) -> Problem:
    """The reverse of `spec_of`."""
    problem = Problem.__new__(Problem)
    vars(problem).update({key: getattr(spec, key) for key in ("model", "risk", "name", "names", "limit")})
    vars(problem).update(_spec=spec, _given=spec.model, _output=None)
    return problem


def record_case(problem: Problem, content: dict[str, Any]) -> None:
    """Makes results record a case file's own content, in place of a description of the problem."""
    problem._spec = replace(problem._spec, case=content)


def _read_model(model: Any, names: tuple[str, ...], output: str | int | None) -> Callable[[Array], Any]:
    if isinstance(model, str):
        return Formula(model, names)
    return Elsewhere() if model is None else adapt(model, names, output)


def _describe(model: Any, output: str | int | None) -> str | dict[str, str]:
    if isinstance(model, str):
        return {"formula": model}
    name = "run elsewhere" if model is None else getattr(model, "__qualname__", type(model).__name__)
    return name if output is None else f"{name}, output {output}"


def _read_directions(monotone: Any, names: tuple[str, ...], constants: list[int]) -> Array:
    fixed = [names[j] for j in constants]
    spec = validate.mapping(monotone, "monotone", [name for name in names if name not in fixed], fixed)
    words = [validate.choice(spec.get(n, "increasing"), f"monotone.{n}", ("increasing", "decreasing")) for n in names]
    return np.where(np.array(words) == "increasing", 1.0, -1.0)


def input_names(inputs: Any) -> tuple[str, ...]:
    if not isinstance(inputs, Mapping):
        raise InputError(f"inputs must map each input's name to its distribution. It is {validate.show(inputs)}.")
    if len(inputs) > MAX_INPUTS:
        raise InputError(
            f"inputs: {len(inputs)} are more than the limit of {MAX_INPUTS:,}. Fix the minor ones in the model."
        )
    for name in inputs:
        if len(validate.text(name, "The name of an input")) > 100 or not name.isprintable():
            raise InputError(f"The input name {validate.show(name)} must be one line of at most 100 characters.")
    return tuple(inputs)


def with_constant(problem: Spec, name: str, value: float) -> Spec:
    """The problem with another value of a constant input."""
    marginals = list(problem.marginals)
    marginals[problem.names.index(name)] = constant(value)
    case = problem.case | {"inputs": problem.case["inputs"] | {name: value}}
    return replace(problem, marginals=tuple(marginals), case=case)
