"""The question that a search answers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from worstdep import checks
from worstdep.copulas.kernels import Array
from worstdep.errors import InputError
from worstdep.problem.knowledge import read_knowledge
from worstdep.problem.margins import as_margin
from worstdep.problem.risk import Probability, Risk
from worstdep.problem.space import Space

MAX_INPUTS = 200


class Problem:
    """A model, the distribution of each of its inputs, and the risk to make worst.

    Args:
        model: maps an (n, d) array to n outputs. The array is column-major, and the model's to keep or overwrite.
        inputs: name -> distribution, in the order of the columns. A distribution comes from SciPy or OpenTURNS,
            or is an array of measurements, or a number.
        risk: a Quantile, TailMean or Probability.
        name: shown in summaries and reports.
        limit: the value that the risk is judged against.
        dependence: `families`, `known`, `bounds` and `bounds_on`, as in a case file.
        monotone: name -> "increasing" or "decreasing", for every input. Gives `rearrange` a guaranteed outer bound.
        vectorized: if False, the model takes one row and returns one number.
        thread_safe: if True, several threads may be in the model at once.
        batch: the most rows in one call of a vectorised model.
        on_failure: "stop", or "worst" to count a failed call as the worst outcome.
    """

    def __init__(
        self,
        model: Callable[[Array], Any],
        inputs: Mapping[str, Any],
        risk: Risk,
        *,
        name: str = "problem",
        limit: float | None = None,
        dependence: Mapping[str, Any] | None = None,
        monotone: Mapping[str, str] | None = None,
        vectorized: bool = True,
        thread_safe: bool = False,
        batch: int = 16384,
        on_failure: str = "stop",
    ) -> None:
        if not callable(model):
            raise InputError(f"model must be a function of an (n, d) array, not {checks.show(model)}.")
        if not isinstance(risk, Risk):
            raise InputError(f"risk must be a Quantile, TailMean or Probability, not {checks.show(risk)}.")
        self.model, self.risk, self.name = model, risk, checks.text(name, "name")
        self.names = input_names(inputs)
        self._margins = tuple(as_margin(source, f"inputs.{key}") for key, source in inputs.items())
        constants = [j for j, margin in enumerate(self._margins) if margin.constant]
        if len(self.names) - len(constants) < 2:
            raise InputError("inputs: dependence needs at least two inputs that vary. Add one.")
        ends = (0, 1) if isinstance(risk, Probability) else (-np.inf, np.inf)
        self.limit = None if limit is None else checks.number(limit, f"limit (for a {risk.measure})", *ends)
        self._knowledge = read_knowledge({} if dependence is None else dependence, self.names)
        for j in {j for pair in (*self._knowledge.known, *self._knowledge.bounds) for j in pair} & {*constants}:
            raise InputError(f"dependence: {self.names[j]} is a constant, so it has no dependence. Remove its pairs.")
        self._space = Space(self.names, self._knowledge, constants)
        self._directions = None if monotone is None else self._read_directions(monotone, constants)
        self._vectorized = checks.flag(vectorized, "model.vectorized")
        self._thread_safe = checks.flag(thread_safe, "model.thread_safe")
        self._batch = checks.integer(batch, "model.batch", 1, 32768) if vectorized else 1
        self._on_failure = checks.choice(on_failure, "model.on_failure", ("stop", "worst"))
        #: What a result records of the problem. `load_case` puts the case file's own content here.
        self._case: dict[str, Any] = {
            "name": name,
            "inputs": {key: margin.label for key, margin in zip(self.names, self._margins, strict=True)},
            "model": getattr(model, "__qualname__", type(model).__name__),
            "risk": risk.to_dict(),
            "limit": self.limit,
            "dependence": dependence,
            "monotone": monotone,
        }

    def to_inputs(self, uniforms: Array) -> Array:
        """The model's inputs for (n, d) uniforms, such as those of `result.dependence.sample`."""
        u = np.asarray(uniforms, dtype=float)
        if u.ndim != 2 or u.shape[1] != len(self.names) or not ((u >= 0) & (u <= 1)).all():
            raise InputError(f"uniforms must have the shape (n, {len(self.names)}) and lie between 0 and 1.")
        return np.array([margin.at(column) for margin, column in zip(self._margins, u.T, strict=True)]).T

    def _read_directions(self, monotone: Any, constants: list[int]) -> Array:
        """+1 where the output rises with an input, and -1 where it falls."""
        fixed = [self.names[j] for j in constants]
        spec = checks.mapping(monotone, "monotone", [name for name in self.names if name not in fixed], fixed)
        words = [
            checks.choice(spec.get(n, "increasing"), f"monotone.{n}", ("increasing", "decreasing")) for n in self.names
        ]
        return np.where(np.array(words) == "increasing", 1.0, -1.0)


def input_names(inputs: Any) -> tuple[str, ...]:
    if not isinstance(inputs, Mapping):
        raise InputError(f"inputs must map each input's name to its distribution. It is {checks.show(inputs)}.")
    if len(inputs) > MAX_INPUTS:
        raise InputError(
            f"inputs: {len(inputs)} are more than the limit of {MAX_INPUTS}. Fix the minor ones in the model."
        )
    for name in inputs:
        if len(checks.text(name, "The name of an input")) > 100 or not name.isprintable():
            raise InputError(f"The input name {checks.show(name)} must be one line of at most 100 characters.")
    return tuple(inputs)
