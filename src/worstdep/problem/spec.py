"""A problem as the code inside the package sees it: checked, typed, and with plain names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.derived import Blend
from worstdep.copulas.vine import Vine
from worstdep.files.record import ColumnRecord
from worstdep.models.runs import RunKeys
from worstdep.problem.constraints.assumed import Assumption, default_assumption
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.constraints.space import Space
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.marginals.sets import FromData, Ranges
from worstdep.problem.risk import Risk
from worstdep.text import percent

#: The most inputs for which anything may be done pair by pair. Only a sum with nothing known may have more.
MOST_PAIRED = 200
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Spec:
    name: str
    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    risk: Risk
    limit: float | None
    constraints: Constraints
    space: Space
    directions: Array | None  # as declared: +1 where the output rises with an input, and -1 where it falls
    model: Callable[[Array], Any]  # takes the columns in the order of `names`, and gives one output
    vectorized: bool
    thread_safe: bool
    batch: int
    on_failure: str
    case: dict[str, Any]  # what a result records of the problem
    runs: Path | None = None  # the table of the model's real runs
    on_a_surrogate: bool = False  # whether `model` only stands in for the real one, so that nothing can be proven
    run_keys: RunKeys = field(default_factory=RunKeys, repr=False)  # how to read it; no part of the question
    assumption: Assumption | None = None  # what the key `assumed` says
    contamination: float | None = None  # the share of cases in which another copula than the assumed one may apply
    confidence: float = field(default=CONFIDENCE, repr=False)  # one-sided, of the sets that come from data
    dependence: Mapping[str, Any] = field(default_factory=dict, repr=False)  # as it was stated
    members: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)  # the parameters chosen in ranges
    others: tuple["Spec", ...] = field(default=(), repr=False)  # further requirements, for `size`
    unused: tuple[int, ...] = field(default=(), repr=False)  # the inputs that are known never to reach the model

    @property
    def assumed(self) -> Vine | Boxes | None:
        """The assumed copula. None if the case names none, and no vine meets its bounds."""
        return self.assumption.copula if self.assumption else default_assumption(self.space)

    @property
    def assumes_the_baseline(self) -> bool:
        return self.assumption.copula is self.space.baseline if self.assumption else self.space.baseline_allowed

    @property
    def allows_the_baseline(self) -> bool:
        return self.space.baseline_allowed if self.contamination is None else self.assumes_the_baseline

    def broken_by(self, copula: Vine | Boxes) -> list[str]:
        """The constraints that a copula does not satisfy, in words, with contamination among them."""
        broken = self.constraints.broken_by(copula) if self.constraints.anything else []
        if (share := self.contamination) is None or copula == self.assumed:
            return broken
        if isinstance(copula, Blend) and copula.usual == self.assumed and copula.share <= share:
            return broken
        return [*broken, f"it is not built to be the assumed copula in {percent(1 - share)} of cases"]

    @property
    def uncertain(self) -> dict[int, Ranges | FromData]:
        """The set of each marginal that is not known exactly."""
        return {j: marginal.uncertain for j, marginal in enumerate(self.marginals) if marginal.uncertain}

    @property
    def ranges(self) -> dict[int, Ranges]:
        return {j: each for j, each in self.uncertain.items() if isinstance(each, Ranges)}

    @property
    def is_wide(self) -> bool:
        return len(self.names) > MOST_PAIRED

    @property
    def readings(self) -> list[ColumnRecord]:
        """The columns that the marginals and the constraints come from."""
        assumed = self.assumption.readings if self.assumption else ()
        return [
            *(marginal.reading for marginal in self.marginals if marginal.reading),
            *self.constraints.readings,
            *assumed,
        ]

    def to_inputs(self, uniforms: Array) -> Array:
        """From (n, d) uniforms to the model's (n, d) inputs."""
        return np.array([marginal.at(column) for marginal, column in zip(self.marginals, uniforms.T, strict=True)]).T
